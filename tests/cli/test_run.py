"""`femsolve PROJECT`: its files, its messages and its exit status."""

import json
import os
import random
import re
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import skrf

import femsolve
from tests.results.models import beta

FOLDER = Path("guide.results")
PAUSING = """
import sys, time
from femsolve.cli import main, progress

def stage(self, name, seen=[]):
    seen.append(name)
    if seen.count("solution") == 2:
        print("paused", flush=True)
        time.sleep(600)

progress.Plain.stage = stage
main(sys.argv[1:])
"""
"""The command, held in the middle of its second pass."""


def test_a_run_writes_its_results(command, project):
    done = command("--set", "length=2 cm", project)
    assert done.exit_code == 0
    assert "Converged" in done.stdout and str(FOLDER) in done.stdout
    assert re.match(r"pass +cells +unknowns +change +est. error +time +memory\n +1 ", done.stderr)
    assert {"guide.s2p", "summary.json", "report.html", "result.h5"} <= set(os.listdir(FOLDER))
    network = skrf.Network(str(FOLDER / "guide.s2p"))
    assert network.s[:, 1, 0] == pytest.approx(np.exp(-0.02j * beta(network.f)), abs=0.05)


def test_a_limit_exits_3_and_marks_the_results(command, project):
    done = command(project, "-o", "out", "--quiet", "--set", "tolerance=1e-6", "--set", "passes=1")
    assert done.exit_code == 3
    assert done.stderr.splitlines() == ["warning: not converged: max_passes (1) was reached"]
    assert "NOT CONVERGED" in Path("out/guide.s2p").read_text()
    assert json.loads(Path("out/summary.json").read_text())["converged"] is False


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["missing.yaml"], "missing.yaml"),
        (["guide.yaml", "--set", "lenght=3"], "--set: unknown parameter 'lenght'; did you mean 'length'?"),
        (["guide.yaml", "--set", "length"], "NAME=VALUE"),
        (["guide.yaml", "--set", "length=1/0"], "--set length:"),
        (["guide.yaml", "--solver", "best"], "unknown solver 'best'"),
        (["guide.yaml", "-o", "guide.yaml"], "a file has that name"),
        (["init", "horns"], "waveguide"),
    ],
)
def test_bad_arguments_exit_2(command, arguments, message):
    done = command(*arguments)
    assert (done.exit_code, done.stdout) == (2, "")
    assert message in done.stderr


@pytest.mark.parametrize("verb", ["run", "check"])
def test_a_mistake_found_in_meshing_has_its_line(command, project, verb):
    project.write_text(project.read_text().replace("guide.zmax", "{z: 99}"))
    done = command(verb, project)
    assert done.exit_code == 2
    assert "guide.yaml:6: ports[1].face" in done.stderr


@pytest.mark.parametrize(("error", "message"), [(MemoryError(), "out of memory"), (ValueError("odd"), "odd")])
def test_a_failure_exits_1_and_names_the_stage(command, project, monkeypatch, error, message):
    def failing(model, means, *rest):
        with means.stages.timing("assembly"):
            raise error

    monkeypatch.setattr("femsolve.driver.solving.adapt", failing)
    done = command(project)
    assert done.exit_code == 1
    assert done.stderr.startswith("error: assembly: ") and message in done.stderr


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("name", ["SIGKILL", pytest.param("SIGINT", marks=pytest.mark.validate)])
def test_a_run_stopped_in_mid_pass_resumes_to_the_same_answer(command, project, name):
    options = [str(project), "--set", "tolerance=0.002"]
    command(project, "--set", "length=5")
    earlier = (FOLDER / "result.h5").read_bytes()
    code = f"import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n{PAUSING}"
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", code, *options], **pipes) as process:
        assert process.stdout.readline() == "paused\n"
        process.send_signal(getattr(signal, name))
        errors = process.communicate()[1]
    if name == "SIGINT":
        assert process.returncode == 130
        assert errors.endswith("interrupted; add --resume to go on from the last saved pass\n")
    assert (FOLDER / "result.h5").read_bytes() == earlier
    stopped = femsolve.load_result(FOLDER / "checkpoint.h5")
    assert not stopped.converged

    assert command(*options, "--resume").exit_code == 0
    resumed, whole = femsolve.load_result(FOLDER), femsolve.solve(stopped.project)
    assert resumed.passes[:1] == stopped.passes
    assert [one.unknowns for one in resumed.passes] == [one.unknowns for one in whole.passes]
    assert resumed.network.s == pytest.approx(whole.network.s, abs=1e-8)


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_a_terminal_gets_a_live_bar(project):
    terminal, device = os.openpty()
    arguments, environment = [sys.executable, "-m", "femsolve", project], os.environ | {"TERM": "xterm"}
    shown = b""
    with subprocess.Popen(arguments, stderr=device, stdout=device, env=environment) as process:
        while b"Results are in" not in shown and b"error:" not in shown:
            shown += os.read(terminal, 4096)
    os.close(terminal)
    os.close(device)
    assert process.returncode == 0
    assert b"\x1b[" in shown and b"unknowns" in shown


@pytest.mark.parametrize(
    "seed", [*range(12), *(pytest.param(n, marks=pytest.mark.validate) for n in range(12, 200))]
)
def test_a_mangled_project_gives_a_result_or_exit_2(command, project, seed):
    chance = random.Random(seed)
    text = (
        project.read_text()
        .replace("order: 2", "order: 2, max_memory: 4 GB")
        .replace("passes: 9", "passes: 1")
    )
    tokens = re.findall(r"[\w.]+|\s+|.", text)
    words = [n for n, token in enumerate(tokens) if token[0].isalnum()]
    for _ in range(chance.randint(1, 2)):
        place = chance.choice(words if chance.random() < 0.7 else range(len(tokens)))
        tokens[place] = chance.choice(
            ["", "0", "-1", "3", "~", "[]", "é", "1,5", "\t", tokens[chance.choice(words)]]
        )
    project.write_text("".join(tokens), "utf-8")
    done = command(project)
    assert done.exit_code in (0, 2, 3), done.stderr
    assert (FOLDER / "summary.json").exists() == (done.exit_code != 2)

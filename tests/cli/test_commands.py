"""check, init, view, schema and the options of the command itself."""

import ctypes.util
import json
import re
import sys
from pathlib import Path

import numpy as np
import pytest

import femsolve
from femsolve.cli.starters import TEMPLATES
from femsolve.project import resolve
from tests.results.models import A, straight


def test_help_and_version(command):
    assert all(word in command("--help").stdout for word in ("--resume", "--solver", "check", "Exit status"))
    assert command("--version").stdout == f"femsolve {femsolve.__version__}\n"


def test_schema(command):
    assert "geometry" in json.loads(command("schema").stdout)["properties"]


@pytest.mark.parametrize("sweep", ["start: 9, stop: 11, points: 5", "frequencies: [11]"])
def test_check_lists_the_modes_of_wr90(command, project, sweep):
    project.write_text(re.sub(r"start.*5", sweep, project.read_text()).replace("order: 2", "order: 4"))
    done = command("check", project)
    assert done.exit_code == 0
    assert re.search(r"Memory: about [\d.]+ GB", done.stdout)
    first, second = (re.search(rf"\n +{n} .*", done.stdout)[0].split() for n in (1, 2))
    cutoff = 299.792458 / 2 / A
    decay = 2 * np.pi / 299.792458 * np.sqrt((2 * cutoff) ** 2 - 11**2)
    assert [float(first[2]), float(second[2])] == pytest.approx([cutoff, 2 * cutoff], rel=1e-3)
    assert float(second[-1]) == pytest.approx(np.log(100) / decay, rel=5e-3)
    assert not Path("guide.results").exists()


@pytest.mark.parametrize("template", TEMPLATES)
def test_init_writes_a_valid_project_once(command, template):
    path = Path(f"{template}.yaml")
    assert command("init", template).exit_code == 0
    assert len(resolve(femsolve.load(path)).ports) == 2
    path.write_text("mine")
    assert command("init", template).exit_code == 2
    assert path.read_text() == "mine"


@pytest.mark.validate
@pytest.mark.parametrize("template", TEMPLATES)
def test_each_template_converges_without_a_warning(command, template):
    command("init", template)
    done = command(f"{template}.yaml", "--quiet")
    assert (done.exit_code, done.stderr) == (0, "")


@pytest.fixture
def headless(monkeypatch):
    pytest.importorskip("pyvista")
    if sys.platform != "linux" or not ctypes.util.find_library("EGL"):
        pytest.skip("drawing without a display needs Linux with EGL")
    monkeypatch.delenv("DISPLAY", raising=False)
    monkeypatch.delenv("WAYLAND_DISPLAY", raising=False)


def test_view_draws_without_a_display(command, project, headless):
    from PIL import Image, ImageSequence

    straight().save("out")
    assert command("view", project, "--png", "model.png").exit_code == 0
    assert command("view", "out", "--show", "current", "--png", "current.png").exit_code == 0
    assert command("view", "out", "--frequency", "9500 MHz", "--cut", "y=3", "--gif", "e.gif").exit_code == 0
    for name in ("model.png", "current.png"):
        with Image.open(name) as picture:
            assert (np.asarray(picture) < 250).any(2).mean() > 0.1
    with Image.open("e.gif") as film:
        frames = [np.asarray(frame.convert("L"), float) for frame in ImageSequence.Iterator(film)]
    assert abs(frames[0] - frames[len(frames) // 2]).mean() > 3


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["out"], "no display"),
        (["guide.yaml", "--gif", "a.gif"], "no field yet"),
        (["out", "--png", "a.png", "--frequency", "20"], "outside the sweep"),
        (["out", "--png", "a.png", "--cut", "y=99"], "misses the model"),
        (["out", "--gif", "a.gif", "--show", "power"], "no phase"),
    ],
)
def test_view_names_mistakes(command, headless, arguments, message):
    straight().save("out")
    done = command("view", *arguments)
    assert done.exit_code == 2
    assert message in done.stderr

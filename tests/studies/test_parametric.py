"""Parametric studies on each kind of executor, with failures, lost workers and interruptions."""

import csv
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest
import skrf

import femsolve
from femsolve.studies import scheduling
from femsolve.studies.point import folder_name
from femsolve.studies.tables import to_csv
from femsolve.studies.worker import Worker
from tests.results.browser import open_page
from tests.studies.models import exact_slab, slab

GRID = {"t": [4, 8], "eps": [2, 3]}


@pytest.fixture(scope="module")
def serial():
    return femsolve.parametric(slab(), GRID, workers=1)


def assert_same(study, serial):
    for row, expected in zip(study.table, serial.table, strict=True):
        assert row.pop("network").s == pytest.approx(expected.pop("network").s, abs=1e-9)
        assert row == pytest.approx(expected)


def test_a_grid_in_this_process(serial):
    assert [tuple(point.parameters.values()) for point in serial] == [(4, 2), (4, 3), (8, 2), (8, 3)]
    assert serial.converged and not serial.failed
    for point in serial:
        assert np.abs(point.network.s - exact_slab(**point.parameters)).max() < 0.01


def kill_workers_on(monkeypatch, is_fatal):
    """Kill the process to which a task is about to go, if `is_fatal(task)`."""
    solve = Worker.solve

    def solve_or_die(worker, task):
        if is_fatal(task):
            worker._process.kill()
        return solve(worker, task)

    monkeypatch.setattr(Worker, "solve", solve_or_die)


def test_local_processes_survive_the_loss_of_one(serial, monkeypatch):
    fates, before = iter([False, False, True]), psutil.Process().children()
    kill_workers_on(monkeypatch, lambda task: next(fates, False))
    assert_same(femsolve.parametric(slab(), GRID, workers=2), serial)
    assert next(fates, None) is None and set(psutil.Process().children()) <= set(before)


@pytest.mark.validate
def test_a_point_that_always_crashes_fails_alone(monkeypatch):
    kill_workers_on(monkeypatch, lambda task: task.parameters["t"] == 4)
    crashed, sound = femsolve.parametric(slab(), {"t": [4, 8]})
    assert "worker was lost" in crashed.error and crashed.network is None
    assert sound.converged


@pytest.mark.validate
def test_a_point_too_large_for_its_share_of_memory_runs_alone(serial, monkeypatch):
    monkeypatch.setattr(scheduling, "memory_limit", lambda asked: scheduling.resident_memory() + 2e7)
    study = femsolve.parametric(slab(), [{"t": 4}, {"t": 8}], workers=2)
    assert study.converged and study[1].network.s == pytest.approx(serial[2].network.s, abs=1e-9)


def test_any_executor(serial):
    with ThreadPoolExecutor(2) as executor:
        assert_same(femsolve.parametric(slab(), GRID, executor), serial)
    assert len(femsolve.parametric(slab(), GRID, executor).failed) == 4


@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.validate
def test_a_dask_cluster_survives_the_loss_of_a_worker(serial):
    distributed = pytest.importorskip("distributed")
    nowhere = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with distributed.SpecCluster(scheduler={"cls": distributed.Scheduler, "options": nowhere}) as cluster:
        command = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address]
        command += ["--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]
        workers = [subprocess.Popen([*command, "--no-nanny", "--nthreads=1"]) for _ in range(2)]
        try:
            with distributed.Client(cluster, set_as_default=False) as client:
                client.wait_for_workers(2, timeout=120)
            study = femsolve.parametric(
                slab(), GRID, cluster.scheduler_address, on_point=lambda point: workers[0].kill()
            )
            assert workers[0].wait() and workers[1].poll() is None
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()
    assert_same(study, serial)


@pytest.mark.validate
def test_a_script_needs_no_guard(tmp_path):
    (tmp_path / "script.py").write_text(
        f"import femsolve\nprint('once')\nproject = femsolve.Project(**{slab().to_dict()!r})\n"
        "print(femsolve.parametric(project, {'t': [4]}).converged)\n"
    )
    done = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True)
    assert (done.stdout.split(), done.stderr) == (["once", "True"], "")


def test_finished_points_outlive_an_interruption(serial, tmp_path):
    def interrupt(point):
        if point.parameters["t"] == 4 and point.parameters["eps"] == 3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        femsolve.parametric(slab(), GRID, workers=1, output=tmp_path, on_point=interrupt)
    (tmp_path / "points" / "eps=2,t=4" / "point.npz").write_bytes(b"PK\x03\x04 damaged")
    study = femsolve.parametric(slab(), GRID, workers=1, output=tmp_path)
    assert [point.reused for point in study] == [False, True, False, False]
    assert_same(study, serial)
    assert skrf.Network(tmp_path / "points" / "eps=3,t=8" / "project.s2p").s == pytest.approx(
        serial[3].network.s
    )
    tighter = slab(adapt={"tolerance": 0.009})
    assert not femsolve.parametric(tighter, [{"t": 4, "eps": 3}], workers=1, output=tmp_path)[0].reused


def test_failures_and_names_in_the_files(tmp_path):
    data = slab().to_dict()
    data["ports"][0]["name"] = name = '=1+1,"</script><b>'
    study = femsolve.parametric(femsolve.Project(**data), {"t": np.array([0.0, 8.0])}, workers=1)
    assert "geometry[1]" in study[0].error and study[1].converged and not study.converged
    (tmp_path / "study.csv").write_text("mine")
    study.save(tmp_path)
    assert (tmp_path / "study.kept-1.csv").read_text() == "mine"
    failed, *rows = csv.DictReader((tmp_path / "study.csv").read_text().splitlines())
    assert (failed["point status"], failed["error message"]) == ("failed", study[0].error)
    levels = np.array([float(row[f"S(out,{name}) dB"]) for row in rows])
    assert 10 ** (levels / 20) == pytest.approx(np.abs(exact_slab()[:, 1, 0]), abs=0.01)
    assert to_csv(["=A1"], [["@x\ny", -1.5]]) == b"'=A1\r\n'@x y,-1.5\r\n"
    assert "</script><b>" not in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.validate
def test_the_overlay_draws_in_a_browser(serial, tmp_path):
    page, messages = open_page(serial.save(tmp_path) / "report.html")
    assert 'data-drawn="8"' in page and "t=8, eps=3" in page and not messages


def test_long_folder_names_stay_distinct():
    first, second = (folder_name({"n" * 120: value}) for value in (1.0, 2.0))
    assert first != second and len(os.fsencode(first)) < 128


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({}, "give values"),
        ({"values": {"x": [1]}}, "unknown parameter"),
        ({"values": {"t": []}}, "at least one value"),
        ({"values": GRID, "workers": 0}, "1 or more"),
        ({"values": GRID, "executor": 2}, "expected an executor"),
        ({"values": GRID, "solver": "best"}, "unknown solver"),
    ],
)
def test_bad_input(arguments, cause):
    with pytest.raises(femsolve.InputError, match=cause):
        femsolve.parametric(slab(), **arguments)

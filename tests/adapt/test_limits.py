"""Limits of time, memory and cores, and progress within a pass. A clock that the test turns stands in for time."""

import os
import sys
import time

import numpy as np
import pytest

import femsolve
from femsolve.adapt import limits
from femsolve.adapt.memory import Need
from femsolve.base import container, watch
from femsolve.cli import progress
from femsolve.driver.solving import solve_among
from femsolve.fem import threads
from femsolve.linalg import shelf
from femsolve.meshing.kernel.child import run_in_child
from tests.reference import modematch, stepped

SECTIONS = [(0, 22.86, 12, 1), (5, 16, 2, 1), (0, 22.86, 15, 1)]
F = np.linspace(8, 12, 5)


def iris(on_progress=lambda doing, share: None, on_pass=lambda passes: None, **adapt):
    project = femsolve.Project(**stepped.hplane_project(SECTIONS, F, 4, **adapt))
    return solve_among(None, project, None, None, False, on_pass, lambda name: None, on_progress=on_progress)


@pytest.fixture
def leap(monkeypatch):
    """Puts the clock forward by an hour."""
    clock = time.perf_counter
    return lambda: monkeypatch.setattr(time, "perf_counter", lambda: clock() + 3600)


@pytest.mark.parametrize("during", ["finding the ports' modes", "factorising", "sweeping the band"])
def test_max_time_stops_a_later_pass_where_it_is_and_keeps_the_one_before(during, leap):
    ended, seen = [], []

    def on_progress(doing, share):
        seen.append(doing)
        if ended and doing == during:
            leap()

    result = iris(on_progress, ended.append, tolerance=1e-6, max_time=1000)
    assert seen[-1] == during and len(result.passes) == 1 and not result.converged
    assert "max_time (1000 s) ran out in pass 2" in result.warnings[0]
    assert np.abs(result.network.s - modematch.hplane(SECTIONS, F)).max() < 2 * result.error_estimate


def test_max_time_in_the_first_pass_says_that_there_is_no_result(leap):
    with pytest.raises(femsolve.SolveError, match=r"ran out in pass 1, so there is no result yet"):
        iris(lambda doing, share: doing == "factorising" and leap(), max_time=1000)


def test_max_time_ends_the_mesher():
    with watch.watching(watch.Watch(time.perf_counter())), pytest.raises(watch.OutOfTime):
        run_in_child("no such task")


def test_progress_tells_of_each_long_step_up_to_its_end():
    seen = {}
    iris(lambda doing, share: seen.setdefault(doing, []).append(share), max_passes=1)
    assert max(seen["factorising"]) == pytest.approx(1)
    assert seen["sweeping the band"] == sorted(seen["sweeping the band"])
    assert seen["sweeping the band"][0] < 1 == seen["sweeping the band"][-1]


def test_a_log_gets_the_progress_of_a_long_stage(monkeypatch):
    monkeypatch.setattr(progress, "_HEARTBEAT", 0.01)
    lines = []
    monkeypatch.setattr(progress.Plain, "line", lambda self, text: lines.append(text))
    display = progress.Plain()
    display.stage("solution")
    display.progress("sweeping the band", 0.4)
    seen = len(lines)
    while len(lines) < seen + 2:
        time.sleep(0.01)
    display.close()
    assert "solution" in lines[-1] and lines[-1].endswith("sweeping the band, 40% done")


@pytest.fixture
def crowded(monkeypatch):
    """Factors that fit only on disk. Gives the arrays that went there."""
    kept, keep = [], shelf.Shelf.keep
    monkeypatch.setattr(limits, "pass_memory", lambda *a: Need(1e15, 0, 1e6))
    monkeypatch.setattr(
        shelf.Shelf, "keep", lambda self, array: kept.append(array.shape) or keep(self, array)
    )
    return kept


def test_factors_that_do_not_fit_go_to_disk(crowded):
    result = iris(tolerance=0.005)
    assert crowded and result.converged
    assert np.abs(result.network.s - modematch.hplane(SECTIONS, F)).max() < 0.005


def test_without_room_on_disk_the_pass_is_refused(crowded, monkeypatch):
    monkeypatch.setattr(limits, "disk_room", lambda: 0)
    with pytest.raises(femsolve.SolveError, match="first pass does not fit"):
        iris()


@pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full")
def test_a_full_disk_is_named(monkeypatch):
    monkeypatch.setattr(shelf.tempfile, "TemporaryFile", lambda prefix: open("/dev/full", "r+b"))  # noqa: SIM115
    with pytest.raises(femsolve.SolveError, match=r"No space left.*TMPDIR"):
        shelf.Shelf().keep(np.ones(5))


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(text)


def test_a_containers_reclaimable_cache_counts_as_free(tmp_path):
    stat = "anon 300\nshmem 50\ninactive_file 100\nactive_file 120\nslab_reclaimable 30\n"
    write(tmp_path, {"memory.max": "1000", "memory.current": "600", "memory.stat": stat})
    assert container.memory_room(tmp_path) == 650
    write(tmp_path, {"memory.max": "max\n"})
    assert container.memory_room(tmp_path) == np.inf
    stat = "inactive_file 1\ntotal_inactive_file 100\ntotal_active_file 20\n"
    names = ("limit_in_bytes", "usage_in_bytes", "stat")
    write(
        tmp_path, {f"memory/memory.{n}": text for n, text in zip(names, ("1000", "900", stat), strict=True)}
    )
    assert container.memory_room(tmp_path) == 220


@pytest.mark.parametrize(
    ("files", "cores"),
    [
        ({"cpu.max": "150000 100000\n"}, 1.5),
        ({"cpu.max": "max 100000\n"}, np.inf),
        ({"cpu/cpu.cfs_quota_us": "50000\n", "cpu/cpu.cfs_period_us": "100000\n"}, 0.5),
        ({"cpu/cpu.cfs_quota_us": "-1\n", "cpu/cpu.cfs_period_us": "100000\n"}, np.inf),
    ],
)
def test_threads_keep_within_a_containers_quota(files, cores, tmp_path, monkeypatch):
    write(tmp_path, files)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: range(64), raising=False)
    monkeypatch.setattr(threads, "_quota", lambda: container.cpu_quota(tmp_path))
    assert threads.thread_count() == min(np.ceil(cores), 64)

"""Failures of the child process become errors, and the child never outlives its parent."""

import pickle
import subprocess
import sys

import pytest

from femsolve.base.errors import SolveError
from femsolve.meshing.job import make_job
from femsolve.meshing.kernel import child
from tests.meshing.support import box, mesh_of, model

AIR = box("air", "vacuum", [0, 0, 0], [9, 9, 9])
STAND_IN = """
import os, time, types
def misbehave(*arguments): {}
class Anything:
    def __getattr__(self, name): return misbehave if name == "addBox" else self
    def __call__(self, *arguments, **keys): return self
def __getattr__(name): return Anything()
"""
"""A Gmsh that does nothing until it is asked for a box."""


@pytest.fixture
def stand_in(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    return (tmp_path / "gmsh.py").write_text


def test_a_crash_names_the_solid(stand_in):
    stand_in(STAND_IN.format("os._exit(139)"))
    with pytest.raises(SolveError, match="crashed while drawing 'air'"):
        mesh_of(AIR)


def test_a_hang_names_the_solid(stand_in, monkeypatch):
    stand_in(STAND_IN.format("time.sleep(60)"))
    monkeypatch.setattr(child, "TIME_LIMIT", 2.0)
    with pytest.raises(SolveError, match="did not finish within 2 s, while drawing 'air'"):
        mesh_of(AIR)


def test_a_missing_library_gives_the_command(stand_in):
    stand_in('raise OSError("libGLU.so.1: cannot open shared object file")')
    with pytest.raises(SolveError, match=r"libGLU.*sudo apt-get install -y libglu1-mesa"):
        mesh_of(AIR)


def test_the_child_ends_when_its_parent_lets_go(stand_in, tmp_path, monkeypatch):
    stand_in(STAND_IN.format("time.sleep(60)"))
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    task = pickle.dumps(("mesh", (make_job(model(AIR), 1e9),)))
    ended = subprocess.run(
        [sys.executable, "-P", str(child._WORKER)], input=task, capture_output=True, timeout=20
    )
    assert (ended.returncode, ended.stderr) == (1, b"")

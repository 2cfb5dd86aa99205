"""When rslab is chosen, and how PETSc is loaded."""

import ctypes
import importlib
import sys
import time
from dataclasses import replace
from importlib import metadata
from pathlib import PurePosixPath
from types import SimpleNamespace

import numpy as np
import pytest

from femsolve.base.errors import InputError
from femsolve.base.watch import Watch, watching
from femsolve.fem.assembly import assemble
from femsolve.fem.media import Band
from femsolve.fem.space import build_space
from femsolve.linalg import backends, factorization
from femsolve.linalg.factorization import choose_solver, invert
from tests.linalg.test_solvers import MEDIA
from tests.meshes import box_mesh, plain_model
from tests.parts import box, ends, solve


@pytest.fixture
def all_are_large(monkeypatch):
    pytest.importorskip("rslab")
    monkeypatch.setattr(factorization, "_FRONTAL_ABOVE", 0)
    monkeypatch.setattr(factorization, "_RSLAB_ABOVE", 0)


def chosen(medium="complex", solver=None, wide_pml=False, **options):
    mesh = box_mesh(np.array([1.0, 0.8, 2.0]), (2, 2, 3))
    mesh = replace(mesh, regions=tuple(replace(region, pml_follows=wide_pml) for region in mesh.regions))
    space = build_space(mesh, 2)
    operator = assemble(plain_model(MEDIA[medium]), space, Band(2e8, 2e8)).operator
    return invert(operator, space, 2e8, solver, **options).solver


def test_rslab_takes_large_complex_symmetric_matrices_alone(all_are_large, monkeypatch):
    assert chosen() == "rslab"
    assert chosen("real") == chosen("gyrotropic") == chosen(solver="frontal") == "frontal"
    monkeypatch.setattr(factorization, "_RSLAB_ABOVE", 10_000)
    assert chosen() == "frontal"


def test_frontal_stays_where_its_own_abilities_are_needed(all_are_large):
    assert chosen(on_disk=True) == chosen(memory=1e4) == chosen(wide_pml=True) == "frontal"
    with watching(Watch(deadline=time.perf_counter() + 1e6)):
        assert chosen() == "frontal"


def test_a_missing_rslab_is_passed_over(all_are_large, monkeypatch):
    monkeypatch.setattr(backends, "load_rslab", lambda: None)
    assert chosen() == "frontal"
    with pytest.raises(InputError, match="pip install rslab"):
        choose_solver("rslab", True, 10)


def test_a_lossy_guide_has_its_closed_form_through_rslab(all_are_large, either_mesh):
    filling = {"filling": {"eps_r": 2, "tan_delta": 0.2}}
    guide = [box("g", (0, 0, 0), (20, 10, 15), "filling")]
    result = solve(guide, ends("g"), [8], 2e-3, materials=filling)
    gamma = np.sqrt((np.pi / 20) ** 2 - (2 * np.pi * 8 / 299.792458) ** 2 * (2 - 0.4j))
    assert result.solver == {"tetrahedra": "rslab", "layers": "frontal"}[either_mesh]
    assert result.network.s[0, 1, 0] == pytest.approx(np.exp(-15 * gamma), abs=2e-3)


class _File(PurePosixPath):
    def locate(self):
        return "/prefix" / self


@pytest.mark.parametrize("mkl", ["installed", "missing", "broken"])
def test_mkl_is_loaded_globally_ahead_of_petsc(mkl, monkeypatch):
    """The first library to define BLAS's symbols serves MUMPS."""
    loaded = []
    petsc = SimpleNamespace(ScalarType=np.complex128, Sys=SimpleNamespace(hasExternalPackage=bool))

    def files(package):
        if (package, mkl) not in (("mkl", "installed"), ("mkl", "broken")):
            raise metadata.PackageNotFoundError(package)
        return [_File("lib/libmkl_core.so.3"), _File("lib/libmkl_rt.so.3")]

    def open_library(path, mode):
        if mkl == "broken":
            raise OSError(path)
        loaded.append((_File(path).as_posix(), mode))

    with monkeypatch.context() as patch:
        patch.setitem(sys.modules, "petsc4py", SimpleNamespace(init=lambda _: loaded.append("init")))
        patch.setattr(metadata, "files", files)
        patch.setattr(ctypes, "CDLL", open_library)
        patch.setattr(importlib.util, "find_spec", lambda name: name == "dolfinx_solver")
        patch.setattr(importlib, "import_module", lambda name: loaded.append(name) or petsc)
        assert backends.load_petsc.__wrapped__() is petsc
    first = [("/prefix/lib/libmkl_rt.so.3", ctypes.RTLD_GLOBAL)] if mkl == "installed" else []
    assert loaded == [*first, "dolfinx_solver", "init", "petsc4py.PETSc"]

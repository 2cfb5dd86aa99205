"""How much memory there is, and how much a pass will take."""

from __future__ import annotations

import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import psutil

from femsolve.analysis.preconditioner import WORTH_ITERATING, loss_is_mild
from femsolve.fem.basis import entity_size
from femsolve.fem.bloch import has_phase
from femsolve.fem.media import Band, inverse_permeability, separate
from femsolve.fem.space import Space
from femsolve.fem.topology import surfaces_of_kind
from femsolve.linalg.coarse import iterative_memory
from femsolve.linalg.factorization import choose_solver
from femsolve.meshing.mesh import Mesh
from femsolve.project.model import Model

_CONTAINER_FILES = (
    ("memory.max", "memory.current", "memory.stat"),
    ("memory/memory.limit_in_bytes", "memory/memory.usage_in_bytes", "memory/memory.stat"),
)


def resident_memory() -> int:
    return int(psutil.Process().memory_info().rss)


def peak_memory() -> int:
    """The most that this process has held so far, in bytes."""
    if sys.platform == "win32":
        return int(psutil.Process().memory_info().peak_wset)
    if sys.platform == "linux":  # getrusage would count the parent's memory from before the fork
        status = Path("/proc/self/status").read_text()
        return 1024 * int(status.split("VmHWM:")[1].split()[0])
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def _container_room(root: Path = Path("/sys/fs/cgroup")) -> float:
    """What the control groups of this process, and their parents, still allow; file cache counts as free."""
    try:
        groups = [line.split(":", 2)[2] for line in Path("/proc/self/cgroup").read_text().splitlines()]
    except OSError:
        groups = []
    room = np.inf
    for group in {folder for path in map(Path, ["/", *groups]) for folder in (path, *path.parents)}:
        for names in ([Path(name) for name in files] for files in _CONTAINER_FILES):
            try:
                limit, used, stat = (
                    (root / n.parent / group.relative_to("/") / n.name).read_text() for n in names
                )
                cache = int(dict(line.split() for line in stat.splitlines()).get("inactive_file", 0))
                room = min(room, int(limit) - int(used) + cache)
            except (OSError, ValueError):
                continue
    return room


def memory_limit(asked: float | None, sharers: int = 1) -> float:
    """The most that this process may hold: `asked`, but no more than its share of what the machine has."""
    free = min(float(psutil.virtual_memory().available), _container_room())
    return min(np.inf if asked is None else asked, resident_memory() + 0.95 * free / sharers)


@dataclass(frozen=True, eq=False)
class _Matrix:
    """What kind of matrix a model gives."""

    symmetric: bool
    is_complex: bool
    factors_are_complex: bool
    """False if the loss is mild enough to be left out of a large factorisation."""
    copies: np.ndarray
    """(regions,) real element matrices for each cell."""


def _matrix_kind(model: Model, mesh: Mesh, band: Band) -> _Matrix:
    heavy = has_phase(model) or bool(surfaces_of_kind(mesh, ["impedance", "radiation", "pml"]))
    is_complex, symmetric = bool(surfaces_of_kind(mesh, ["conductor"])), not has_phase(model)
    copies = np.zeros(len(mesh.regions))
    for n, region in enumerate(mesh.regions):
        medium = model.media[region.material]
        for tensor in (medium.permittivity, inverse_permeability(medium)):
            parts = separate(tensor, band)
            plain = np.array_equal(parts[0][1], np.eye(3))
            copies[n] += 2 * len(parts) + 1 if any(region.pml_thickness) else len(parts) + (not plain)
            factors = np.ravel([c(np.array([(band.low + band.high) / 2, band.high])) for c, _ in parts])
            is_complex |= bool(factors.imag.any())
            heavy |= not all(loss_is_mild(factor, "volume") for factor in factors)
            symmetric &= all(np.array_equal(fixed, fixed.T) for _, fixed in parts)
    is_complex |= heavy
    return _Matrix(symmetric, is_complex, heavy or (is_complex and model.eigenmodes is not None), copies)


def _solver_memory(
    space: Space, degrees: np.ndarray, solver: str, symmetric: bool, is_complex: bool
) -> float:
    if solver == "iterative":
        return iterative_memory(space, is_complex, symmetric, degrees)
    counts = entity_size(space.topology.dimension, degrees)
    number = 16 if is_complex or solver == "petsc" else 8
    sides = 1 if symmetric and solver != "scipy" else 2
    pivots, fronts = space.dissection.front_sizes(counts)
    factors = sides * number * (pivots * (fronts - pivots / 2 + pivots.clip(0, 256) / 2)).sum()
    if solver == "frontal":  # with the fronts that are in hand at once
        return factors + number * (np.sort(fronts)[-6:] ** 2).sum()
    entries = (counts[space.topology.entities].sum(1) ** 2.0).sum() / 2
    return sides * entries * (2.5 * number + 16) + factors * (2 if solver == "scipy" else 1.3)


def pass_memory(
    model: Model, space: Space, band: Band, solver: str | None, vectors: int, ranks: int = 1
) -> float:
    """The bytes that a pass with about `vectors` basis vectors will add to each of `ranks` processes."""
    mesh, topology, kind = space.mesh, space.topology, _matrix_kind(model, space.mesh, band)
    entries = (entity_size(topology.dimension, space.entity_degree)[topology.entities].sum(1) + 2.0) ** 2
    stored = (mesh.curved >= 0) + 5 * has_phase(model) * topology.shift[topology.entities].any((1, 2))
    blocks = 8 * (kind.copies[mesh.region] * stored * entries).sum()
    name = choose_solver(solver, not kind.is_complex, space.size) if ranks == 1 else "petsc"
    is_complex = kind.factors_are_complex if space.size > WORTH_ITERATING else kind.is_complex
    solving = _solver_memory(space, space.entity_degree, name, kind.symmetric, is_complex)
    estimating = _solver_memory(
        space, (space.entity_degree - 1).clip(0), name, not has_phase(model), has_phase(model)
    )
    shared = (blocks + solving + estimating) * (1 if ranks == 1 else 1.3 / ranks)
    return shared + 8 * space.size * (3 * vectors + 120) + 100e6

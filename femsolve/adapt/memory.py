"""How much memory there is, and how much a pass will take."""

from __future__ import annotations

import sys
from pathlib import Path

import numpy as np
import psutil

from femsolve.fem.basis import entity_size
from femsolve.fem.bloch import has_phase
from femsolve.fem.media import Band, inverse_permeability, separate
from femsolve.fem.space import Space
from femsolve.fem.topology import surfaces_of_kind
from femsolve.linalg.factorization import choose_solver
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
        for names in map(lambda files: [Path(name) for name in files], _CONTAINER_FILES):
            try:
                limit, used, stat = (
                    (root / n.parent / group.relative_to("/") / n.name).read_text() for n in names
                )
                cache = int(dict(line.split() for line in stat.splitlines()).get("inactive_file", 0))
                room = min(room, int(limit) - int(used) + cache)
            except (OSError, ValueError):
                continue
    return room


def memory_limit(asked: float | None) -> float:
    """The most that this process may hold in all: `asked`, but no more than the machine or container has."""
    free = min(float(psutil.virtual_memory().available), _container_room())
    return min(np.inf if asked is None else asked, resident_memory() + 0.95 * free)


def pass_memory(model: Model, space: Space, band: Band, solver: str | None, vectors: int) -> float:
    """The bytes that assembling, solving with about `vectors` basis vectors, and estimating will add."""
    mesh, topology = space.mesh, space.topology
    counts = entity_size(topology.dimension, space.entity_degree)
    entries = (counts[topology.entities].sum(1) + 2.0) ** 2
    frequencies = band.samples(3)
    is_complex = has_phase(model) or bool(
        surfaces_of_kind(mesh, ["conductor", "impedance", "radiation", "pml"])
    )
    symmetric = not has_phase(model)
    copies = np.zeros(len(mesh.regions))
    for n, region in enumerate(mesh.regions):
        medium = model.media[region.material]
        for tensor in (medium.permittivity, inverse_permeability(medium)):
            parts = separate(tensor, band)
            plain = np.array_equal(parts[0][1], np.eye(3))
            copies[n] += 2 * len(parts) + 1 if any(region.pml_thickness) else len(parts) + (not plain)
            is_complex |= bool(tensor(frequencies).imag.any())
            symmetric &= all(np.array_equal(fixed, fixed.T) for _, fixed in parts)
    blocks = 8 * (copies[mesh.region] * entries).sum()
    if has_phase(model):
        blocks += (
            8
            * (copies[mesh.region] * entries * (2 + 6 * topology.shift[topology.entities].any((1, 2)))).sum()
        )

    name = choose_solver(solver, not is_complex, space.size)
    lower = entity_size(topology.dimension, (space.entity_degree - 1).clip(0))
    total = blocks + 8 * space.size * (3 * vectors + 60) + 100e6
    for own, complex_values in ((counts, is_complex), (lower, has_phase(model))):
        number = 16 if complex_values or name == "petsc" else 8
        sides = 1 if symmetric and name != "scipy" else 2
        pivots, fronts = space.dissection.front_sizes(own)
        factors = sides * number * (pivots * (fronts - pivots / 2 + pivots.clip(0, 256) / 2)).sum()
        if name == "frontal":  # the fronts in hand at once, and each thread's leaves
            total += factors + number * (np.sort(fronts)[-6:] ** 2).sum()
        else:  # the sparse matrix and the solver's copies of it
            matrix = sides * (own[topology.entities].sum(1) ** 2.0).sum() / 2 * (2.5 * number + 16)
            total += matrix + factors * (2 if name == "scipy" else 1.3)
    return total

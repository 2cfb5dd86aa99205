"""The wall between the guides of two wave ports that share an edge.

It lies outside the model, so the mesh holds only that edge, the seam. The wall is like the ports' other walls
that run the same way: metal in a closed guide, and magnetic beside `pmc` or an open boundary.
"""

from __future__ import annotations

import itertools

import numpy as np

from femsolve.base.errors import InputError
from femsolve.meshing.assign import BACKGROUND
from femsolve.meshing.mesh import FACES, Mesh, Surface
from femsolve.meshing.sharp import join_periods
from femsolve.meshing.topology import FACE_EDGES, Topology, components
from femsolve.project.boundaries import Trait
from femsolve.project.model import Condition, Model

_ALONG = 0.75
"""The cosine above which a wall runs the same way as a seam."""


class _Rims:
    """The edges around a mesh's ports, with one number for periodic images."""

    def __init__(self, mesh: Mesh) -> None:
        topology = Topology.of(mesh.cells)
        self._mesh, self._ends = mesh, topology.edges
        self._numbers = join_periods(mesh, topology)[0]
        self.metal, self._magnetic = (
            self._with(Trait.METAL | Trait.FILM),
            self._with(Trait.PERFECT_MAGNETIC | Trait.OPEN),
        )

    def _on(self, surfaces: list[int]) -> np.ndarray:
        """The three edges of each face of these surfaces."""
        cells, faces = np.nonzero(np.isin(self._mesh.surface, surfaces))
        return self._numbers[cells[:, None], FACE_EDGES[faces]].ravel()

    def _with(self, traits: Trait) -> np.ndarray:
        own = [n for n, s in enumerate(self._mesh.surfaces) if s.has(traits) and not s.has(Trait.SYMMETRY)]
        return self._on(own)

    def of_port(self, port: int) -> np.ndarray:
        own = [n for n, s in enumerate(self._mesh.surfaces) if s.port == port]
        edges, uses = np.unique(self._on(own), return_counts=True)
        return edges[uses == 1]

    def marked(self, edges: np.ndarray) -> np.ndarray:
        """(cells, 6) whether each edge is among these."""
        return np.isin(self._numbers, edges)

    def _directions(self, edges: np.ndarray) -> np.ndarray:
        steps = np.diff(self._mesh.points[self._ends[edges]], axis=1)[:, 0]
        return steps / np.linalg.norm(steps, axis=1, keepdims=True)

    def walls_along(self, rim: np.ndarray, shared: np.ndarray, seam: np.ndarray) -> str | None:
        """What runs the way of `seam` in the loops of a `rim` that have `shared` edges. Magnetic walls prevail."""
        loop = components(len(self._mesh.points), self._ends[rim])[self._ends[rim, 0]]
        rim = rim[np.isin(loop, loop[np.isin(rim, shared)])]
        along = rim[np.abs(self._directions(rim) @ self._directions(seam).T).max(1) > _ALONG]
        if np.isin(np.setdiff1d(along, self.metal), self._magnetic).any():
            return "magnetic"
        return "metal" if np.isin(along, self.metal).any() else None


def _may_touch(mesh: Mesh, ports: list[int]) -> bool:
    """A cheap test, which spares most models the search."""
    if len(ports) < 2 or len(mesh.periods):
        return len(ports) > 1
    owners = np.array([*(-1 if s.port is None else s.port for s in mesh.surfaces), -1])[mesh.surface]
    corners = [np.unique(mesh.cells[:, FACES][owners == port]) for port in ports]
    return bool(np.bincount(np.concatenate(corners)).max(initial=0) > 1)


def shared_edges(mesh: Mesh, model: Model) -> np.ndarray:
    """(cells, 6) whether two wave ports share each edge. The wall between their guides ends there."""
    ports = [n for n, port in enumerate(model.ports) if port.kind == "wave"]
    if not _may_touch(mesh, ports):
        return np.zeros((len(mesh.cells), 6), bool)
    rims = _Rims(mesh)
    edges, uses = np.unique(np.concatenate([rims.of_port(port) for port in ports]), return_counts=True)
    return rims.marked(edges[uses > 1])


def find_seams(mesh: Mesh, model: Model) -> tuple[Surface, ...]:
    """A surface without faces for each pair of wave ports that metal must part. `mesh` is the whole one."""
    ports = [n for n, port in enumerate(model.ports) if port.kind == "wave"]
    if not _may_touch(mesh, ports):
        return ()
    rims = _Rims(mesh)
    rim = {port: rims.of_port(port) for port in ports}
    seams = {
        (first, second): edges
        for first, second in itertools.combinations(ports, 2)
        if len(edges := np.setdiff1d(np.intersect1d(rim[first], rim[second]), rims.metal))
    }
    if not seams:
        return ()
    group, shared = components(len(model.ports), np.array(list(seams))), np.concatenate(list(seams.values()))
    found = []
    for pair, edges in seams.items():
        members = [port for port in ports if group[port] == group[pair[0]]]
        walls = {rims.walls_along(rim[port], shared, edges) for port in members}
        if "magnetic" not in walls:
            found.append(Surface(BACKGROUND, Condition.of_metal(), between=pair))
        elif "metal" in walls:
            first, second = (model.ports[port] for port in pair)
            message = (
                f"ports {first.name!r} and {second.name!r} share an edge, and it is not clear whether the wall "
                "there is metal or magnetic, since both kinds run beside it. Leave a gap between the ports, or "
                "give one a length of guide"
            )
            raise InputError(message, (*second.key, "face"))
    return tuple(found)

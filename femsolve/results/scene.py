"""The visible surfaces and edges of a model, in the project's unit, for the report and the viewer."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from femsolve.meshing.curved.mapping import positions
from femsolve.meshing.mesh import FACES, Mesh
from femsolve.meshing.tetrahedral.unfolding import unfold
from femsolve.project.boundaries import Trait
from femsolve.project.model import Model
from femsolve.results.fields.lattices import subdivision
from femsolve.results.fields.sampling import on_face, physical_cells
from femsolve.results.wording import surface_name

_SIDES = np.array([[0, 1], [0, 2], [1, 2]])
_STEPS = 4
_STYLES = {
    "port": ("#e4572e", 0.75),
    "metal": ("#c8963e", 0.9),
    "wall": ("#8a97a8", 0.14),
    "dielectric": ("#2a9d8f", 0.35),
    "sheet": ("#7b5ea7", 0.7),
    "boundary": ("#5aa9e6", 0.1),
}
"""The colour and opacity of each kind of patch."""


@dataclass(frozen=True, eq=False)
class ScenePatch:
    name: str
    kind: str
    points: np.ndarray
    """(n, 3)."""
    triangles: np.ndarray
    """(m, 3)."""

    @property
    def colour(self) -> str:
        return _STYLES[self.kind][0]

    @property
    def opacity(self) -> float:
        return _STYLES[self.kind][1]


@dataclass(frozen=True, eq=False)
class Scene:
    patches: tuple[ScenePatch, ...]
    edges: np.ndarray
    """(edges, points, 3) polylines along the rims and creases of the surfaces."""


def _identity(model: Model, mesh: Mesh, surface: int, region: int) -> tuple[str, str]:
    """The name and kind of the patch that a face belongs to."""
    own = mesh.surfaces[surface] if surface >= 0 else None
    if own is None:
        return mesh.regions[region].name, "dielectric"
    if own.port is not None:
        return model.ports[own.port].name, "port"
    if own.has(Trait.METAL):
        return ("walls", "wall") if own.name == "background" else (own.name, "metal")
    if own.has(Trait.FILM | Trait.LUMPED):
        return surface_name(own), "sheet"
    return "periodic" if own.condition is None else own.condition.kind, "boundary"


def _visible_faces(model: Model, mesh: Mesh) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Of each face between two things: its cell, local face, and (faces, 2) surface or -1 and region."""
    cells = physical_cells(mesh)
    corners = mesh.cells[cells][:, FACES].reshape(-1, 3)
    regions = mesh.region[cells].repeat(4)
    drawn = {shape["name"]: n for n, shape in enumerate(model.geometry)}
    rank = np.array([drawn.get(region.name, n) for n, region in enumerate(mesh.regions)])[regions]
    order = np.lexsort((-rank, *corners.T))  # of the two sides of a face, the later solid comes first
    twin = np.r_[(corners[order[1:]] == corners[order[:-1]]).all(1), False]
    surfaces = mesh.surface[cells].ravel()[order]
    differs = twin & (regions[order] != np.roll(regions[order], -1))
    shown = ~np.roll(twin, 1) & ((surfaces >= 0) | differs)
    labels = np.c_[surfaces, np.where(surfaces >= 0, 0, regions[order])][shown]
    return cells[order[shown] // 4], order[shown] % 4, labels


def _feature_edges(mesh: Mesh, cells: np.ndarray, faces: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Edges at which a face meets one of another label, or none, or turns by more than about 35 degrees."""
    near = np.array([0.5 * np.eye(3)[side].sum(0) for side in _SIDES])[:, None] * 0.99 + 0.01 * np.eye(3)
    small = positions(mesh, cells, on_face(faces, near.reshape(-1, 3))).reshape(-1, 3, 3)
    normals = np.cross(small[:, 1] - small[:, 0], small[:, 2] - small[:, 0])
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    ends = mesh.cells[cells[:, None], FACES[faces]][:, _SIDES].reshape(-1, 2)
    keys = np.c_[ends, labels.repeat(3, 0)]
    order = np.lexsort(keys.T)
    smooth = (keys[order[1:]] == keys[order[:-1]]).all(1)
    smooth &= np.abs((normals[order[1:]] * normals[order[:-1]]).sum(1)) > 0.82
    sharp = order[~(np.r_[smooth, False] | np.r_[False, smooth])]
    face, side = np.divmod(sharp[np.unique(ends[sharp], axis=0, return_index=True)[1]], 3)
    share = np.linspace(0, 1, _STEPS + 1)[:, None]
    along = np.c_[1 - share, share] @ np.eye(3)[_SIDES[side]]
    return positions(mesh, cells[face], on_face(faces[face], along))


def build_scene(model: Model, mesh: Mesh) -> Scene:
    """Of the piece that was modelled, without its PML."""
    mesh = unfold(mesh)
    cells, faces, labels = _visible_faces(model, mesh)
    distinct, which = np.unique(labels, axis=0, return_inverse=True)
    groups: dict[tuple[str, str], list[int]] = {}
    for n, (surface, region) in enumerate(distinct):
        groups.setdefault(_identity(model, mesh, surface, region), []).append(n)
    patches = []
    for (name, kind), members in groups.items():
        own = np.isin(which.ravel(), members)
        points, triangles = np.zeros((0, 3)), np.zeros((0, 3), int)
        for steps, part in ((1, own & (mesh.curved[cells] < 0)), (_STEPS, own & (mesh.curved[cells] >= 0))):
            lattice, small = subdivision(2, steps)
            numbers = len(points) + np.arange(part.sum() * len(lattice)).reshape(-1, len(lattice))
            points = np.vstack([points, *positions(mesh, cells[part], on_face(faces[part], lattice))])
            triangles = np.vstack([triangles, numbers[:, small].reshape(-1, 3)])
        patches.append(ScenePatch(name, kind, points / model.length_unit, triangles))
    ranks = {(port.name, "port"): n for n, port in enumerate(model.ports)}
    patches.sort(key=lambda patch: (list(_STYLES).index(patch.kind), ranks.get((patch.name, patch.kind), 0)))
    return Scene(tuple(patches), _feature_edges(mesh, cells, faces, labels) / model.length_unit)

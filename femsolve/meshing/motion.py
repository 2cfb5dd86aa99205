"""How the faces of a mesh move when the geometry changes a little: the input of shape derivatives."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from femsolve.base.errors import InputError
from femsolve.meshing.curved.mapping import positions
from femsolve.meshing.job import make_job
from femsolve.meshing.kernel.child import run_in_child
from femsolve.meshing.mesh import FACES, GEOMETRY_ORDER, LATTICE, Mesh
from femsolve.meshing.tetrahedral.surface_mesh import SurfaceMesh, filling
from femsolve.meshing.topology import Topology, find_rows, unique_rows
from femsolve.project.model import Model

_CORNERS_OF_NODE = np.array(
    [np.repeat(np.arange(4), steps) for steps in np.rint(LATTICE * GEOMETRY_ORDER).astype(int)]
)
"""(35, 4): each node is the mean of four vertices, some repeated. They name it in every cell that has it."""
_FACE_NODES = np.array([np.flatnonzero(LATTICE[:, face] == 0) for face in range(4)])


class SurfaceMotion(NamedTuple):
    """Displacements in metres; zero where the mask is false."""

    vertices: np.ndarray
    """(vertices, 3)."""
    vertex_mask: np.ndarray
    """(vertices,) true on outer faces, sheets with a condition or port, and interfaces between materials."""
    nodes: np.ndarray
    """(curved cells, 35, 3), for `Mesh.nodes`."""
    node_mask: np.ndarray
    """(curved cells, 35)."""


def surface_motion(model: Model, moved_model: Model, mesh: Mesh) -> SurfaceMotion:
    """Carry the faces of `mesh`, a mesh of `model` or a refinement of one, onto those of `moved_model`.

    Points on CAD corners, edges and faces stay on them, and the displacement is continuous from one to the
    next. Raises InputError if the two models differ in topology.
    """
    if model.mesh_file is not None:
        raise InputError("a ready mesh has no geometry that could move", ("mesh",))
    topology = Topology.of(mesh.cells)
    cell, local = _surface_mesh_faces(mesh, topology)
    names = mesh.cells[cell[:, None, None], _CORNERS_OF_NODE[_FACE_NODES[local]]]
    names, nodes = unique_rows(names.reshape(-1, 4))
    nodes = nodes.reshape(len(cell), -1)
    points = np.empty((len(names), 3))
    points[nodes] = np.take_along_axis(positions(mesh, cell, LATTICE), _FACE_NODES[local, :, None], 1)
    on_side = (LATTICE[_FACE_NODES[0]][:, FACES[0]] == 0).T[::-1]
    sides = topology.face_edges[topology.cell_faces[cell, local]]
    drawn = sum(not surface.between for surface in mesh.surfaces)
    surface_mesh = SurfaceMesh(points, nodes, on_side, sides, mesh.surface[cell, local], drawn)

    thickness = max(max(region.pml_thickness) for region in mesh.regions) / model.length_unit
    jobs = [replace(make_job(m), pml_thickness=thickness) for m in (model, moved_model)]
    moves = np.concatenate([run_in_child("motion", *jobs, surface_mesh), np.zeros((1, 3))])

    vertices = find_rows(names, np.repeat(np.arange(len(mesh.points))[:, None], 4, 1))
    bent = np.flatnonzero(mesh.curved >= 0)
    found = np.full(mesh.nodes.shape[:2], -1)
    wanted = mesh.cells[bent][:, _CORNERS_OF_NODE].reshape(-1, 4)
    found[mesh.curved[bent]] = find_rows(names, wanted).reshape(-1, len(LATTICE))
    return SurfaceMotion(moves[vertices], vertices >= 0, moves[found], found >= 0)


def number_nodes(mesh: Mesh) -> np.ndarray:
    """(cells, 35) a number for each LATTICE point, the same in all cells that share it."""
    return unique_rows(mesh.cells[:, _CORNERS_OF_NODE].reshape(-1, 4))[1].reshape(len(mesh.cells), -1)


def _surface_mesh_faces(mesh: Mesh, topology: Topology) -> tuple[np.ndarray, np.ndarray]:
    """One cell, and its local face, for each face that has a Surface or separates two fillings."""
    fillings = [filling(region) for region in mesh.regions]
    content = np.array([fillings.index(item) for item in fillings])[mesh.region]
    lowest = np.full(len(topology.faces), len(fillings))
    np.minimum.at(lowest, topology.cell_faces, content[:, None])
    cell, local = np.nonzero((mesh.surface >= 0) | (lowest[topology.cell_faces] != content[:, None]))
    first = np.unique(topology.cell_faces[cell, local], return_index=True)[1]
    return cell[first], local[first]

"""Structured meshes and plain models for tests that should not depend on Gmsh."""

import itertools

import numpy as np

from femsolve.meshing.mesh import FACES, LATTICE, NUMBERING_DIRECTION, Mesh, Region, Surface
from femsolve.project.model import Condition, Model


class Plain:
    """A medium that does not depend on frequency."""

    is_pec = is_metal = False
    density = None

    def __init__(self, eps=1.0, mu=1.0):
        self.eps, self.mu = (np.eye(3) * t if np.ndim(t) < 2 else np.array(t) for t in (eps, mu))

    def permittivity(self, f):
        return np.tile(self.eps + 0j, (len(f), 1, 1))

    def permeability(self, f):
        return np.tile(self.mu + 0j, (len(f), 1, 1))


def plain_model(medium=None, **settings):
    return Model(1.0, {"filling": medium or Plain()}, (), **settings)


def box_mesh(size, divisions, warp=None, wall="pec"):
    """Six cells to a brick. `warp` maps points (..., 3) and makes every cell curved."""
    shape = np.array(divisions) + 1
    grid = np.indices(shape).reshape(3, -1).T
    flat = grid / np.array(divisions) * size
    bricks = grid[(grid < divisions).all(1)]
    paths = [
        np.cumsum(np.vstack([np.zeros(3), np.eye(3)[list(p)]]), 0) for p in itertools.permutations(range(3))
    ]
    cells = np.ravel_multi_index((bricks[:, None, None] + np.array(paths, int)).reshape(-1, 4, 3).T, shape).T
    points = warp(flat) if warp else flat
    order = np.argsort(points @ NUMBERING_DIRECTION)
    cells = np.sort(np.argsort(order)[cells], axis=1)
    corners = grid[order][cells[:, FACES]]
    outer = ((corners == 0).all(2) | (corners == divisions).all(2)).any(2)
    return Mesh(
        points=points[order],
        cells=cells,
        region=np.zeros(len(cells), int),
        surface=np.where(outer, 0, -1),
        exponent=np.ones((len(cells), 6)),
        curved=np.arange(len(cells)) if warp else np.full(len(cells), -1),
        nodes=warp(LATTICE @ flat[order][cells]) if warp else np.zeros((0, 35, 3)),
        regions=(Region("box", "filling"),),
        surfaces=(Surface("background", Condition(wall)),),
    )

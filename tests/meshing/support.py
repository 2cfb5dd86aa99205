"""Models built by hand, and measurements of a mesh through its curved map."""

from dataclasses import dataclass

import numpy as np

from femsolve.meshing import build_mesh
from femsolve.meshing.curved.mapping import positions, tangents
from femsolve.meshing.mesh import EDGES, FACES, NUMBERING_DIRECTION
from femsolve.project.model import Condition, Model, PortSpec

MM = 1e-3


@dataclass(frozen=True)
class Material:
    eps: complex = 1.0
    mu: complex = 1.0
    is_metal: bool = False
    is_pec: bool = False

    def permittivity(self, f):
        return np.full((len(f), 1, 1), self.eps, complex) * np.eye(3)

    def permeability(self, f):
        return np.full((len(f), 1, 1), self.mu, complex) * np.eye(3)

    def penetration(self, f):
        return np.sqrt(2j * np.pi * f * 4e-7 * np.pi * 5.8e7)


MEDIA = {
    "vacuum": Material(),
    "glass": Material(4.0),
    "ceramic": Material(10.0),
    "ferrite": Material(mu=10.0),
    "pec": Material(is_metal=True, is_pec=True),
    "copper": Material(is_metal=True),
}


def shape(name, material=None, **keys):
    return {"name": name, **({"material": material} if material else {}), **keys}


def box(name, material, low, high, **keys):
    return shape(name, material, box={"min": low, "max": high}, **keys)


def sheet(name, material, low, high, **keys):
    return shape(name, material, rectangle={"min": low, "max": high}, **keys)


def rod(name, material, base, axis, radius, **keys):
    return shape(name, material, cylinder={"base": base, "axis": axis, "radius": radius}, **keys)


def port(name, *faces, kind="wave"):
    return PortSpec(name, kind, faces, key=("ports", name))


def boundary(kind, *faces, **keys):
    return Condition(kind, faces, key=("boundaries", kind), **keys)


def model(*shapes, unit=MM, **keys):
    geometry = tuple({**entry, "key": ("geometry", n)} for n, entry in enumerate(shapes))
    return Model(unit, MEDIA, geometry, **keys)


def mesh_of(*shapes, frequency=10e9, **keys):
    return checked(build_mesh(model(*shapes, **keys), frequency))


def checked(mesh):
    """Assert what every Mesh promises."""
    assert (np.diff(mesh.cells) > 0).all()
    assert (np.diff(mesh.points @ NUMBERING_DIRECTION) >= 0).all()
    everything = np.arange(len(mesh.cells))
    inside = np.random.default_rng(0).dirichlet(np.full(4, 0.3), 40)
    jacobians = np.linalg.det(tangents(mesh, everything, inside))
    assert (jacobians / jacobians[:, :1] > 0.04).all()

    _, face, count = np.unique(
        mesh.cells[:, FACES].reshape(-1, 3), axis=0, return_inverse=True, return_counts=True
    )
    assert count.max() <= 2
    assert (mesh.surface.ravel()[count[face] == 1] >= 0).all()
    order = np.argsort(face, kind="stable")
    first, second = np.array([order[:-1], order[1:]])[:, np.diff(face[order]) == 0]
    assert (mesh.surface.ravel()[first] == mesh.surface.ravel()[second]).all()
    probes = np.stack(
        [positions(mesh, everything, np.array([[0.2, 0.3, 0.5]]) @ np.eye(4)[f])[:, 0] for f in FACES], 1
    )
    assert np.abs(probes.reshape(-1, 3)[first] - probes.reshape(-1, 3)[second]).max() < 1e-12 * np.ptp(
        mesh.points
    )
    sides = (np.sign(jacobians[:, :1]) * (-1) ** np.arange(4)).ravel()
    assert (sides[first] == -sides[second]).all()
    return mesh


def simplex_rule(dim, count=6):
    """Barycentric points and weights of a collapsed Gauss rule."""
    x, w = np.polynomial.legendre.leggauss(count)
    x, w = (x + 1) / 2, w / 2
    points, weights = np.ones((1, 1)), np.ones(1)
    for n in range(dim):
        points = np.concatenate([np.c_[points * (1 - t), np.full(len(points), t)] for t in x])
        weights = np.outer(w * (1 - x) ** n, weights).ravel()
    return points, weights


def volume(mesh, name=None):
    """In cubic millimetres."""
    chosen = [n for n, region in enumerate(mesh.regions) if name in (None, region.name)]
    points, weights = simplex_rule(3, 5)
    rows = tangents(mesh, np.flatnonzero(np.isin(mesh.region, chosen)), points)
    return (np.abs(np.linalg.det(rows)) * weights).sum() / MM**3


def marked(mesh, kind="any", name=None, port=None):
    """The mask (cells, 4) of the faces whose Surface has this kind of condition, name and port."""
    chosen = [
        n
        for n, s in enumerate(mesh.surfaces)
        if kind in ("any", s.condition and s.condition.kind) and name in (None, s.name) and s.port == port
    ]
    return np.isin(mesh.surface, chosen)


def area(mesh, kind="any", name=None, port=None):
    """In square millimetres; an inner face counts twice."""
    mask, (points, weights), total = marked(mesh, kind, name, port), simplex_rule(2), 0.0
    for n, face in enumerate(FACES):
        corners = np.eye(4)[face]
        rows = (corners[1:] - corners[0])[:, 1:] @ tangents(
            mesh, np.flatnonzero(mask[:, n]), points @ corners
        )
        total += (np.linalg.norm(np.cross(rows[:, :, 0], rows[:, :, 1]), axis=2) * weights).sum()
    return total / MM**2


def sharp_edges(mesh):
    """The total chord length in millimetres of the sharp edges, by exponent to three decimals."""
    edges, first = np.unique(mesh.cells[:, EDGES].reshape(-1, 2), axis=0, return_index=True)
    lengths = np.linalg.norm(np.diff(mesh.points[edges], axis=1)[:, 0], axis=1) / MM
    values = mesh.exponent.ravel()[first].round(3)
    return {float(v): float(lengths[values == v].sum()) for v in np.unique(values) if v < 1}

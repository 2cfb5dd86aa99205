"""The full-vector eigenproblem of a guide's cross-section.

For E = (e + z e_z) exp(-gamma z) and p = gamma e_z:

    (S - k^2 T_eps) e - T_nu G p = gamma^2 T_nu e,        G^H T_eps e + Z p = 0.

The second equation is Gauss's law. It leaves no spurious modes and holds down to k = 0.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from femsolve.base.constants import wavenumber
from femsolve.base.errors import InputError
from femsolve.base.watch import check_time
from femsolve.fem.media import (
    Band,
    TensorFunction,
    alike_sheets,
    inverse_permeability,
    separate,
    sheet_coefficient,
)
from femsolve.fem.operator import Coefficient
from femsolve.fem.topology import surfaces_with
from femsolve.fem.traces import gram
from femsolve.linalg.backends import Solve, singular
from femsolve.linalg.eigen import dominant_pairs
from femsolve.ports.wave.section import CrossSection
from femsolve.project.boundaries import Trait
from femsolve.project.model import Model, PortSpec


@dataclass(frozen=True, eq=False)
class Affine:
    """A sum of scalar functions of frequency times fixed matrices, sparse or dense."""

    terms: tuple[tuple[Coefficient, Any], ...]

    def factors(self, frequencies: np.ndarray) -> np.ndarray:
        """(terms, frequencies), real if they all are."""
        table = np.array([coefficient(frequencies) for coefficient, _ in self.terms])
        return table if table.imag.any() else table.real

    def at(self, frequency: float, positive: bool = False) -> Any:
        factors = self.factors(np.array([frequency]))[:, 0]
        return sum(
            (abs(c) if positive else c) * matrix for c, (_, matrix) in zip(factors, self.terms, strict=True)
        )

    def times(self, frequencies: np.ndarray, vectors: np.ndarray) -> np.ndarray:
        """Dense matrices times vectors (frequencies, n, m)."""
        parts = [c(frequencies)[:, None, None] * (matrix @ vectors) for c, matrix in self.terms]
        return np.sum(parts, 0)

    def between(self, left: Any, right: Any) -> Affine:
        """left^H matrix right; either may be None."""
        terms = [(c, matrix if right is None else matrix @ right) for c, matrix in self.terms]
        return Affine(tuple((c, matrix if left is None else left.conj().T @ matrix) for c, matrix in terms))


@dataclass(frozen=True, eq=False)
class Pencil:
    curl: Affine
    nu: Affine
    eps: Affine
    """With the rim's sheets, which act as a permittivity concentrated on a line."""
    eps_z: Affine
    gradient: Any


@dataclass(frozen=True, eq=False)
class Guide:
    """A section with its materials."""

    section: CrossSection
    pencil: Pencil
    displacement: Affine
    """(conductors, nodal unknowns) the integral of eps e_z against each conductor's hat function."""
    wall_field: Affine
    """(points, unknowns) the outward part of nu e, times length, along the real metal."""
    is_uniform: bool
    """Whether it has one isotropic filling and ideal walls, so that mode shapes never change."""
    permittivity: Coefficient
    index_squared: Coefficient
    """eps mu of the densest material."""


def _parts(
    tensor: TensorFunction, band: Band, normal: np.ndarray, port: PortSpec, material: str
) -> Iterator[tuple[Coefficient, np.ndarray, float]]:
    """Each term's coefficient, its tensor in the plane, and its entry along the normal."""
    for coefficient, fixed in separate(tensor, band):
        axial = float(normal @ fixed @ normal)
        if np.abs(fixed - fixed.T).max() > 1e-9 or np.abs(fixed @ normal - axial * normal).max() > 1e-9:
            message = (
                f"material {material!r} touches wave port {port.name!r} but is gyrotropic or has no principal "
                "axis along the port's normal; put a length of ordinary guide in between"
            )
            raise InputError(message, port.key)
        yield coefficient, fixed, axial


def _rim_terms(
    model: Model, section: CrossSection, band: Band
) -> Iterator[tuple[Coefficient, np.ndarray, np.ndarray]]:
    mesh, rim = section.space.mesh, section.rim
    sheets = surfaces_with(mesh, Trait.RESISTIVE)
    shared = np.bincount(section.edges.ravel())[section.edges]
    for condition, alike in alike_sheets(model, mesh, sheets, band):
        sides = section.sides_on(alike)
        if sides.any():
            lengths = (rim.lengths * (sides / shared)[..., None]).reshape(len(sides), -1)
            along = (rim.values @ rim.along[..., None]).reshape(*lengths.shape, -1)
            nodal = rim.trace.nodal
            sheet = sheet_coefficient(model, condition, model.media[section.materials[0]])

            def permittivity(f: np.ndarray, sheet: Coefficient = sheet) -> np.ndarray:
                return -sheet(f) / wavenumber(f) ** 2

            yield permittivity, gram(along, along, lengths), gram(nodal, nodal, lengths)


def build_guide(model: Model, port: PortSpec, section: CrossSection, band: Band) -> Guide:
    trace, rim, normal = section.trace, section.rim, section.normal
    nodal = trace.nodal
    turn = np.cross(normal, np.eye(3))
    hats = section.hats(section.conductors).reshape(len(nodal), nodal.shape[2], -1)
    walls = section.sides_on(surfaces_with(section.space.mesh, Trait.METAL))
    curl, nu, eps, eps_z, displacement, wall_field = [], [], [], [], [], []
    names = np.unique(section.materials)
    for name in names:
        own = section.materials == name
        weights = trace.weights * own[:, None]
        for c, fixed, axial in _parts(inverse_permeability(model.media[name]), band, normal, port, name):
            turned = turn @ fixed @ turn.T
            curl.append((c, axial * section.matrix(section.local_curl * own[:, None, None])))
            nu.append((c, section.weighted_mass(turned, own)))
            flux = (rim.values @ (rim.outward @ turned)[..., None])[..., 0] * rim.lengths[..., None]
            rows = section.functionals(
                (flux * own[:, None, None, None]).reshape(len(own), -1, flux.shape[-1])
            )
            wall_field.append((c, rows[np.flatnonzero(np.repeat(walls, flux.shape[2]))]))
        for c, fixed, axial in _parts(model.media[name].permittivity, band, normal, port, name):
            blocks = axial * gram(nodal, nodal, weights)
            eps.append((c, section.weighted_mass(fixed, own)))
            eps_z.append((c, section.matrix(blocks, nodal=True)))
            displacement.append(
                (c, (blocks @ hats).reshape(section.spread_nodal.shape[0], -1).T @ section.spread_nodal)
            )
    sheets = list(_rim_terms(model, section, band))
    eps += [(c, section.matrix(along)) for c, along, _ in sheets]
    eps_z += [(c, section.matrix(axial, nodal=True)) for c, _, axial in sheets]

    media = [model.media[name] for name in names]
    tensors = np.array([[m.permittivity(band.samples()), m.permeability(band.samples())] for m in media])
    is_uniform = not sheets and np.allclose(tensors, tensors[:1, ..., :1, :1] * np.eye(3), 1e-13, 0)

    def largest(tensors: np.ndarray) -> np.ndarray:
        entries = tensors.diagonal(0, 1, 2)
        return np.take_along_axis(entries, np.abs(entries).argmax(1)[:, None], 1)[:, 0]

    def index_squared(f: np.ndarray) -> np.ndarray:
        each = np.array([largest(m.permittivity(f)) * largest(m.permeability(f)) for m in media])
        return each[each.real.argmax(0), np.arange(len(f))]

    matrices = [Affine(tuple(terms)) for terms in (curl, nu, eps, eps_z, displacement, wall_field)]
    pencil = Pencil(matrices[0], matrices[1], matrices[2], matrices[3], section.gradient)
    return Guide(
        section, pencil, matrices[4], matrices[5], is_uniform,
        lambda f: largest(media[0].permittivity(f)), index_squared,
    )  # fmt: skip


def factorize_2d(matrix: Any) -> Solve:
    """A solver for a small sparse matrix with a symmetric pattern and a full diagonal."""
    if not matrix.shape[0]:
        return lambda columns: columns
    scale = sparse.diags_array(1 / np.sqrt(np.abs(matrix.diagonal())))
    try:
        factor = splu(
            sparse.csc_array(scale @ matrix @ scale), "MMD_AT_PLUS_A", 1e-3, options={"SymmetricMode": True}
        )
    except RuntimeError as error:
        raise singular("a pivot of a port's cross-section is zero") from error

    def solve(columns: np.ndarray) -> np.ndarray:
        check_time()
        if np.iscomplexobj(columns) and not np.iscomplexobj(matrix):
            return solve(columns.real) + 1j * solve(columns.imag)
        return scale @ factor.solve(scale @ columns)

    return solve


def lowest_modes(pencil: Pencil, frequency: float, shift: float, count: int) -> tuple[np.ndarray, ...]:
    """gamma^2 (m,), e (unknowns, m) and p (nodal unknowns, m) of the modes nearest to `shift`, ascending.

    A shift to the left of the whole spectrum gives the lowest.
    """
    nu, eps, eps_z = (part.at(frequency) for part in (pencil.nu, pencil.eps, pencil.eps_z))
    transverse = pencil.curl.at(frequency) - float(wavenumber(frequency)) ** 2 * eps - shift * nu
    divergence = pencil.gradient.conj().T @ eps
    solve = factorize_2d(sparse.block_array([[transverse, -nu @ pencil.gradient], [divergence, eps_z]]))
    size = nu.shape[0]
    scale = np.sqrt(np.abs(nu.diagonal()))[:, None]

    def shifted_inverse(vectors: np.ndarray) -> np.ndarray:
        return solve(np.vstack([nu @ vectors, np.zeros((eps_z.shape[0], vectors.shape[1]))]))

    def apply(vectors: np.ndarray) -> np.ndarray:
        return scale * shifted_inverse(vectors / scale)[:size]

    start = apply(np.random.default_rng(0).standard_normal((size, count + 2)))
    values, vectors = dominant_pairs(apply, start, count, 1e-7)
    order = np.argsort((1 / values).real, kind="stable")
    fields = shifted_inverse(vectors[:, order] / scale) / values[order]
    return shift + 1 / values[order], fields[:size], fields[size:]

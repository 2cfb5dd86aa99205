"""The error that the cells cause, as the operator's form a(e_i, e_j) on the errors of solved fields."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from femsolve.adapt.estimators.shares import cell_exponents, in_layers
from femsolve.adapt.estimators.surplus import Projector, cell_energies, surplus_energies, weighted_grams
from femsolve.fem.assembly import System
from femsolve.fem.elements.blocks import real_times
from femsolve.fem.elements.matrices import cell_volumes
from femsolve.fem.elements.quadrature import simplex_rule
from femsolve.fem.symmetry.folding import by_parity
from femsolve.fem.traces import face_geometry

_CANCELLATION_FLOOR = 0.05
"""The share of the unsigned error that counts even where signed errors cancel."""
_UNCANCELLED_GAP = 0.12
"""The gap has zero mean on each face, so it acts only through the change of the field across the face."""
_MARKING_FIELDS = 6
"""How many of the worst fields decide where to refine."""


def shape_error(system: System, frequencies: np.ndarray, fields: np.ndarray) -> np.ndarray:
    """(n,) the energy of fields (unknowns, n) in the gap between the curved cells and the true surfaces."""
    mesh = system.space.mesh
    if mesh.gap is None or not mesh.gap.any():
        return np.zeros(len(frequencies))
    cells, faces = np.nonzero(mesh.gap)
    points, weights = simplex_rule(2, 2)
    along = face_geometry(mesh, cells, faces, points)[1]
    areas = np.linalg.norm(np.cross(along[:, :, 0], along[:, :, 1]), axis=-1) @ weights
    strain = np.bincount(cells, mesh.gap[cells, faces] * areas, len(mesh.cells)) / cell_volumes(mesh)
    return _UNCANCELLED_GAP * strain @ cell_energies(system, frequencies, fields)


def _sandwich(factors: np.ndarray, grams: np.ndarray, left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """(frequencies, m, m) left^T (sum of factor times gram) right."""
    pairs = zip(factors.T, grams, strict=True)
    return np.asarray(sum(f[:, None, None] * (left.transpose(0, 2, 1) @ (g @ right)) for f, g in pairs))


def worst_cases(errors: np.ndarray, fields: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A few (frequency, port) pairs with large errors (frequencies, ports) and unlike fields."""
    columns = fields.transpose(0, 2, 1).reshape(errors.size, -1)
    columns = columns * (errors.ravel() / np.linalg.norm(columns, axis=1).clip(1e-300))[:, None]
    chosen: list[int] = []
    while len(chosen) < _MARKING_FIELDS:
        sizes = np.linalg.norm(columns, axis=1)
        if chosen and sizes.max() <= 0.2 * errors.max():
            break
        chosen.append(int(sizes.argmax()))
        direction = columns[chosen[-1]] / max(sizes.max(), 1e-300)
        columns = columns - np.outer(columns @ direction.conj(), direction)
    return np.divmod(chosen, errors.shape[1])


def _is_lossless(system: System, frequencies: np.ndarray) -> bool:
    """Whether the operator is Hermitian at both ends of these frequencies, as seen by a random field."""
    field = np.random.default_rng(0).standard_normal((system.space.size, 4)).view(complex)
    ends = frequencies[[0, -1]]
    factors = system.operator.coefficients(ends).T
    parts = [
        c * (field.conj() * t.apply(field)).sum(0)
        for c, t in zip(factors, system.operator.terms, strict=True)
    ]
    return bool((np.abs(np.sum(parts, 0).imag) <= 1e-14 * np.abs(parts).sum(0)).all())


class MeshError:
    """The form a(e_i, e_j) on the errors of fields `basis @ fields[n]`, for fields (frequencies, size, ports).

    Electric and magnetic errors cancel, as along a TEM line, so the sum keeps its signs within each class of
    cells whose remaining share is alike. Without symmetry the adjoint fields are not in hand, unless nothing
    is lost: they are then a unitary mix of the fields' conjugates. Basis vectors of unlike `parity` do not meet.
    """

    def __init__(
        self,
        projector: Projector,
        basis: np.ndarray,
        parity: np.ndarray | None = None,
    ) -> None:
        self._system = system = projector.system
        self._parity = parity
        self._share = projector.share
        self._surpluses = projector.surplus(basis)
        sharp = cell_exponents(system.space) < 1
        layered = in_layers(system.space) & ~sharp
        classes = (sharp, layered, ~sharp & ~layered)
        self._classes = np.array([own for own in classes if own.any()])
        self._energy_grams = weighted_grams(system.energy, self._surpluses, self._classes * self._share)

    @cached_property
    def _signed_grams(self) -> np.ndarray:
        if self._system.shares_matrices:
            return self._energy_grams
        return weighted_grams(self._system.operator, self._surpluses, self._classes * self._share)

    def _form(self, signed: bool, frequencies: np.ndarray, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        """(classes, frequencies, ports, ports) of the operator if `signed`, and else of the energy."""
        factors = (self._system.operator if signed else self._system.energy).coefficients(frequencies)
        grams = self._signed_grams if signed else self._energy_grams
        grams = grams if self._parity is None else grams * (self._parity[:, None] == self._parity)
        return np.array([_sandwich(factors, own, left, right) for own in grams.swapaxes(0, 1)])

    def sizes(self, frequencies: np.ndarray, fields: np.ndarray) -> np.ndarray:
        """(classes, frequencies, ports) the largest over the second port, with the floor."""
        errors = np.abs(self._form(False, frequencies, fields.conj(), fields)).diagonal(0, 2, 3)
        if self._system.operator.symmetric:
            signed = np.abs(self._form(True, frequencies, fields, fields))
            signed = np.take_along_axis(signed, signed.sum(0).argmax(2)[None, ..., None], 3)[..., 0]
        elif _is_lossless(self._system, frequencies):
            signed = np.linalg.norm(self._form(True, frequencies, fields.conj(), fields), axis=2)
            signed = np.minimum(signed, errors)
        else:
            return errors
        return _CANCELLATION_FLOOR * errors + (1 - _CANCELLATION_FLOOR) * signed

    def changes(
        self, frequencies: np.ndarray, fields: np.ndarray, unsigned: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The error of a reciprocal S as changes (parts, frequencies, ports, ports), each of unknown sign.

        The floor, and a further error `unsigned` (frequencies,), change S as the errors' energy does when
        none of it cancels. What that leaves of them is the second result, (frequencies, ports).
        """
        energy = np.abs(self._form(False, frequencies, fields.conj(), fields)).diagonal(0, 2, 3).sum(0)
        uncancelled = self._form(False, frequencies, fields, fields).sum(0)
        weight = _CANCELLATION_FLOOR + unsigned / energy.max(1).clip(1e-100)
        signed = (1 - _CANCELLATION_FLOOR) * self._form(True, frequencies, fields, fields)
        left = (energy - np.linalg.norm(uncancelled, axis=2)).clip(0)
        return 1j * np.array([*signed, weight[:, None, None] * uncancelled]), weight[:, None] * left

    def cells(self, frequencies: np.ndarray, fields: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        """(cells,) shares of the peak of `sizes`, which are shaped as that method's."""
        total = sizes.sum(0)
        rows, ports = worst_cases(total, fields)
        worst = (
            real_times(self._surpluses, part) for part in by_parity(fields[rows, :, ports].T, self._parity)
        )
        energies = self._share[:, None] * sum(
            surplus_energies(self._system, frequencies[rows], w) for w in worst
        )
        scales = sizes[:, rows, ports] / (self._classes @ energies).clip(1e-300)
        cells = (energies * (self._classes.T @ scales)).max(1)
        return cells * total.max() / max(cells.sum(), 1e-300)


def informed(
    projector: Projector,
    frequencies: np.ndarray,
    basis: np.ndarray,
    fields: np.ndarray,
    parity: np.ndarray | None = None,
) -> Projector:
    """With the rates of the strongest of the fields `basis @ fields[n]`, unless it has rates."""
    if projector.rates is not None:
        return projector
    rows, ports = worst_cases(stored_energy(frequencies, fields), fields)
    parts = by_parity(fields[rows, :, ports].T, parity)
    return projector.informed(np.tile(frequencies[rows], len(parts)), real_times(basis, np.hstack(parts)))


def mesh_error(
    projector: Projector,
    frequencies: np.ndarray,
    basis: np.ndarray,
    fields: np.ndarray,
    parity: np.ndarray | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """The largest a(e_i, e_j) (frequencies,) of fields `basis @ fields[n]`, and its peak's shares (cells,)."""
    error = MeshError(informed(projector, frequencies, basis, fields, parity), basis, parity)
    sizes = error.sizes(frequencies, fields)
    return sizes.sum(0).max(1), error.cells(frequencies, fields, sizes)


def stored_energy(frequencies: np.ndarray, fields: np.ndarray) -> np.ndarray:
    """(frequencies, ports) roughly in proportion to the fields' energies."""
    return np.linalg.norm(fields, axis=1) ** 2 * frequencies[:, None] ** 2

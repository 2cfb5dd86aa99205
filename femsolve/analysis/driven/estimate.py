"""The error of S over the whole sweep, and where in the mesh it arises.

With e_i the error of the field that port i excites, the error of S_ij is a(e_i, e_j) / (2 jk eta0).
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from femsolve.adapt.estimators.shares import cell_exponents, cell_shares, in_layers
from femsolve.adapt.estimators.shift import Shift, Split
from femsolve.adapt.estimators.surplus import Projector, cell_energies, surplus_energies, weighted_grams
from femsolve.analysis.driven.neighbourhood import Neighbourhood
from femsolve.analysis.driven.parities import by_parity
from femsolve.analysis.driven.port_error import port_error
from femsolve.analysis.driven.solution import DrivenRun
from femsolve.base.constants import ETA0, wavenumber
from femsolve.fem.assembly import System
from femsolve.fem.elements.blocks import real_times
from femsolve.fem.elements.matrices import cell_volumes
from femsolve.fem.elements.quadrature import simplex_rule
from femsolve.fem.symmetry.bloch import is_scanned
from femsolve.fem.traces import face_geometry

_CANCELLATION_FLOOR = 0.05
"""The share of the unsigned error that counts even where signed errors cancel."""
_UNCANCELLED_GAP = 0.12
"""The gap has zero mean on each face, so it acts only through the change of the field across the face."""
_MARKING_FIELDS = 6
_SCANNED_FREQUENCIES = 5
_REACH = 2.0
"""How far a resonance may lie from its computed place, over the estimate of that."""
_SEARCH, _FARTHEST = 30.0, 0.05
"""How far a displaced resonance is sought: over the shift that the field beside it shows, and at most, in ln f."""
_LARGEST_RESIDUAL = 0.2
"""Of a field between the points of the sweep, if it is to count."""
_FEW_POINTS = 25
"""A sweep with more shows a displaced resonance by itself."""


@dataclass(frozen=True, eq=False)
class Estimate:
    by_point: np.ndarray
    """The largest error at each frequency of the sweep, or of each eigenmode."""
    parts: dict[str, float]
    """The largest value of each source: "mesh", "ports", "truncation", "shape", "sweep"."""
    cells: np.ndarray
    """(cells,) shares of the error that refinement can remove."""
    shift: Shift | None = None
    """The error as one of frequency. Results saved before it was estimated have none."""
    q_errors: np.ndarray | None = None
    """(modes,) the relative error of each eigenmode's Q."""
    doubt: str | None = None
    """Why the run must not stop on this estimate, however small it is."""

    @property
    def total(self) -> float:
        return float(self.by_point.max())

    def times(self, factor: float) -> Estimate:
        return replace(
            self,
            by_point=factor * self.by_point,
            parts={name: factor * part for name, part in self.parts.items()},
            cells=factor * self.cells,
            shift=self.shift and replace(self.shift, size=factor * self.shift.size),
        )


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


def _worst_cases(errors: np.ndarray, fields: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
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
        last: np.ndarray | None = None,
    ) -> None:
        """`last` (cells,) marks cells that form a class of their own, which comes last."""
        self._system = system = projector.system
        self._parity = parity
        self._share = projector.share
        self._defects = projector.defect(basis)
        sharp = cell_exponents(system.space) < 1
        layered = in_layers(system.space) & ~sharp
        last = np.zeros(len(sharp), bool) if last is None else last
        classes = (sharp & ~last, layered & ~last, ~sharp & ~layered & ~last, last)
        self._classes = np.array([own for own in classes if own.any()])
        self._energy_grams = weighted_grams(system.energy, self._defects, self._classes * self._share)

    @cached_property
    def _signed_grams(self) -> np.ndarray:
        if self._system.shares_matrices:
            return self._energy_grams
        return weighted_grams(self._system.operator, self._defects, self._classes * self._share)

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
        rows, ports = _worst_cases(total, fields)
        worst = (
            real_times(self._defects, part) for part in by_parity(fields[rows, :, ports].T, self._parity)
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
    rows, ports = _worst_cases(_stored(frequencies, fields), fields)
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


def _scanned_mesh_error(
    projector: Projector, frequencies: np.ndarray, basis: np.ndarray, fields: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """As `mesh_error`, where each frequency has its own phases and so needs its own projector.

    The size of the highest degree's coefficients follows the error through resonances, and its ratio to the
    error changes slowly. So measure that ratio at its peak, then wherever most is in doubt.
    """
    system, upper = projector.system, ~projector.lower
    mass = sum(np.abs(term.diagonal()) for term in system.energy.terms if term.form == "mass")
    top = basis[upper] * np.sqrt(np.asarray(mass)[upper, None])
    sizes = (fields.conj() * (top.T @ top @ fields)).sum(1).real.max(1).clip(1e-300) * frequencies**2
    solver = projector.inverse.solver if projector.inverse else None
    ratios: dict[int, float] = {}
    cells = np.zeros(len(system.space.mesh.cells))
    row = int(sizes.argmax())
    for _ in range(min(_SCANNED_FREQUENCIES, len(frequencies))):
        frequency = float(frequencies[row])
        own = projector if projector.frequency == frequency else Projector.of(system, solver, frequency)
        solved = real_times(basis, fields[row])
        error, shares = mesh_error(own, frequencies[[row]], solved, np.eye(solved.shape[1])[None] + 0j)
        ratios[row], cells = error[0] / sizes[row], np.maximum(cells, shares)
        rows = sorted(ratios)
        errors = sizes * np.interp(frequencies, frequencies[rows], [ratios[n] for n in rows])
        distance = np.abs(frequencies[:, None] - frequencies[rows]).min(1)
        row = int((errors * distance).argmax())
        if len(ratios) > 1 and errors[row] * distance[row] <= 0.02 * errors.max() * frequencies[-1]:
            break
    return errors, cells * errors.max() / max(cells.sum(), 1e-300)


def _stored(frequencies: np.ndarray, fields: np.ndarray) -> np.ndarray:
    """(frequencies, ports) roughly in proportion to the fields' energies."""
    return np.linalg.norm(fields, axis=1) ** 2 * frequencies[:, None] ** 2


def as_shift(
    system: System,
    frequencies: np.ndarray,
    basis: np.ndarray,
    fields: np.ndarray,
    errors: np.ndarray,
    parity: np.ndarray | None = None,
) -> Shift:
    """The `errors` (frequencies,) of fields `basis @ fields[n]` over their energies, where they are largest.

    The energy is the rate at which the fields' results change with ln f.
    """
    stored = _stored(frequencies, fields)
    rows, _ = _worst_cases(errors[:, None] * stored / stored.max(1, keepdims=True).clip(1e-300), fields)
    worst = (real_times(basis, part) for part in by_parity(fields[rows, :, stored[rows].argmax(1)].T, parity))
    energies = np.sum([cell_energies(system, frequencies[rows], part) for part in worst], (0, 1)).clip(1e-300)
    peak = float(frequencies[rows[energies.argmax()]])
    return Shift(float((errors[rows] / energies).max()), float(energies.max()), peak)


def _scaled(frequencies: np.ndarray, fields: np.ndarray) -> np.ndarray:
    """So that a(e_i, e_j) is as large as the error of S."""
    return fields / np.sqrt(2 * ETA0 * wavenumber(frequencies))[:, None, None]


def _beyond_shift(
    run: DrivenRun, error: MeshError, shape_ratio: float, shift: Shift
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The errors (frequencies,) of the mesh and of the shape that the accepted shift leaves, and the cells'.

    `shape_ratio` is the shape's error over the largest `_stored`.
    """
    spec = run.system.model.adapt
    allowed = float(np.log1p(spec.frequency_tolerance))
    reach = min(allowed, _REACH * shift.size)
    near = Neighbourhood.of(run, reach)
    frequencies, fields = near.frequencies, _scaled(near.frequencies, near.fields)
    sizes, shape = error.sizes(frequencies, fields), shape_ratio * _stored(frequencies, fields).max(1)
    whole = (sizes.sum(0).max(1) + shape).clip(1e-300)
    split = Split.of(*error.changes(frequencies, fields, shape), near.slopes, near.slope_errors)
    left = np.minimum(split.left(allowed), whole)
    counted = np.minimum(split.equivalent(allowed, spec.tolerance or spec.max_delta_s or 0), whole) / whole
    total = near.largest(left)
    shape = np.minimum(near.largest(shape * counted), total)
    return total - shape, shape, error.cells(frequencies, fields, sizes * counted[:, None])


def _within_reach(run: DrivenRun, error: MeshError, shift: Shift) -> tuple[np.ndarray, np.ndarray]:
    """The mesh's largest error (frequencies,) as near each frequency as the mesh may have moved it; the cells'.

    A coarse mesh can move a resonance by many times its width. At its true place the computed field is then weak,
    and so is the estimate that follows from that field alone.
    """
    near = Neighbourhood.of(run, min(_SEARCH * shift.size, _FARTHEST))
    frequencies, fields = near.frequencies, _scaled(near.frequencies, near.fields)
    fields = fields * (near.residuals < _LARGEST_RESIDUAL)[:, None, None]
    sizes = error.sizes(frequencies, fields)
    errors = sizes.sum(0).max(1)
    own = as_shift(run.system, frequencies, run.basis, fields, errors, run.parity)
    near = replace(near, reach=_REACH * max(own.size, shift.size))
    is_near = np.abs(np.log(frequencies[:, None] / near.centres)).min(1) <= near.reach
    return near.largest(errors), error.cells(frequencies, fields, sizes * is_near[:, None])


def estimate_driven(run: DrivenRun, projector: Projector) -> Estimate:
    system, frequencies, basis = run.system, run.plan.solved, run.basis
    fields = run.solution.coordinates @ run.incident
    scaled = _scaled(frequencies, fields)
    projector = informed(projector, frequencies, basis, scaled, run.parity)
    shares = np.resize(cell_shares(system.space, projector.rates), len(run.solution.space.degree))
    ports = port_error(run, fields, shares)
    others = ports.modes + ports.truncation + run.reduction_error

    stored = _stored(frequencies, scaled)
    row, port = np.unravel_index(stored.argmax(), stored.shape)
    peak = real_times(basis, np.hstack(by_parity(scaled[row, :, [port]].T, run.parity)))
    shape_ratio = shape_error(system, frequencies[[row]], peak).sum() / stored.max()
    shape = shape_ratio * stored.max(1)

    may_shift = system.model.adapt.frequency_tolerance > 0 and system.operator.symmetric
    is_sparse = len(frequencies) <= _FEW_POINTS and not is_scanned(system.model)
    if may_shift or is_sparse:
        error = MeshError(projector, basis, run.parity)
        mesh = error.sizes(frequencies, scaled).sum(0).max(1)
    elif is_scanned(system.model):
        mesh, cells = _scanned_mesh_error(projector, frequencies, basis, scaled)
    else:
        mesh, cells = mesh_error(projector, frequencies, basis, scaled, run.parity)
    shift = as_shift(system, frequencies, basis, scaled, mesh + shape, run.parity)
    if may_shift:
        mesh, shape, cells = _beyond_shift(run, error, shape_ratio, shift)
    elif is_sparse:
        mesh, cells = _within_reach(run, error, shift)

    parts = {
        "mesh": mesh,
        "ports": ports.modes,
        "truncation": ports.truncation,
        "shape": shape,
        "sweep": run.reduction_error,
    }
    return Estimate(
        (mesh + shape + others)[run.plan.rows],
        {name: float(part.max()) for name, part in parts.items()},
        cells + ports.cells.reshape(-1, len(cells)).sum(0),  # over mirror copies
        shift,
    )

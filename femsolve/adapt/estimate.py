"""The error of S over the whole sweep, and where in the mesh it arises.

With e_i the error of the field that port i excites, the error of S_ij is a(e_i, e_j) / (2 jk eta0).
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from femsolve.adapt.defect import (
    Projector,
    cell_energies,
    cell_exponents,
    in_layers,
    remaining_share,
    weighted_grams,
)
from femsolve.adapt.port_error import port_error
from femsolve.analysis.driven import DrivenRun
from femsolve.fem.assembly import System
from femsolve.fem.bloch import is_scanned
from femsolve.fem.blocks import real_times
from femsolve.fem.constants import ETA0, wavenumber
from femsolve.fem.elements import cell_volumes
from femsolve.fem.operator import Operator
from femsolve.fem.quadrature import simplex_rule
from femsolve.fem.traces import face_geometry

_CANCELLATION_FLOOR = 0.05
"""The share of the unsigned error that counts even where signed errors cancel."""
_UNCANCELLED_GAP = 0.12
"""The gap has zero mean on each face, so it acts only through the change of the field across the face."""
_MARKING_FIELDS = 6
_SCANNED_FREQUENCIES = 5


@dataclass(frozen=True, eq=False)
class Estimate:
    by_point: np.ndarray
    """The largest error at each frequency of the sweep, or of each eigenmode."""
    parts: dict[str, float]
    """The largest value of each source: "mesh", "ports", "truncation", "shape", "sweep"."""
    cells: np.ndarray
    """(cells,) shares of the error that refinement can remove."""

    @property
    def total(self) -> float:
        return float(self.by_point.max())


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


def mesh_error(
    projector: Projector, frequencies: np.ndarray, basis: np.ndarray, fields: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The largest a(e_i, e_j) (frequencies,) of fields `basis @ fields[n]`, and its peak's shares (cells,).

    Electric and magnetic errors cancel, as along a TEM line, so the sum keeps its signs within each class of
    cells whose remaining share is alike. Without symmetry the adjoint fields are not in hand, unless nothing
    is lost: they are then a unitary mix of the fields' conjugates.
    """
    system = projector.system
    share = remaining_share(system.space)
    defects = projector.defect(basis)
    sharp = cell_exponents(system.space) < 1
    layered = in_layers(system.space) & ~sharp
    classes = np.array([own for own in (sharp, layered, ~sharp & ~layered) if own.any()])

    def by_class(operator: Operator, grams: np.ndarray, left: np.ndarray) -> np.ndarray:
        factors = operator.coefficients(frequencies)
        return np.abs([_sandwich(factors, own, left, fields) for own in grams.swapaxes(0, 1)])

    grams = weighted_grams(system.energy, defects, classes * share)
    errors = by_class(system.energy, grams, fields.conj()).diagonal(0, 2, 3)  # (classes, frequencies, ports)
    if system.operator.symmetric or _is_lossless(system, frequencies):
        if not system.shares_matrices:
            grams = weighted_grams(system.operator, defects, classes * share)
        if system.operator.symmetric:
            signed = by_class(system.operator, grams, fields)
            signed = np.take_along_axis(signed, signed.sum(0).argmax(2)[None, ..., None], 3)[..., 0]
        else:
            signed = by_class(system.operator, grams, fields.conj())
            signed = np.minimum(np.linalg.norm(signed, axis=2), errors)
        errors = _CANCELLATION_FLOOR * errors + (1 - _CANCELLATION_FLOOR) * signed

    total = errors.sum(0)
    rows, ports = _worst_cases(total, fields)
    worst = real_times(defects, fields[rows, :, ports].T)
    energies = share[:, None] * cell_energies(system, frequencies[rows], worst)
    scales = errors[:, rows, ports] / (classes @ energies).clip(1e-300)
    cells = (energies * (classes.T @ scales)).max(1)
    return total.max(1), cells * total.max() / max(cells.sum(), 1e-300)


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


def estimate_driven(run: DrivenRun, projector: Projector) -> Estimate:
    frequencies, basis = run.plan.solved, run.solution.basis
    fields = run.solution.coordinates @ run.incident
    scaled = fields / np.sqrt(2 * ETA0 * wavenumber(frequencies))[:, None, None]
    measure = _scanned_mesh_error if is_scanned(run.system.model) else mesh_error
    mesh, cells = measure(projector, frequencies, basis, scaled)
    ports = port_error(run, fields, remaining_share(run.system.space))

    stored = np.linalg.norm(scaled, axis=1) ** 2 * frequencies[:, None] ** 2
    row, port = np.unravel_index(stored.argmax(), stored.shape)
    peak = real_times(basis, scaled[row, :, [port]].T)
    shape = shape_error(run.system, frequencies[[row]], peak) * stored.max(1) / stored.max()

    parts = {
        "mesh": mesh,
        "ports": ports.modes,
        "truncation": ports.truncation,
        "shape": shape,
        "sweep": run.reduction_error,
    }
    total = np.sum(list(parts.values()), 0)
    return Estimate(
        total[run.plan.rows], {name: float(part.max()) for name, part in parts.items()}, cells + ports.cells
    )

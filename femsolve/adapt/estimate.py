"""The error of S over the whole sweep, and where in the mesh it arises.

With e_i the error of the field that port i excites, the error of S_ij is a(e_i, e_j) / (2 jk eta0).
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from femsolve.adapt.defect import Projector, cell_energies, cell_exponents, remaining_share, weighted_grams
from femsolve.adapt.port_error import port_error
from femsolve.analysis.driven import DrivenRun
from femsolve.fem.assembly import System
from femsolve.fem.constants import ETA0, wavenumber
from femsolve.fem.elements import cell_volumes
from femsolve.fem.quadrature import simplex_rule
from femsolve.fem.traces import face_geometry

_CANCELLATION_FLOOR = 0.15
"""The share of the unsigned error that counts even where signed errors cancel."""
_MARKING_FIELDS = 6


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
    distance = np.r_[[surface.shape_error for surface in mesh.surfaces], 0][mesh.surface]
    cells, faces = np.nonzero(distance)
    if not len(cells):
        return np.zeros(len(frequencies))
    points, weights = simplex_rule(2, 2)
    along = face_geometry(mesh, cells, faces, points)[1]
    areas = np.linalg.norm(np.cross(along[:, :, 0], along[:, :, 1]), axis=-1) @ weights
    strain = np.bincount(cells, distance[cells, faces] * areas, len(mesh.cells)) / cell_volumes(mesh)
    return strain @ cell_energies(system, frequencies, fields)


def _sandwich(factors: np.ndarray, grams: np.ndarray, left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """(frequencies, m, m) left^T (sum of factor times gram) right."""
    return sum(
        f[:, None, None] * (left.transpose(0, 2, 1) @ (g @ right))
        for f, g in zip(factors.T, grams, strict=True)
    )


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


def mesh_error(
    projector: Projector, frequencies: np.ndarray, basis: np.ndarray, fields: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The largest a(e_i, e_j) (frequencies,) of the fields `basis @ fields[n]`, and shares (cells,) of its peak.

    Electric and magnetic errors cancel, as along a TEM line, so the sum keeps its signs within each class of
    cells whose remaining share is alike. Without symmetry the adjoint fields are not in hand: no signs then.
    """
    system = projector.system
    share = remaining_share(system.space)
    defects = projector.defect(basis)
    sharp = cell_exponents(system.space) < 1
    weights = np.array([share * own for own in (sharp, ~sharp) if own.any()])
    grams = weighted_grams(system.energy, defects, weights)
    factors = system.energy.coefficients(frequencies)
    bound = np.abs(_sandwich(factors, grams.sum(1), fields.conj(), fields).diagonal(0, 1, 2))
    errors = bound
    if system.operator.symmetric:
        if not system.shares_matrices:
            grams = weighted_grams(system.operator, defects, weights)
        factors = system.operator.coefficients(frequencies)
        signed = sum(np.abs(_sandwich(factors, own, fields, fields)) for own in grams.swapaxes(0, 1))
        errors = (1 - _CANCELLATION_FLOOR) * np.max(signed, 1) + _CANCELLATION_FLOOR * bound

    rows, ports = _worst_cases(errors, fields)
    worst = fields[rows, :, ports].T
    energies = share[:, None] * cell_energies(
        system, frequencies[rows], defects @ worst.real + 1j * (defects @ worst.imag)
    )
    cells = (energies * errors[rows, ports] / energies.sum(0).clip(1e-300)).max(1)
    return errors.max(1), cells * errors.max() / max(cells.sum(), 1e-300)


def estimate_driven(run: DrivenRun, projector: Projector) -> Estimate:
    frequencies, basis = run.plan.solved, run.solution.basis
    fields = run.solution.coordinates @ run.incident
    scaled = fields / np.sqrt(2 * ETA0 * wavenumber(frequencies))[:, None, None]
    mesh, cells = mesh_error(projector, frequencies, basis, scaled)
    ports = port_error(run, fields, remaining_share(run.system.space))

    stored = np.linalg.norm(scaled, axis=1) ** 2 * frequencies[:, None] ** 2
    row, port = np.unravel_index(stored.argmax(), stored.shape)
    peak = basis @ scaled[row, :, port].real + 1j * (basis @ scaled[row, :, port].imag)
    shape = shape_error(run.system, frequencies[[row]], peak[:, None]) * stored.max(1) / stored.max()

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

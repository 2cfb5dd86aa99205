"""Which mode is which: degenerate groups, their alignment, and signs, the same on any mesh."""

from __future__ import annotations

import itertools

import numpy as np

from femsolve.base.constants import wavenumber
from femsolve.base.errors import InputError
from femsolve.fem.elements.quadrature import simplex_rule
from femsolve.fem.locate import locate, sum_of_samples
from femsolve.fem.topology import faces_on
from femsolve.ports.wave.pencil import Guide, factorize_2d
from femsolve.ports.wave.section import CrossSection
from femsolve.project.boundaries import Trait
from femsolve.project.model import Line, PortSpec

_SIGNIFICANT = 0.01
"""A moment below this share of its largest possible value is taken for mesh noise."""
_TIE = 0.98
"""Values within this ratio of the largest count as equal to it."""
_HIGHEST_MOMENT = 5
"""The degree of the polynomials that may fix a mode's sign."""
_CROWDED = np.r_[0, np.outer([-1, 1], 0.03 * 0.2 ** np.arange(6)).ravel()]
"""Where a line's integral is broken around each side that it crosses, since the field may be singular there."""


def top_degree_part(guide: Guide, frequency: float, vectors: np.ndarray) -> np.ndarray:
    """What fields (unknowns, n) lose in their best approximation one degree lower."""
    section, pencil = guide.section, guide.pencil
    lower = np.flatnonzero(section.space.one_degree_lower()[section.unknowns])
    weight = max(float(wavenumber(frequency)), 1e-2 / section.radius) ** 2
    energy = pencil.curl.at(frequency, True) + weight * (pencil.eps.at(frequency, True) + 1e-3 * section.mass)
    rest = vectors.astype(np.result_type(vectors, energy.dtype))
    rest[lower] -= factorize_2d(energy[lower][:, lower])((energy @ vectors)[lower])
    return rest


def quadratic(matrix: object, vectors: np.ndarray) -> np.ndarray:
    """|v^H matrix v| for each column."""
    return np.abs((vectors.conj() * (matrix @ vectors)).sum(0))  # type: ignore[operator]


def resolution(guide: Guide, frequency: float, gamma_squared: np.ndarray, fields: np.ndarray) -> np.ndarray:
    """(modes,) how far apart two gamma^2 must be for this mesh to tell them from equal ones."""
    rest = top_degree_part(guide, frequency, fields)
    medium = wavenumber(frequency) ** 2 * guide.index_squared(np.array([frequency]))[0]
    cutoff = np.abs(gamma_squared + medium)
    pencil = guide.pencil
    nu = pencil.nu.at(frequency, True)
    error = (quadratic(pencil.curl.at(frequency, True), rest) + cutoff * quadratic(nu, rest)) / quadratic(
        nu, fields
    )
    return np.clip(0.5 * error, 1e-6 * cutoff, 0.01 * cutoff) + 1e-9 * np.abs(gamma_squared)


def degenerate_groups(gamma_squared: np.ndarray, tolerance: np.ndarray) -> list[np.ndarray]:
    """Runs of neighbouring modes that agree within their tolerances."""
    apart = np.abs(np.diff(gamma_squared)) > np.maximum(tolerance[1:], tolerance[:-1])
    return np.split(np.arange(len(gamma_squared)), np.flatnonzero(apart) + 1)


def best_pairing(costs: np.ndarray) -> np.ndarray:
    """(rows,) a different column for each row, at the least total cost."""
    from scipy.optimize import linear_sum_assignment  # slow to import, and most runs never need it

    return linear_sum_assignment(costs)[1]


def line_integral(section: CrossSection, line: Line, port: PortSpec) -> np.ndarray:
    """(unknowns,) the integral of a field along a straight line; parts outside the section count as zero."""
    start, end = np.array(line)
    space, direction = section.space, end - start
    if np.abs((np.array(line) - section.centre) @ section.normal).max() > 1e-4 * section.radius:
        raise InputError(f"a line of port {port.name!r} does not lie in the port's plane", port.key)
    ends = space.mesh.points[section.corners[:, section.sides]].reshape(-1, 2, 3) - start
    side = ends @ np.cross(section.normal, direction)
    crosses = (side[:, 0] * side[:, 1] <= 0) & (side[:, 0] != side[:, 1])
    share = side[crosses, :1] / (side[crosses, :1] - side[crosses, 1:])
    crossings = (
        ((1 - share) * ends[crosses, 0] + share * ends[crosses, 1]) @ direction / (direction @ direction)
    )
    crossings = (np.unique(crossings.round(12))[:, None] + _CROWDED).ravel()
    breaks = np.unique(np.r_[np.linspace(0, 1, 17), crossings.clip(0, 1)].round(12))
    points, weights = simplex_rule(1, 4)
    along = (breaks[:-1, None] + np.diff(breaks)[:, None] * points[:, 1]).ravel()
    places = start + along[:, None] * direction
    cells, coordinates = locate(space.mesh, places, faces_on(space.mesh, space.topology, section.surfaces)[0])
    inside = cells >= 0
    for normal, offset in section.symmetry_planes(Trait.PERFECT_ELECTRIC):
        inside &= places @ normal <= offset + 1e-9 * section.radius
    if not inside.any():
        raise InputError(f"a line of port {port.name!r} does not cross the port", port.key)
    steps = direction * np.outer(np.diff(breaks), weights).reshape(-1, 1)
    return sum_of_samples(space, section.phases, cells[inside], coordinates[inside], steps[inside])[
        section.unknowns
    ]


def moments(section: CrossSection) -> list[np.ndarray]:
    """For each degree, the integrals (n, unknowns) of e_x, e_y, e_z times monomials about the centre.

    Each is at most 1 for a field of unit norm, and two parallel ports of one shape get the same ones.
    """
    trace = section.trace
    offsets = (trace.positions - section.centre) / section.radius
    values = trace.values.transpose(0, 3, 2, 1)  # (triangles, 3, functions, points)
    groups = []
    for degree in range(_HIGHEST_MOMENT + 1):
        factors = itertools.combinations_with_replacement(range(3), degree)
        monomials = np.stack([offsets[..., list(axes)].prod(-1) for axes in factors], -1)
        largest = np.sqrt((trace.weights[..., None] * monomials**2).sum((0, 1)).max())
        local = values @ (monomials * trace.weights[..., None] / largest)[:, None]
        groups.append(local.transpose(1, 3, 0, 2).reshape(-1, section.spread.shape[0]) @ section.spread)
    return groups


def signal_conductors(section: CrossSection) -> np.ndarray:
    """The indices of the conductors but the outer one; none if no conductor is wider than all others."""
    along = section.rim.trace.positions.reshape(*section.corners.shape, -1, 3)
    outlines = [along[piece[:, section.sides].all(2)].reshape(-1, 3) for piece in section.conductors]
    outlines = [points[:: len(points) // 500 + 1] for points in outlines]
    reach = np.array([np.linalg.norm(points[:, None] - points, axis=2).max() for points in outlines])
    outer = reach >= _TIE * reach.max(initial=0)
    return np.flatnonzero(~outer) if outer.sum() == 1 else np.zeros(0, int)


def align(
    preferred: list[np.ndarray | None], ranked: list[np.ndarray], hermitian: bool = False
) -> np.ndarray:
    """The rotation (d, d) of d orthonormal degenerate modes that makes them repeatable.

    Each new mode is the combination, among those still free, with the largest value of one functional: its
    own `preferred` one (d,), else the largest significant one in the first group of `ranked` (n, d) that has any.
    """
    free = np.eye(len(preferred), dtype=complex)
    chosen = []
    for own in preferred:
        direction = np.eye(free.shape[1])[0]
        for group in ([] if own is None else [own[None]]) + ranked:
            sizes = np.linalg.norm(group @ free, axis=1)
            if sizes.max(initial=0) > _SIGNIFICANT:
                direction = group[np.argmax(sizes >= _TIE * sizes.max())] @ free
                break
        partner = direction.conj() if hermitian else direction
        vector = partner / np.sqrt(direction @ partner)
        chosen.append(free @ vector)
        rest = np.linalg.svd(direction[None])[2][1:].conj().T
        free = free @ (rest if hermitian else rest @ inverse_root(rest.T @ rest))
    return np.array(chosen).T


def inverse_root(gram: np.ndarray) -> np.ndarray:
    """G^(-1/2) of small symmetric matrices (..., d, d), real or complex, with principal roots."""
    values, vectors = np.linalg.eig(gram)
    return (vectors / np.sqrt(values + 0j)[..., None, :]) @ np.linalg.inv(vectors)


class Orienter:
    """The rules of one port for aligning and signing its modes."""

    def __init__(self, section: CrossSection, port: PortSpec) -> None:
        self.voltages = np.array([line_integral(section, line, port) for line in port.lines])
        self._lines = [
            row * np.sqrt(section.area) / np.linalg.norm(np.subtract(*line))
            for row, line in zip(self.voltages, port.lines, strict=True)
        ]
        self._moments = moments(section)
        self.tem_count = max(len(section.conductors) - 1, 0)
        hats = section.hats(section.conductors[signal_conductors(section)])
        self._charges = -(section.mass @ (section.local_gradient @ hats)).T

    def rotation(self, group: np.ndarray, fields: np.ndarray, hermitian: bool = False) -> np.ndarray:
        """For orthonormal fields (unknowns, d) that will be the modes numbered `group`."""
        preferred = [self._lines[n] @ fields if n < len(self._lines) else None for n in group]
        ranked = [rows @ fields for rows in self._moments]
        if group[0] < self.tem_count and len(self._charges):
            charges = self._charges @ fields
            charges = charges / max(np.abs(charges).max(), 0.1)
            ranked = [charges.sum(0, keepdims=True) / 10, *charges[:, None], *ranked]
        return align(preferred, ranked, hermitian)

"""A guide's modes over a list of frequencies, and the closed form that a uniform filling allows."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from femsolve.base.constants import wavenumber
from femsolve.ports.wave.identity import Orienter, degenerate_groups, quadratic, resolution
from femsolve.ports.wave.pencil import Affine, Guide, Pencil, lowest_modes


@dataclass(frozen=True, eq=False)
class GuideModes:
    """Mode shapes, not yet normalised, as coordinates (frequencies, basis, modes) in two small bases."""

    basis: np.ndarray
    """(unknowns, a) for the transverse field."""
    nodal_basis: np.ndarray
    gamma_squared: np.ndarray
    """(frequencies, modes)."""
    e: np.ndarray
    w: np.ndarray
    """gamma^2 e + grad p, which is jk eta0 gamma mu h x z."""
    p: np.ndarray
    usable: np.ndarray
    """(frequencies, modes) false for one half of a complex pair whose other half is missing."""


def propagation_constant(gamma_squared: np.ndarray) -> np.ndarray:
    """The root that decays or, without loss, advances. Exactly at cutoff it is a small positive number."""
    gamma = np.sqrt(gamma_squared + 0j)
    lossless = np.abs(gamma.real) < 1e-9 * np.abs(gamma)
    gamma = np.where(lossless, 1j * np.abs(gamma.imag), gamma)
    gamma = np.where((gamma.imag < 0) & (gamma.real < -1e-4 * gamma.imag), -gamma, gamma)
    return np.where(gamma == 0, 1e-8 * np.abs(gamma).max(initial=1.0), gamma)


def expected_count(guide: Guide, frequency: float, listed: int, extra: int) -> int:
    """A first guess of the modes to find: those that propagate or are listed, and `extra` more."""
    k_squared = wavenumber(frequency) ** 2 * guide.index_squared(np.array([frequency]))[0].real
    by_area = int(max(k_squared, 0) * guide.section.area / (2 * np.pi)) if guide.is_uniform else 0
    return max(listed, len(guide.section.conductors) - 1, by_area) + extra


def left_shift(guide: Guide, frequency: float) -> float:
    """A gamma^2 to the left of every mode's."""
    medium = wavenumber(frequency) ** 2 * guide.index_squared(np.array([frequency]))[0]
    return float(-1.2 * abs(medium) - guide.section.radius**-2)


def solve_guide(guide: Guide, frequency: float, count: int) -> tuple[np.ndarray, ...]:
    """As `lowest_modes`, with unit fields."""
    values, e, p = lowest_modes(guide.pencil, frequency, left_shift(guide, frequency), count)
    norm = np.sqrt(quadratic(guide.section.mass, e))
    return values, e / norm, p / norm


def solve_enough(guide: Guide, frequency: float, listed: int, extra: int) -> tuple[np.ndarray, ...]:
    """As `solve_guide`, for every mode that is listed or propagates, and some more."""
    count = expected_count(guide, frequency, listed, extra)
    while True:
        found = solve_guide(guide, frequency, count)
        if (found[0].real < 0).sum() + extra // 2 <= count or len(found[0]) < count:
            return found
        count += max(extra, count // 2)


def _unit_pencil(pencil: Pencil) -> Pencil:
    """The same guide in vacuum."""
    parts = (pencil.curl, pencil.nu, pencil.eps, pencil.eps_z)
    curl, nu, eps, eps_z = (Affine(((np.ones_like, sum(m for _, m in part.terms)),)) for part in parts)
    return Pencil(curl, nu, eps, eps_z, pencil.gradient)


def _real_orthonormal(fields: np.ndarray, guide: Guide) -> np.ndarray:
    """Real orthonormal columns with the span of these, which rounding may have left complex."""
    parts = np.hstack([fields.real, fields.imag])
    values, vectors = np.linalg.eigh(parts.T @ (guide.section.mass @ parts))
    return (vectors / np.sqrt(values.clip(1e-300)))[:, -fields.shape[1] :]


def uniform_modes(
    guide: Guide, orienter: Orienter, frequencies: np.ndarray, listed: int, extra: int
) -> GuideModes:
    """TEM, TE and TM modes by ascending cutoff, TE before TM, from one solve at zero frequency."""
    section, pencil = guide.section, _unit_pencil(guide.pencil)
    medium = wavenumber(frequencies) ** 2 * guide.index_squared(frequencies)
    count = expected_count(guide, frequencies[-1], listed, extra)
    while True:
        values, e, p = lowest_modes(pencil, 0.0, -(section.radius**-2), count)
        cutoffs = np.where(values.real * section.radius**2 > 1e-6, values.real, 0)
        wanted = max(listed, int((cutoffs < medium.real.max()).sum())) + extra // 2
        if wanted <= count or len(values) < count:
            break
        count = wanted + extra // 2

    empty = replace(guide, pencil=pencil, index_squared=np.zeros_like)
    is_tm = np.zeros(len(cutoffs), bool)
    fields, axial = np.zeros(e.shape), np.zeros(p.shape)
    for group in degenerate_groups(cutoffs, resolution(empty, 0.0, cutoffs, e)):
        rotation = _real_orthonormal(e[:, group], guide)
        own_e, own_p = (np.hstack([x[:, group].real, x[:, group].imag]) @ rotation for x in (e, p))
        share, turn = np.linalg.eigh(own_p.T @ (pencil.eps_z.at(0.0) @ own_p))
        is_tm[group] = (share > cutoffs[group[0]] / 2) & (cutoffs[group[0]] > 0)
        cutoffs[group] = cutoffs[group].mean()
        for kind in filter(np.any, (~is_tm[group], is_tm[group])):
            aligned = turn[:, kind] @ orienter.rotation(group[kind], own_e @ turn[:, kind]).real
            fields[:, group[kind]], axial[:, group[kind]] = own_e @ aligned, own_p @ aligned

    gamma_squared = cutoffs - medium[:, None]
    identity = np.broadcast_to(np.eye(len(cutoffs)), (len(frequencies), len(cutoffs), len(cutoffs)))
    gamma = propagation_constant(gamma_squared)
    w = identity * np.where(is_tm, -medium[:, None], gamma**2)[:, None]
    return GuideModes(fields, axial * is_tm, gamma**2, identity, w, identity, np.ones(gamma.shape, bool))

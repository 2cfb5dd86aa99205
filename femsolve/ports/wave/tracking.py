"""Modes whose shape changes with frequency, each followed through the sweep by its overlap."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from femsolve.base.constants import wavenumber
from femsolve.ports.wave.identity import Orienter, best_pairing, degenerate_groups, inverse_root, resolution
from femsolve.ports.wave.modes import GuideModes, left_shift, solve_enough
from femsolve.ports.wave.pencil import Guide, Pencil
from femsolve.ports.wave.small_problem import EVANESCENT_WEIGHT, quasi_static_shift, reduce_guide

_INTERPOLATION_TOLERANCE = 1e-5
"""Between those frequencies. More are solved where it is missed."""
_FIRST_GRID = 17
"""Frequencies at which the modes are solved at first."""
_WIDE_GAP = 10.0
"""A ratio of neighbouring frequencies. A spline through close points below such a gap would swing wildly above it."""


@dataclass(frozen=True, eq=False)
class _Tracker:
    """Follows modes of the small problem. A state (rows, modes) stacks gamma^2, its spread, e, w and p."""

    guide: Guide
    pencil: Pencil
    groups: list[np.ndarray]

    def spectrum(self, frequency: float, count: int) -> tuple[np.ndarray, ...]:
        """gamma^2, e and p of the lowest modes."""
        found = self._nearest(frequency, left_shift(self.guide, frequency), count)
        if (shift := quasi_static_shift(self.guide, frequency)) is not None:
            own = np.argsort(np.abs(found[0]))[: len(self.guide.section.conductors) - 1]
            for part, better in zip(found, self._nearest(frequency, shift, len(own)), strict=True):
                part[..., own] = better
        return found

    def _nearest(self, frequency: float, shift: float, count: int) -> tuple[np.ndarray, ...]:
        """Shifted and inverted: a graded mesh puts eigenvalues in the basis that would drown the lowest."""
        pencil = self.pencil
        nu, eps, eps_z = (part.at(frequency) for part in (pencil.nu, pencil.eps, pencil.eps_z))
        transverse = pencil.curl.at(frequency) - wavenumber(frequency) ** 2 * eps - shift * nu
        system = np.block([[transverse, -nu @ pencil.gradient], [pencil.gradient.T @ eps, eps_z]])
        rows = 1 / np.abs(system).max(1, keepdims=True)
        inverse = np.linalg.solve(rows * system, rows * np.vstack([nu, np.zeros((len(eps_z), len(nu)))]))
        values, e = np.linalg.eig(inverse[: len(nu)])
        order = np.argsort(-np.abs(values))[:count]
        values, e = values[order] + 0j, e[:, order] + 0j
        return shift + 1 / values, e, inverse[len(nu) :] @ e / values

    def follow(self, frequency: float, near: np.ndarray) -> np.ndarray:
        """The state at `frequency` whose fields resemble `near` (a, modes)."""
        values, e, p = self.spectrum(frequency, near.shape[1] + 4)
        overlap = np.linalg.lstsq(e, near, rcond=1e-8)[0]
        score = np.abs(e.conj().T @ near) ** 2
        for group in self.groups:
            score[:, group] = score[:, group].sum(1, keepdims=True)
        chosen = best_pairing(-score.T)
        parts = np.vstack([e, values * e + self.pencil.gradient @ p, p])
        state = np.zeros((2 + len(parts), near.shape[1]), complex)
        for group in self.groups:
            own = chosen[group]
            left, _, right = np.linalg.svd(overlap[np.ix_(own, group)])
            turn = overlap[np.ix_(own, group)] if len(group) > 1 else left @ right
            turn = (
                turn
                @ np.linalg.inv(np.linalg.cholesky((e[:, own] @ turn).conj().T @ e[:, own] @ turn)).conj().T
            )
            state[0, group] = values[own].mean()
            state[1, group] = np.abs(values[own] - values[own].mean()).max()
            state[2:, group] = parts[:, own] @ turn
        return state


def _followed(tracker: _Tracker, start: float, end: float, near: np.ndarray, top: float) -> np.ndarray:
    """The state at `end`, from the fields `near` at `start`, in steps that are short beside the `top` frequency."""
    steps = int(np.ceil((start - end) * (_FIRST_GRID - 1) / 2 / top))
    for frequency in np.linspace(end, start, max(steps, 1), endpoint=False)[::-1]:
        state = tracker.follow(frequency, near)
        near = state[2 : 2 + len(near)]
    return state


def _track(tracker: _Tracker, frequencies: np.ndarray, top: np.ndarray, important: int) -> np.ndarray:
    """States (frequencies, ...) from the top down: solved where a spline would miss, interpolated elsewhere."""
    from scipy.interpolate import CubicSpline

    fields = slice(2, 2 + len(top))
    if len(gaps := np.flatnonzero(frequencies[2:] > _WIDE_GAP * frequencies[1:-1])):
        below, above = np.split(frequencies, [gaps[-1] + 2])
        upper = _track(tracker, above, top, important)
        lower = _track(
            tracker,
            below,
            _followed(tracker, above[0], below[-1], upper[0, fields], above[-1])[fields],
            important,
        )
        return np.concatenate([lower, upper])
    known = np.unique(np.linspace(0, len(frequencies) - 1, _FIRST_GRID).round().astype(int))
    rows = 2 + len(top) + sum(tracker.pencil.gradient.shape)
    states = np.zeros((len(frequencies), rows, top.shape[1]), complex)
    near, last = top, frequencies[-1]
    for n in known[::-1]:
        states[n] = _followed(tracker, last, frequencies[n], near, frequencies[-1])
        near, last = states[n, fields], frequencies[n]
    tolerance = _INTERPOLATION_TOLERANCE / np.where(np.arange(top.shape[1]) < important, 1, EVANESCENT_WEIGHT)
    doubtful = np.c_[known[:-1], known[1:]]
    while len(doubtful := doubtful[doubtful[:, 1] - doubtful[:, 0] > 1]):
        middle = doubtful.sum(1) // 2
        guess = CubicSpline(frequencies[known], states[known])(frequencies[middle])
        nears = states[doubtful, fields].mean(1)  # a spline that overshoots could pass for another mode
        states[middle] = [tracker.follow(frequencies[n], near) for n, near in zip(middle, nears, strict=True)]
        miss = np.abs(states[middle] - guess)
        w = slice(fields.stop, fields.stop + len(top))
        sizes = [np.abs(states[middle, part]).max(1).clip(1e-300) for part in (slice(1), fields, w)]
        error = np.max([miss[:, part].max(1) for part in (slice(1), fields, w)] / np.array(sizes), 0)
        failed = (error > tolerance).any(1)
        known = np.union1d(known, middle)
        doubtful = np.r_[np.c_[doubtful[:, 0], middle][failed], np.c_[middle, doubtful[:, 1]][failed]]
    rest = np.setdiff1d(np.arange(len(frequencies)), known)
    if len(rest):
        states[rest] = CubicSpline(frequencies[known], states[known])(frequencies[rest])
    return states


def _real_gauge(e: np.ndarray) -> np.ndarray:
    """The change (d, d) that makes a group's fields orthonormal without conjugation, and so nearly real."""
    if e.shape[1] == 1:
        return np.exp(-0.5j * np.angle(e.T @ e)) / np.linalg.norm(e)
    directions = np.linalg.svd(np.hstack([e.real, e.imag]), full_matrices=False)[0][:, : e.shape[1]]
    change = np.linalg.lstsq(e, directions, rcond=None)[0]
    return change @ inverse_root((e @ change).T @ (e @ change))


def _orient(
    orienter: Orienter, group: np.ndarray, basis: np.ndarray, e: np.ndarray, power: np.ndarray
) -> np.ndarray:
    """The changes (frequencies, d, d) that align a group at the lowest frequency and part its power at each.

    `power` (frequencies, d, d) is e . nu w. Its eigenvalues tell modes that are like TE from those like TM.
    """
    turn = _real_gauge(e) + 0j
    values, vectors = np.linalg.eigh(-(turn.T @ power[0] @ turn).real)
    turn = turn @ vectors
    for alike in degenerate_groups(values, 0.05 * np.abs(values)):
        turn[:, alike] = turn[:, alike] @ orienter.rotation(group[alike], basis @ e @ turn[:, alike])
    if len(group) == 1:
        return turn
    power = turn.T @ power @ turn
    return turn @ inverse_root(power / power.diagonal(0, 1, 2)[..., None])


def tracked_modes(
    guide: Guide, orienter: Orienter, frequencies: np.ndarray, listed: int, extra: int
) -> GuideModes:
    """Modes in their order at the lowest frequency, each keeping its identity through the sweep."""
    top = solve_enough(guide, frequencies[-1], listed, extra)
    important = max(listed, int((top[0].real < 0).sum()))
    tolerance = resolution(guide, frequencies[-1], top[0], top[1])
    important = max(g[-1] + 1 for g in degenerate_groups(top[0], tolerance) if g[0] < important)
    tolerance[important:] = 1e-9 * np.abs(top[0][important:])  # nobody sees which of these is which
    basis, nodal, pencil = reduce_guide(guide, frequencies, top, important)
    start = basis.T @ (guide.section.mass @ top[1]) + 0j
    relative = (frequencies / frequencies[-1])[:, None] ** 2
    relative = np.where(np.arange(len(tolerance)) < orienter.tem_count, relative, 1)
    for share in (1, 0.1, 0.01, 0):  # a group that parts further down was a crossing
        groups = degenerate_groups(top[0], share * tolerance)
        for group in groups:
            start[:, group] = start[:, group] @ _real_gauge(start[:, group])
        states = _track(_Tracker(guide, pencil, groups), frequencies, start, important)
        if (states[:, 1].real <= 3 * tolerance * relative)[:, :important].all():
            break

    # The basis holds the further modes loosely. One that strays far from its cutoff has met a false solution.
    medium = np.abs(wavenumber(frequencies) ** 2 * guide.index_squared(frequencies))[:, None]
    drift = np.abs(states[:, 0] - top[0]) - medium - medium[-1]
    has_fallen = (states[:, 0].real < 0.25 * top[0].real) & (
        top[0].real > 0
    )  # a true one decays faster below
    strays = ((drift > 0.5 * np.abs(top[0])) | has_fallen) & (np.arange(len(tolerance)) >= important)
    states[:, 0] = np.where(strays, top[0], states[:, 0])

    groups.sort(
        key=lambda group: (
            round(states[0, 0, group[0]].real / abs(top[0]).max(), 14),
            states[0, 0, group[0]].imag,
        )
    )
    order = np.concatenate(groups)
    states = states[:, :, order]
    gamma_squared = states[:, 0]
    e, w, p = np.split(states[:, 2:], [basis.shape[1], 2 * basis.shape[1]], axis=1)
    nu_w = pencil.nu.times(frequencies, w)
    for group in np.split(np.arange(len(tolerance)), np.cumsum([len(g) for g in groups])[:-1]):
        power = e[:, :, group].transpose(0, 2, 1) @ nu_w[:, :, group]
        turn = _orient(orienter, group, basis, e[0][:, group], (power + power.transpose(0, 2, 1)) / 2)
        for part in (e, w, p):
            part[:, :, group] = part[:, :, group] @ turn
    lossless = not any(np.iscomplexobj(part.factors(frequencies)) for part in (pencil.nu, pencil.eps))
    gap = np.abs(gamma_squared[:, :, None] - gamma_squared[:, None].conj()).min(2)
    usable = ((gap <= 1e-3 * np.abs(gamma_squared)) | (not lossless)) & ~strays[:, order]
    usable[:, :listed] = True
    return GuideModes(basis, nodal, gamma_squared, e, w, p, usable)

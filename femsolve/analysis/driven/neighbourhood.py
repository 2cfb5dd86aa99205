"""Fields and the slope of S at a sweep's frequencies and near them, from the reduced model."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from femsolve.analysis.driven.solution import DrivenRun
from femsolve.ports.reference import Reference
from femsolve.ports.wave.dispersion import gamma_slopes

_STRIDE = 0.25
"""The relative change of the field from one sample to the next."""
_SHORTEST = 0.2
"""Of a stride."""
_MOST_STRIDES = 200
"""Of one walk away from a point of the sweep."""


def _presented(run: DrivenRun, rows: np.ndarray, shifts: np.ndarray, s: np.ndarray) -> tuple[np.ndarray, ...]:
    """`Reference.apply` at exp(shifts) times the frequencies numbered `rows`."""
    ports = [
        replace(
            port,
            gamma=port.gamma[rows] + shifts[:, None] * gamma_slopes(run.plan.solved, port.gamma)[rows],
            impedance=port.impedance[rows],
            terminal_currents=None if port.terminal_currents is None else port.terminal_currents[rows],
            parasitics=port.parasitics_at(rows, np.exp(shifts)),
        )
        for port in run.ports.data
    ]
    return Reference.of(run.system.model, ports).apply(s)


def _samples(run: DrivenRun, reach: float) -> tuple[np.ndarray, ...]:
    """Rows and shifts (n,), and `respond_nearby` there for the ports' listed modes.

    From each frequency they go both ways, as far as `reach` or halfway to the next one. Their steps shrink
    toward a resonance, so that none is passed unseen.
    """
    count, listed = len(run.plan.solved), run.incident.shape[2]
    halves = np.r_[np.inf, np.diff(np.log(run.plan.solved)) / 2, np.inf]
    room = np.minimum([halves[:-1], halves[1:]], reach)
    rows, sides, distances = np.arange(count), np.zeros(count, int), np.zeros(count)
    found = []
    for stride in range(_MOST_STRIDES):
        shifts = (2 * sides - 1) * distances
        coordinates, s = run.reduced.respond_nearby(rows, shifts)
        found.append((rows[None], shifts[None], coordinates[..., :listed], s[..., :listed, :listed]))
        size, rate = np.linalg.norm(coordinates[..., :listed], axis=(2, 3))
        steps = _STRIDE * size / rate.clip(1e-100)
        if not stride:
            sides = np.repeat([0, 1], count)
            rows, distances, steps = np.tile(rows, 2), np.tile(distances, 2), np.tile(steps, 2)
        ends = room[sides, rows]
        going = ends - distances > _SHORTEST * steps
        if not going.any():
            break
        rows, sides, distances = rows[going], sides[going], np.minimum(distances + steps, ends)[going]
    return tuple(np.concatenate(arrays, 1) for arrays in zip(*found, strict=True))


@dataclass(frozen=True, eq=False)
class Neighbourhood:
    """Samples at the solved frequencies, and within `reach` of them in ln f wherever the field changes."""

    centres: np.ndarray
    """The solved frequencies."""
    reach: float
    frequencies: np.ndarray
    """(n,) ascending."""
    fields: np.ndarray
    """(n, basis, ports) the coordinates for a unit wave at each port of the presented S."""
    slopes: np.ndarray
    """(n, ports, ports) the derivative of the presented S by ln f."""
    slope_errors: np.ndarray
    """(n,) what `slopes` leave out: the relative slope of the modes' own impedances."""
    residuals: np.ndarray
    """(n,) over the fields' size. It is about 1 or more at a false resonance of the reduced model."""

    @classmethod
    def of(cls, run: DrivenRun, reach: float) -> Neighbourhood:
        solved = run.plan.solved
        (rows,), (shifts,), coordinates, (s, rates) = _samples(run, reach)
        step = 1e-6 / np.abs(rates).max((1, 2)).clip(1)
        presented, incident = _presented(run, rows, shifts, s)
        beside = _presented(run, rows, shifts + step, s + step[:, None, None] * rates)[0]
        slopes = (beside - presented) / step[:, None, None]
        gamma = np.hstack([port.gamma for port in run.ports.data])
        drift = (np.abs(gamma_slopes(solved, gamma) - gamma) / np.abs(gamma).clip(1e-100)).max(1)
        frequencies = solved[rows] * np.exp(shifts)
        order = np.argsort(frequencies)
        misses = np.linalg.norm(run.reduced.residual_nearby(rows, shifts, coordinates[0]), axis=(1, 2))
        residuals = misses / np.linalg.norm(coordinates[0], axis=(1, 2)).clip(1e-300) * (shifts != 0)
        arrays = (frequencies, coordinates[0] @ incident, slopes, drift[rows], residuals)
        return cls(solved, reach, *(array[order] for array in arrays))

    def largest(self, values: np.ndarray) -> np.ndarray:
        """From values (n,) at the samples, the largest (centres,) within reach of each solved frequency."""
        first = np.searchsorted(self.frequencies, self.centres * np.exp(-self.reach))
        last = np.searchsorted(self.frequencies, self.centres * np.exp(self.reach), "right")
        return np.array([values[a:b].max() for a, b in zip(first, last, strict=True)])

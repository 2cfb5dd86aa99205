"""A fast model of stepped TEM lines: uniform sections joined by shunt capacitances.

Each kind of step is fitted to one small solve. The model holds while the steps are so far apart that the
evanescent modes of one do not reach the next.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.polynomial import polynomial
from scipy.optimize import least_squares

from femsolve.base.errors import InputError
from femsolve.results.networks import to_network
from femsolve.results.result import Result
from femsolve.results.s_parameters import Scattering

if TYPE_CHECKING:
    import skrf

__all__ = ["Step", "cascade", "recover_permittivity"]

_TERMS = 5
_WORST_FIT = 0.05
"""The misfit of a step's model above which it is refused."""
_SAME_LINE = 0.02
"""How far the impedances of one line may differ between the solves of the steps at its ends."""


@dataclass(frozen=True, eq=False)
class Step:
    """The junction of two lines, in SI units."""

    frequencies: np.ndarray
    gamma: np.ndarray
    """(frequencies, 2) of the line on each side."""
    impedance: np.ndarray
    """(frequencies, 2)."""
    coefficients: np.ndarray
    """Of the capacitance, in ascending powers of (f / the top frequency)^2. They are complex with loss."""
    misfit: float
    """The largest difference between the model's S and that of the solve."""
    length_unit: float

    @classmethod
    def fit(cls, result: Result) -> Step:
        """From the solve of one step between two wave ports, both de-embedded to the step."""
        network = result.renormalize(None).network
        if network.nports != 2 or not network.gamma[-1].all():
            raise InputError("a step needs two wave ports with one mode each, de-embedded to the step")
        f, root = network.f, 1 / np.sqrt(network.z0)
        sign = np.sign(network.s[0, 1, 0].real)  # `line`s may give the two modes opposite signs
        s = network.s * np.array([[1, sign], [sign, 1]])
        # A shunt Y between lines of admittance v^2 has S + I = 2 v v^T / (v . v + Y).
        shape = 2 * root[:, :, None] * root[:, None]
        total = (np.abs(shape) ** 2).sum((1, 2)) / (shape.conj() * (s + np.eye(2))).sum((1, 2))
        powers = polynomial.polyvander((f / f[-1]) ** 2, min(_TERMS, int(np.count_nonzero(f))) - 1)
        shunt = total - (root**2).sum(1)
        coefficients = np.linalg.lstsq(2j * np.pi * f[:, None] * powers, shunt)[0]
        step = cls(f, network.gamma, network.z0, coefficients, 0.0, result._record.model.length_unit)
        misfit = float(np.abs(_scattering([step], np.zeros(2), None) - s).max())
        if not misfit <= _WORST_FIT:
            raise InputError(f"a capacitance misses this S by {misfit:.2g}; de-embed both ports to the step")
        return replace(step, misfit=misfit)

    @property
    def capacitance(self) -> np.ndarray:
        """(frequencies,) in farads; complex with loss."""
        return polynomial.polyval((self.frequencies / self.frequencies[-1]) ** 2, self.coefficients)

    def reversed(self) -> Step:
        """The same step, entered from its other side."""
        return replace(self, gamma=self.gamma[:, ::-1], impedance=self.impedance[:, ::-1])

    def _filled(self, ratio: complex) -> Step:
        """With every permittivity times `ratio`, which acts as a change of frequency by its root."""
        root, powers = np.sqrt(ratio), ratio ** np.arange(1, len(self.coefficients) + 1)
        return replace(
            self,
            gamma=self.gamma * root,
            impedance=self.impedance / root,
            coefficients=self.coefficients * powers,
        )


def _ends(steps: Sequence[Step], name: str) -> np.ndarray:
    return np.c_[getattr(steps[0], name)[:, 0], getattr(steps[-1], name)[:, 1]]


def _scattering(steps: Sequence[Step], lengths: np.ndarray, reference: float | None) -> np.ndarray:
    """S (frequencies, 2, 2), from the product of the chain matrices [[a, b], [c, d]]."""
    lines = [(steps[0], 0), *((step, 1) for step in steps)]
    a, b, c, d = np.outer([1, 0, 0, 1 + 0j], np.ones(len(steps[0].frequencies)))
    for (step, side), length in zip(lines, lengths, strict=True):
        shunt = side * 2j * np.pi * step.frequencies * step.capacitance
        a, c = a + b * shunt, c + d * shunt
        angle, z = step.gamma[:, side] * length * step.length_unit, step.impedance[:, side]
        cosh, sinh = np.cosh(angle), np.sinh(angle)
        a, b, c, d = (
            a * cosh + b * sinh / z,
            a * sinh * z + b * cosh,
            c * cosh + d * sinh / z,
            c * sinh * z + d * cosh,
        )
    z1, z2 = _ends(steps, "impedance").T if reference is None else np.full((2, len(a)), reference)
    a, c, d, through = a * z2, c * z1 * z2, d * z1, 2 * np.sqrt(z1) * np.sqrt(z2)
    return (np.array([[a + b - c - d, through], [through, d + b - c - a]]) / (a + b + c + d)).transpose(
        2, 0, 1
    )


def _checked(steps: Sequence[Step], lengths: Sequence[float], impedance: float | None) -> np.ndarray:
    sizes = np.array(lengths, float)
    if not steps or sizes.shape != (len(steps) + 1,) or not (np.isfinite(sizes) & (sizes >= 0)).all():
        raise InputError(
            "give one or more steps, and one length of zero or more before, between and after them"
        )
    if impedance is not None and not 0 < impedance < np.inf:
        raise InputError(f"the impedance must be a positive number of ohms, not {impedance!r}")
    for n, (before, after) in enumerate(itertools.pairwise(steps), 1):
        if (
            not np.array_equal(before.frequencies, after.frequencies)
            or before.length_unit != after.length_unit
        ):
            raise InputError("all steps must be solved with the same sweep and the same unit of length")
        if np.abs(before.impedance[:, 1] / after.impedance[:, 0] - 1).max() > _SAME_LINE:
            raise InputError(
                f"step {n} ends in another line than the next starts with; one may need reversed()"
            )
    return sizes


def cascade(steps: Sequence[Step], lengths: Sequence[float], impedance: float | None = None) -> skrf.Network:
    """The two-port of steps in a row.

    Args:
        lengths: Of the lines before, between and after the steps, in the unit of the steps' projects.
        impedance: The reference in ohms. By default each end is referred to its own line.
    """
    s = _scattering(steps, _checked(steps, lengths, impedance), impedance)
    z0 = _ends(steps, "impedance") if impedance is None else np.full((len(s), 2), impedance + 0j)
    data = Scattering(steps[0].frequencies, s, z0, _ends(steps, "gamma"), np.zeros(len(s)), ("1", "2"))
    return to_network(data, "cascade")


def recover_permittivity(
    measured: skrf.Network,
    steps: Sequence[Step],
    lengths: Sequence[float],
    nominal: complex,
    impedance: float | None = None,
) -> complex:
    """The relative permittivity of a uniform filling for which `cascade` best gives the `measured` S.

    `nominal` is the one with which the steps were solved; the search covers half to twice that. `measured`
    has the steps' frequencies, and is referred to `impedance`.
    """
    sizes, f = _checked(steps, lengths, impedance), steps[0].frequencies
    if measured.s.shape != (len(f), 2, 2) or not np.allclose(measured.f, f, rtol=1e-9):
        raise InputError("the measured network must be a two-port with the frequencies of the steps")

    def misses(x: Sequence[float]) -> np.ndarray:
        filled = [step._filled(complex(*x)) for step in steps]
        return (_scattering(filled, sizes, impedance) - measured.s).ravel().view(float)

    # The first scan turns the phase of the whole line by about half a radian at a time.
    phase = max(np.abs(step.gamma).max() for step in steps) * sizes.sum() * steps[0].length_unit
    ratios = np.linspace(0.5**0.5, 2**0.5, int(1.5 * phase) + 8) ** 2
    start = min(ratios, key=lambda ratio: float(np.linalg.norm(misses([ratio, 0]))))
    return nominal * complex(*least_squares(misses, [start, 0]).x)

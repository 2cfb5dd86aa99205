"""Materials and sheets as scalar functions of frequency times fixed tensors."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from femsolve.base.constants import ETA0, wavenumber
from femsolve.fem.operator import Coefficient
from femsolve.meshing.mesh import Mesh
from femsolve.project.boundaries import Trait
from femsolve.project.materials.skin_effect import MetalFace
from femsolve.project.model import Condition, Medium, Model

TensorFunction = Callable[[np.ndarray], np.ndarray]
"""From frequencies (n,) to tensors (n, 3, 3)."""
_ALIKE = 3e-3
"""Faces of one metal whose impedances differ by less share a term of the operator."""


@dataclass(frozen=True)
class Band:
    """The frequencies, in Hz, between which an operator must hold."""

    low: float
    high: float

    def samples(self, count: int = 17) -> np.ndarray:
        return np.unique(np.geomspace(self.low, self.high, count))


def inverse_permeability(medium: Medium) -> TensorFunction:
    return lambda f: np.linalg.inv(medium.permeability(f))


def separate(tensor: TensorFunction, band: Band) -> list[tuple[Coefficient, np.ndarray]]:
    """Write tensor(f) as a sum of coefficient(f) times a real tensor, symmetric or skew, with few terms."""
    samples = tensor(band.samples(65))
    samples = samples / np.abs(samples).max((1, 2), keepdims=True).clip(1e-300)
    if np.abs(samples - samples[:, :1, :1] * np.eye(3)).max() < 1e-13:
        return [(lambda f: tensor(f)[:, 0, 0], np.eye(3))]
    parts = []
    for sign in (1, -1):
        half = (samples + sign * samples.transpose(0, 2, 1)).reshape(-1, 9)
        _, weights, rows = np.linalg.svd(np.vstack([half.real, half.imag]), full_matrices=False)
        for row in rows[weights > 1e-10].reshape(-1, 3, 3):
            fixed = (row + sign * row.T) / 2
            parts.append((_component(tensor, fixed), fixed))
    return parts


def _component(tensor: TensorFunction, fixed: np.ndarray) -> Coefficient:
    return lambda f: (tensor(f) * fixed).sum((1, 2))


def magnitude(tensor: TensorFunction, band: Band) -> float:
    """The largest norm of a tensor at the top and in the middle of the band."""
    return float(np.linalg.norm(tensor(np.array([(band.low + band.high) / 2, band.high])), 2, (1, 2)).max())


def sheet_coefficient(model: Model, condition: Condition, inside: Medium) -> Coefficient:
    """jk eta0 / Zs, the factor of the integral of tangential E . v over a sheet."""
    return lambda f: 1j * wavenumber(f) * ETA0 / condition.surface_impedance(model.media, inside, f)


def _allowance(first: Condition, second: Condition) -> float:
    """Nearly equal sections may be a derivative's step apart, which must not be lost."""
    if first.material != second.material:
        return 0.0
    return 1e-12 if np.allclose(MetalFace.of(first), MetalFace.of(second), 0.01, 0) else _ALIKE


def alike_sheets(
    model: Model, mesh: Mesh, surfaces: Iterable[int], band: Band
) -> list[tuple[Condition, list[int]]]:
    """Some surfaces, in groups that one condition stands for over the band."""
    by_condition: dict[str, tuple[Condition, list[int]]] = {}
    for index in surfaces:
        if (condition := mesh.surfaces[index].condition) is not None:
            by_condition.setdefault(repr(condition), (condition, []))[1].append(index)
    groups, metals = [], list[tuple[Condition, np.ndarray, list[int]]]()
    for condition, members in sorted(by_condition.values(), key=lambda group: group[0].section):
        if condition.has(Trait.SKIN_EFFECT):
            own = sheet_coefficient(model, condition, model.media[str(condition.material)])(band.samples(33))
            for first, other, known in metals:
                if np.abs(own / other - 1).max() < _allowance(first, condition):
                    known += members
                    break
            else:
                metals.append((condition, own, members))
                groups.append((condition, members))
        else:
            groups.append((condition, members))
    return groups

"""The strength of the field's singularity at an edge, from the materials and walls around it.

Near the edge a potential goes as r^nu u(angle), where -(c u')' = nu^2 c u. The coefficient c is the
permittivity for the electric field and the permeability for the magnetic one. See Meixner, "The behavior of
electromagnetic fields at edges", IEEE Trans. Antennas Propag. 20(4), 1972.
"""

from __future__ import annotations

import functools

import numpy as np

Sector = tuple[float, float, float]
"""Opening angle in radians, permittivity and permeability."""

_DEGREE = 8


@functools.cache
def _element() -> tuple[np.ndarray, np.ndarray]:
    """Stiffness and mass on [0, 1] for Lagrange functions at Chebyshev points, from first end to last."""
    powers = np.arange(_DEGREE + 1)
    basis = np.linalg.inv((-np.cos(np.pi * powers / _DEGREE))[:, None] ** powers)
    total = powers[:, None] + powers
    even = total % 2 == 0
    mass = even / (total + 1)
    stiffness = 4 * even * np.outer(powers, powers) / np.maximum(total - 1, 1)
    return basis.T @ stiffness @ basis, basis.T @ mass @ basis


@functools.lru_cache(maxsize=4096)
def wedge_exponent(sectors: tuple[Sector, ...], electric_walls: tuple[bool, bool] | None) -> float:
    """The least positive nu of either field.

    `electric_walls` tells for the wall at each end whether it is electric or magnetic. It is None if the
    sectors close into a ring.
    """
    angles, permittivity, permeability = np.array(sectors).T
    magnetic_walls = None if electric_walls is None else (not electric_walls[0], not electric_walls[1])
    return min(_least(angles, permittivity, electric_walls), _least(angles, permeability, magnetic_walls))


def _least(angles: np.ndarray, coefficients: np.ndarray, grounded: tuple[bool, bool] | None) -> float:
    size = len(angles) * _DEGREE + (grounded is not None)
    stiffness, mass = np.zeros((2, size, size))
    for n, (angle, coefficient) in enumerate(zip(angles, coefficients, strict=True)):
        nodes = (n * _DEGREE + np.arange(_DEGREE + 1)) % size
        np.add.at(stiffness, np.ix_(nodes, nodes), _element()[0] * coefficient / angle)
        np.add.at(mass, np.ix_(nodes, nodes), _element()[1] * coefficient * angle)
    first, last = grounded or (False, False)
    free = slice(int(first), size - int(last))
    root = np.linalg.inv(np.linalg.cholesky(mass[free, free]))
    values = np.linalg.eigvalsh(root @ stiffness[free, free] @ root.T)
    return float(np.sqrt(values[0 if first or last else 1]))  # With no grounded wall, the first is constant.

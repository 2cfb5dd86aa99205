"""How much a wave port in an open wall distorts its line's mode, by ending at a rim that the line does not have."""

from __future__ import annotations

import numpy as np

from femsolve.fem.topology import surfaces_with
from femsolve.ports.wave.port import Waves
from femsolve.ports.wave.section import CrossSection
from femsolve.project.boundaries import Trait
from femsolve.project.model import Model

_BEYOND = 0.5
"""A wall changes a line's energy by the density along it, times this share of its distance. Microstrips set it."""


def _open_sides(section: CrossSection) -> np.ndarray:
    """(faces, sides) whether each borders a `radiation` face, or the bare side of a PML."""
    mesh = section.space.mesh
    is_inside = ~np.array([any(region.pml_thickness) for region in mesh.regions])[mesh.region]
    true = np.intersect1d(mesh.surface[is_inside], surfaces_with(mesh, Trait.METAL))
    perfect = [n for n in surfaces_with(mesh, Trait.PERFECT_ELECTRIC) if not mesh.surfaces[n].has(Trait.FLAT)]
    walls = np.setdiff1d(np.array(surfaces_with(mesh, Trait.ABSORBING) + perfect, int), true)
    return section.sides_on(walls.tolist()) & ~section.sides_on(true.tolist())


def rim_error(waves: Waves) -> float:
    """About the largest relative error of a TEM mode's impedance, at the lowest frequency."""
    section, count = waves.guide.section, min(waves.orienter.tem_count, waves.port.modes)
    if not count or not (sides := _open_sides(section)).any():
        return 0.0
    trace, rim, errors = section.trace, section.rim, []
    for mode in (waves.basis @ waves.e[0, :, :count]).T:
        local = (section.spread @ mode).reshape(len(sides), -1)
        inside, along = (
            (np.abs(np.einsum("f...nc,fn->f...c", values, local)) ** 2).sum(-1) * weights
            for values, weights in (
                (trace.values, trace.weights),
                (rim.values, rim.lengths * sides[..., None]),
            )
        )
        centre = inside.ravel() @ trace.positions.reshape(-1, 3) / inside.sum()
        distances = np.linalg.norm(rim.trace.positions - centre, axis=-1).reshape(along.shape)
        errors.append(_BEYOND * (along * distances).sum() / inside.sum())
    return float(max(errors))


def rim_warnings(model: Model, waves: Waves) -> list[str]:
    """A step in impedance reflects half its relative size. The error falls as the square of the port's size."""
    error, tolerance = rim_error(waves), model.adapt.tolerance or model.adapt.max_delta_s or 1
    if error <= 2 * tolerance:
        return []
    growth = 1.1 * np.sqrt(error / 2 / tolerance)
    return [
        f"port {waves.port.name!r} is too small for its line's field, which leaves its impedance about "
        f"{error:.0%} off; the error estimate leaves that out. Make its sheet {growth:.1f} times as wide and high, "
        "or use a lumped port"
    ]

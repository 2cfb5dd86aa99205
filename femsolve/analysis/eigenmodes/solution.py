"""The resonances of a model on one mesh.

With the materials held at a shift s below the wanted modes, the problem is A u = (f / s)^2 B u. Its modes
above s are the rightmost eigenvalues of (A - B)^-1 B, while every static field, be it a gradient or the
field between separate conductors, lies at -1 on the other side. So no projection is needed.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from femsolve.analysis.eigenmodes.nonlinear import RefinedModes, refine
from femsolve.analysis.eigenmodes.resonator import Apply, Resonator
from femsolve.base.constants import EPS0, LIGHT_SPEED, wavenumber
from femsolve.base.errors import InputError, SolveError
from femsolve.fem.assembly import System
from femsolve.fem.elements.blocks import padded
from femsolve.fem.elements.matrices import cell_volumes
from femsolve.fem.media import Band
from femsolve.fem.space import Space
from femsolve.fem.symmetry.bloch import bloch_phases
from femsolve.linalg.eigen import dominant_pairs, orthonormal_extension
from femsolve.meshing.job import refractive_index
from femsolve.meshing.mesh import Mesh
from femsolve.project.boundaries import Trait
from femsolve.project.model import Model

_SPARE = 2
"""Modes found beyond those asked for, in case refinement changes their order."""
_WIDEST_BLOCK = 16
"""Of starting vectors."""
_OFFSET = 20.0
"""Added to the inverted operator, so that its rightmost eigenvalues are also its largest."""
_LOWEST_Q = 1.0
"""Roots that decay faster are not reported as modes."""
_MOST_IN_LAYERS = 0.5
"""The share of its electric energy above which a mode belongs to the PML."""
_VAST = 1e5
"""In the project's unit: a wavelength that leaves the first mesh to the geometry alone."""


@dataclass(frozen=True, eq=False)
class EigenSolution:
    """Modes by ascending frequency."""

    space: Space
    frequencies: np.ndarray
    """(modes,) complex, in Hz: the field goes as exp(j 2 pi frequency t)."""
    basis: np.ndarray
    """(unknowns, modes) the coefficients of E. Each mode stores 1 J, electric and magnetic, in the mesh."""


@dataclass(frozen=True, eq=False)
class EigenRun:
    """`modes` are the solution's, and then the spare ones."""

    solution: EigenSolution
    system: System
    modes: RefinedModes
    solver: str
    warnings: tuple[str, ...]


def eigen_band(model: Model, mesh: Mesh | None) -> Band:
    """Roughly where the modes lie: by Weyl's count of modes in a volume, once there is a mesh."""
    assert model.eigenmodes is not None
    above, count = model.eigenmodes.above, model.eigenmodes.count
    for condition in model.conditions:
        if condition.has(Trait.OPEN) and not above:
            message = "an open resonator needs `above`, a frequency somewhat below its modes"
            raise InputError(message, ("eigenmodes",))
    if mesh is None:
        top = 1.25 * above or LIGHT_SPEED / (_VAST * model.length_unit)
        return Band(above or top, top)
    size = float(np.ptp(mesh.points, axis=0).max())
    indices = [refractive_index(model.media[r.material], above or LIGHT_SPEED / size) for r in mesh.regions]
    volume = cell_volumes(mesh) @ np.array(indices)[mesh.region] ** 3
    spread = LIGHT_SPEED * min(np.cbrt(3 * count / (8 * np.pi * volume)), count / (2 * size))
    top = float(np.cbrt(above**3 + spread**3))
    return Band(above or top / 10, max(top, 1.25 * above))


def _noise(resonator: Resonator, count: int) -> np.ndarray:
    return np.random.default_rng(0).standard_normal((resonator.system.space.size, count))


def _pilot(resonator: Resonator, count: int, solver: str | None) -> tuple[float, float]:
    """About the lowest and the highest frequency of the first `count` modes, from the degrees up to 2.

    Subspace iteration with the filter x / (x + s)^2 on the squared frequency x, for a very low s. It maps
    static fields to zero. Losses are left out, so that x is real.
    """
    system, weights = resonator.system, resonator.weights
    space, typical = system.space, system.band.high
    at, inertia = resonator.factors(np.array([typical]))[0], resonator.inertia(typical)
    stiffness = at + inertia
    if system.operator.symmetric and all(term.is_real for term in system.operator.terms):
        stiffness, inertia = np.abs(stiffness), np.abs(inertia)
    size = float(np.linalg.norm(np.ptp(space.mesh.points, axis=0)))
    phase = float(np.linalg.norm(np.angle(np.exp(1j * bloch_phases(system.model, np.ones(1))))))
    slow = [np.sqrt(EPS0 * size / e.capacitance) for e in resonator.elements if e.capacitance]
    radians = max(min([0.1, phase if phase > 1e-9 else 1, *slow]), 1e-3)
    floor = float(radians / size / wavenumber(typical)) ** 2
    solve = resonator.inverse(stiffness + floor * inertia, solver, space.up_to(2))[0]
    basis = _noise(resonator, count + 2)
    for _ in range(4):
        vectors = solve(resonator.apply(inertia, basis / weights))
        vectors = solve(resonator.apply(stiffness, vectors))
        basis = orthonormal_extension(basis[:, :0], weights * vectors, 1e-9)
    a, b = ((basis / weights).conj().T @ resonator.apply(f, basis / weights) for f in (stiffness, inertia))
    squares = np.sort(np.abs(np.linalg.eigvals(np.linalg.solve(b, a))))
    squares = squares[squares > 1e-4 * floor][:count]
    if not len(squares):
        raise SolveError("eigensolver", "the first mesh holds no mode; give a smaller `mesh: {max_size}`")
    return typical * float(np.sqrt(squares[0])), typical * float(np.sqrt(squares[-1]))


def _share_in_layers(system: System, vectors: np.ndarray) -> np.ndarray:
    """(n,) of the integral of |E|^2, weighted by permittivity, over the mesh as it is drawn."""
    mesh = system.space.mesh
    in_layer = np.array([any(region.pml_thickness) for region in mesh.regions])[mesh.region]
    sums, vectors = np.zeros((2, vectors.shape[1])), padded(vectors)
    factors = system.energy.coefficients(np.array([system.band.low]))[0]
    for factor, term in zip(factors, system.energy.terms, strict=True):
        for block in term.blocks if term.form == "mass" and in_layer.any() else ():
            local, images = block.factors(vectors)
            np.add.at(sums, in_layer[block.cells].astype(int), (factor * local.conj() * images).sum(1).real)
    sums = system.energy.terms[0].total(sums)
    return sums[1] / sums.sum(0).clip(1e-300)


def _linear_modes(resonator: Resonator, solve: Apply, shift: float, top: float, count: int) -> RefinedModes:
    """Up to `count` modes above `shift`, with the materials held there. `top` is about the highest."""
    weights, inertia = resonator.weights, resonator.inertia(shift)

    def inverted(vectors: np.ndarray) -> np.ndarray:
        return weights * solve(resonator.apply(inertia, vectors / weights))

    start = inverted(_noise(resonator, min(count, _WIDEST_BLOCK)))
    start = inverted(start) + start
    tolerance = 1e-4 * (shift / top) ** 2 / _OFFSET
    for wanted in (count, 2 * count + 4, 4 * count + 16):
        values, vectors = dominant_pairs(lambda v: inverted(v) + _OFFSET * v, start, wanted, tolerance)
        frequencies, vectors = shift * np.sqrt(1 + 1 / (values - _OFFSET + 0j)), vectors / weights
        true = (values.real > _OFFSET) & (frequencies.real > 2 * _LOWEST_Q * np.abs(frequencies.imag))
        true &= _share_in_layers(resonator.system, vectors) < _MOST_IN_LAYERS
        if true.sum() >= count - _SPARE:
            break
    order = np.flatnonzero(true)[np.argsort(frequencies[true].real)][:count]
    return RefinedModes(frequencies[order], vectors[:, order], np.zeros(len(order)))


def _normalised(resonator: Resonator, frequencies: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """With 1 J each, and as nearly real as can be. The energy is -eps0 u^H f T'(f) u / (4 k^2)."""
    slopes = np.array([resonator.taylor(f)[1] for f in frequencies.real]).T
    stored = np.abs((vectors.conj() * resonator.apply(slopes, vectors)).sum(0).real)
    weighted = resonator.weights * vectors
    turn = np.exp(-0.5j * np.angle((weighted**2).sum(0)))
    return vectors * turn * 2 * wavenumber(frequencies.real) / np.sqrt(EPS0 * stored)


def solve_eigenmodes(
    system: System, tolerance: float, solver: str | None, expected: np.ndarray | None = None
) -> EigenRun:
    """`tolerance` is for the iteration alone, on the relative error of frequency.

    `expected` (modes,) are the frequencies that a coarser space gave, in Hz.
    """
    spec = system.model.eigenmodes
    assert spec is not None
    resonator = Resonator(system)
    shift, top = spec.above, system.band.high
    if expected is not None and len(expected) == spec.count:
        shift, top = max(spec.above, 0.75 * expected[0]), max(top, expected[-1])
    elif spec.above < 0.3 * top:
        lowest, highest = _pilot(resonator, spec.count + _SPARE, solver)
        shift, top = max(spec.above, 0.6 * lowest), max(highest, spec.above)
    # A user may well give a mode's own frequency, at which the matrix is singular.
    shift *= 1 - 1e-9
    solve, name = resonator.inverse(resonator.factors(np.array([shift]))[0], solver)
    linear = _linear_modes(resonator, solve, shift, top, spec.count + _SPARE)
    if not len(linear.frequencies):
        raise SolveError(
            "eigensolver",
            f"no mode with a Q above {_LOWEST_Q:g} was found above {shift / 1e9:.4g} GHz; "
            "set `above` a little below the modes that you expect",
        )
    modes = refine(resonator, solve, linear, spec.count, tolerance)

    order = np.argsort(modes.frequencies.real, kind="stable")
    frequencies = np.array(
        [f.real + 0j if resonator.is_lossless(f.real) else f for f in modes.frequencies[order]]
    )
    vectors = _normalised(resonator, frequencies, modes.vectors[:, order])
    warnings = []
    if len(frequencies) < spec.count:
        warnings.append(
            f"only {len(frequencies)} of the {spec.count} modes were found; the others have a Q below "
            f"{_LOWEST_Q:g}, lie in the PML, or need a finer first mesh"
        )
    if np.abs(modes.frequencies / linear.frequencies - 1)[: spec.count].max() > 0.2:
        warnings.append(
            "a material or load changes so fast with frequency that modes may be missing; "
            "search narrower ranges, each with its own `above`"
        )
    solution = EigenSolution(system.space, frequencies[: spec.count], vectors[:, : spec.count].copy())
    return EigenRun(
        solution, system, RefinedModes(frequencies, vectors, modes.change[order]), name, tuple(warnings)
    )

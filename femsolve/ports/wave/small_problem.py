"""A guide's eigenproblem in a small basis that holds its modes across the band, from a few solves."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from femsolve.base.constants import wavenumber
from femsolve.ports.wave.identity import quadratic
from femsolve.ports.wave.modes import solve_guide
from femsolve.ports.wave.pencil import Guide, Pencil, factorize_2d, lowest_modes
from femsolve.ports.wave.section import CrossSection

EVANESCENT_WEIGHT = 3e-3
"""How much the accuracy of a mode that is neither listed nor propagating matters."""
_QUASI_STATIC = 1e-3
"""The largest |gamma radius|^2 of a quasi-static mode."""
_CURRENT_WEIGHT = 100.0
"""For a quasi-TEM mode's currents, whose error counts the more the lower the frequency."""
_SHAPE_TOLERANCE = 1e-3
"""Of a mode that matters, in the small basis. Its gamma and S are then good to the square of this."""


def _span(
    columns: np.ndarray, weights: np.ndarray, metric: sparse.csr_array, known: np.ndarray | None = None
) -> np.ndarray:
    """A real basis, orthonormal in `metric`, that holds each column to 1e-5 of its norm over its weight.

    It begins with the orthonormal columns `known`, unchanged.
    """
    known = np.zeros((len(columns), 0)) if known is None else known
    columns = columns * (weights / np.sqrt(quadratic(metric, columns)).clip(1e-300))
    columns = np.hstack([columns.real, columns.imag])
    for floor in (1e-10, 0.1):
        columns = columns - known @ (known.T @ (metric @ columns))
        values, vectors = np.linalg.eigh(columns.T @ (metric @ columns))
        columns = columns @ (vectors[:, values > floor] / np.sqrt(values[values > floor]))
    return np.hstack([known, columns])


class _Splitter:
    """Splits fields into gradients, static fields between ideal conductors, and the rest."""

    def __init__(self, section: CrossSection) -> None:
        self.mass, self.gradient = mass, gradient = section.mass, section.gradient
        self.laplacian = (gradient.T @ mass @ gradient).tocsr()
        ground = np.full(self.laplacian.shape[0], 1e-13)
        ground[:1] = 1e-13 if section.is_grounded else 1  # otherwise a constant is free
        self.poisson = factorize_2d(self.laplacian + sparse.diags_array(ground * self.laplacian.diagonal()))
        self.hats = hats = section.local_gradient @ section.hats(section.conductors[1:])
        static = hats - gradient @ self.potential(hats)
        self.static = _span(static, 1.0 * (quadratic(mass, static) > 1e-8 * quadratic(mass, hats)), mass)
        self._inner = np.flatnonzero(~section.nodal_on_metal)
        self.has_lossy_metal = len(self._inner) < len(ground)
        if self.has_lossy_metal:
            self._inner_poisson = factorize_2d(self.laplacian[self._inner][:, self._inner])

    def potential(self, fields: np.ndarray) -> np.ndarray:
        return self.poisson(self.gradient.T @ (self.mass @ fields))

    def rotational(self, fields: np.ndarray) -> np.ndarray:
        static = self.static @ (self.static.T @ (self.mass @ fields))
        return fields - self.gradient @ self.potential(fields) - static

    def _inner_potential(self, fields: np.ndarray) -> np.ndarray:
        """As `potential`, among those that vanish on all metal."""
        result = np.zeros((self.laplacian.shape[0], fields.shape[1]), fields.dtype)
        result[self._inner] = self._inner_poisson((self.gradient.T @ (self.mass @ fields))[self._inner])
        return result

    def electrostatic(self, fields: np.ndarray) -> np.ndarray:
        """Orthonormal potentials that give what is static in unit `fields`, with no field along lossy metal.

        At low frequency the metal's term is so vast that the least such field would outweigh the true loss.
        """
        known = np.zeros((self.laplacian.shape[0], 0))
        if self.has_lossy_metal and self.hats.shape[1]:
            harmonic = self.hats - self.gradient @ self._inner_potential(self.hats)
            harmonic /= np.sqrt(quadratic(self.mass, harmonic))
            for potentials in (self.potential(harmonic), self._inner_potential(fields)):
                known = _span(
                    potentials, np.sqrt(quadratic(self.laplacian, potentials)), self.laplacian, known
                )
        return known


def quasi_static_shift(guide: Guide, frequency: float) -> float | None:
    """A gamma^2 of the quasi-TEM modes' own size, where a shift that suits the others leaves them too few digits."""
    section = guide.section
    medium = float(abs(wavenumber(frequency) ** 2 * guide.index_squared(np.array([frequency]))[0]))
    return medium if len(section.conductors) > 1 and medium * section.radius**2 < _QUASI_STATIC else None


def _quasi_static_samples(guide: Guide, frequencies: np.ndarray) -> list[tuple[np.ndarray, ...]]:
    """The quasi-TEM modes at every threefold frequency, since the skin depth reshapes their currents."""
    samples: list[tuple[np.ndarray, ...]] = []
    count = int(np.ceil(np.log(frequencies[-1] / frequencies[0]) / np.log(3)))
    chosen = np.geomspace(frequencies[0], frequencies[-1], count, endpoint=False)
    # Within the first octave only slowed metal changes that much; see `analysis.driven.slowed_metal`.
    octave = frequencies[frequencies <= 2 * frequencies[0]]
    factors = np.abs(guide.pencil.eps.factors(octave)).clip(1e-300) * octave**2
    steps = (np.abs(np.log(factors / factors[:, :1])).max(0) / np.log(5)).astype(int)
    for f in np.union1d(chosen, octave[1:][np.diff(steps) > 0]):
        if (shift := quasi_static_shift(guide, f)) is not None:
            values, e, p = lowest_modes(guide.pencil, f, shift, len(guide.section.conductors) - 1)
            samples.append((values, e / np.sqrt(quadratic(guide.section.mass, e)), p))
    return samples


def _parted(guide: Guide, frequency: float, potentials: np.ndarray) -> np.ndarray:
    """The same gradients, from potentials that lossy metal couples neither to each other nor to a constant.

    Otherwise rounding in the metal's vast term drowns those that vanish on it.
    """
    axial = guide.pencil.eps_z.at(frequency, positive=True)
    if not guide.section.is_grounded:
        constant = guide.section.nodal_constant
        weights = axial @ constant
        potentials = potentials - np.outer(constant, weights @ potentials / (weights @ constant))
    return potentials @ np.linalg.eigh(potentials.T @ (axial @ potentials))[1]


def _bases(
    guide: Guide, frequencies: np.ndarray, top: tuple[np.ndarray, ...], important: int
) -> tuple[np.ndarray, np.ndarray, int]:
    """Bases of e and p, and how many of the first columns of e have no curl: p's gradients, then static fields.

    The remaining columns are orthogonal to all gradients, which keeps spurious modes out of the small problem.
    """
    splitter = _Splitter(guide.section)
    mass, laplacian = splitter.mass, splitter.laplacian
    count = len(top[0])
    samples, previous = [top], top[1][:, :0]
    quasi_static = _quasi_static_samples(guide, frequencies) if splitter.has_lossy_metal else []
    for level in range(6):
        e, p = (np.hstack([sample[n] for sample in samples + quasi_static]) for n in (1, 2))
        ranks = np.concatenate([np.arange(len(sample[0])) for sample in samples + quasi_static])
        weights = np.where(ranks < important, 1, EVANESCENT_WEIGHT)
        potential, rest = splitter.potential(e), splitter.rotational(e)
        sizes = [np.sqrt(quadratic(m, x)) for m, x in ((laplacian, potential), (mass, rest))]
        # The potential of w is a small difference of the other two, and its error would drive charge onto the port.
        closely = np.where(ranks < len(guide.section.conductors) - 1, _CURRENT_WEIGHT, weights)
        small = [splitter.poisson(matrix @ p) for _, matrix in guide.pencil.eps_z.terms]
        known = splitter.electrostatic(e[:, weights == 1])
        nodal = _span(
            np.hstack([potential, p, *small]),
            np.r_[weights * (sizes[0] > 1e-7), np.tile(closely, 1 + len(small))],
            laplacian,
            known,
        )
        if splitter.has_lossy_metal:
            nodal = np.hstack([known, _parted(guide, frequencies[0], nodal[:, known.shape[1] :])])
        rest = _span(rest, weights * (sizes[1] > 1e-7), mass)
        basis = np.hstack([splitter.gradient @ nodal, splitter.static, splitter.rotational(rest)])
        miss = np.inf
        if level > 1:
            fresh = np.hstack([sample[1][:, :important] for sample in samples[-(2 ** (level - 2)) :]])
            miss = np.sqrt(quadratic(mass, fresh - previous @ (previous.T @ (mass @ fresh))).max())
        if miss < _SHAPE_TOLERANCE or len(samples) >= len(frequencies):
            break
        previous = basis
        places = np.arange(1, 2**level, 2) / 2**level if level else np.zeros(1)
        wanted = frequencies[0] + np.ptp(frequencies) * np.sin(places * np.pi / 2) ** 2
        if len(frequencies) <= 3:
            wanted = frequencies[level : level + 1]
        samples += [solve_guide(guide, f, count + 1) for f in wanted]  # the last mode may be one of a pair
    return basis, nodal, nodal.shape[1] + splitter.static.shape[1]


def reduce_guide(
    guide: Guide, frequencies: np.ndarray, top: tuple[np.ndarray, ...], important: int
) -> tuple[np.ndarray, np.ndarray, Pencil]:
    """The bases of e and of p, and the pencil in them.

    `top` are the modes at the last frequency, as from `solve_guide`; the first `important` of them matter.
    """
    basis, nodal, curl_free = _bases(guide, frequencies, top, important)
    gradient = np.eye(basis.shape[1], nodal.shape[1])
    if not guide.section.is_grounded:  # a constant has no gradient, yet the currents must sum to zero
        nodal, gradient = np.c_[nodal, guide.section.nodal_constant], np.c_[gradient, np.zeros(len(gradient))]
    rotational = basis * (np.arange(basis.shape[1]) >= curl_free)
    full = guide.pencil
    nu, eps = (part.between(basis, basis) for part in (full.nu, full.eps))
    curl, eps_z = full.curl.between(rotational, rotational), full.eps_z.between(nodal, nodal)
    return basis, nodal, Pencil(curl, nu, eps, eps_z, gradient)

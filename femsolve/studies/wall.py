"""What a periodic wall does to plane waves from any direction, from Floquet solves at a few."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.interpolate import LinearNDInterpolator, NearestNDInterpolator
from scipy.spatial import Delaunay, QhullError

from femsolve.base.constants import wavenumber
from femsolve.base.errors import InputError
from femsolve.fem.symmetry.bloch import bloch_wavevectors
from femsolve.project.resolution.assembling import resolve
from femsolve.results.result import Result
from femsolve.studies.aperture import Aperture

_LEAST_COSINE = 0.03
"""Waves nearer to grazing than this are weighted as if they had it, so that no sample of them is infinite."""
_SQUARE = [
    np.diag(signs)[:, ::turn] for signs in itertools.product((1, -1), repeat=2) for turn in (1, -1)
]  # the symmetries of a square


@dataclass(frozen=True, eq=False)
class Wall:
    """A wall in the plane z = 0, lit from +z. Make one with `metal` or `from_results`."""

    frequency: float | None
    """In Hz; None if it is the same at all."""
    directions: np.ndarray
    """(n, 2) the x and y parts of the incident waves' unit wavevectors."""
    offsets: np.ndarray
    """(orders, 2) what each order adds to those."""
    reflections: np.ndarray
    """(n, orders, 2, 2) S into each order, with its TE and TM waves turned to the x and y axes."""

    @classmethod
    def metal(cls) -> Wall:
        """A flat, perfect conductor."""
        return cls(None, np.zeros((1, 2)), np.zeros((1, 2)), -np.eye(2)[None, None] + 0j)

    @classmethod
    def from_results(cls, results: Sequence[Result], frequency: float, *, symmetric: bool = False) -> Wall:
        """From one cell solved at several scan angles, between which S is interpolated linearly.

        Args:
            results: Each has its lattice in the xy plane, and first a Floquet port in vacuum above the
                structure. That port's reference plane is the wall's plane.
            frequency: In Hz, a point of each sweep.
            symmetric: Whether the cell has the symmetries of a square about the z axis. Angles phi from 0 to
                45 degrees then stand for all.
        """
        if not results:
            raise InputError("a wall needs at least one result")
        table: dict[tuple[float, ...], dict[tuple[float, ...], np.ndarray]] = {}
        for result, turn in itertools.product(results, _SQUARE if symmetric else _SQUARE[:1]):
            direction, orders = _orders(result, frequency)
            table.setdefault(
                _key(turn @ direction), {_key(turn @ offset): turn @ s @ turn.T for offset, s in orders}
            )
        offsets = sorted({offset for orders in table.values() for offset in orders})
        reflections = [[own.get(offset, np.zeros((2, 2))) for offset in offsets] for own in table.values()]
        return cls(frequency, np.array(list(table)), np.array(offsets), np.array(reflections, complex))


def _key(vector: np.ndarray) -> tuple[float, ...]:
    return tuple(vector.round(9) + 0.0)


def _axes(along: np.ndarray, phi: float = 0.0) -> np.ndarray:
    """(..., 2, 2) whose rows are the TE and TM fields of waves with these transverse parts (..., 2)."""
    angle = np.where(np.linalg.norm(along, axis=-1) < 1e-9, phi, np.arctan2(along[..., 1], along[..., 0]))
    cos, sin = np.cos(angle), np.sin(angle)
    return np.stack([np.stack([-sin, cos], -1), np.stack([cos, sin], -1)], -2)


def _orders(result: Result, frequency: float) -> tuple[np.ndarray, list[tuple[np.ndarray, np.ndarray]]]:
    """A result's direction (2,), and the offset (2,) and S (2, 2) of each order that propagates."""
    model, network = resolve(result.project), result.renormalize(None).network
    port, periodic = model.ports[0], model.periodic
    if port.kind != "floquet" or port.modes < 2 or periodic is None or np.array(periodic.vectors)[:, 2].any():
        raise InputError("a wall's first port must be a Floquet port with both polarisations, across z")
    row = int(np.abs(network.f - frequency).argmin())
    if abs(network.f[row] - frequency) > 1e-9 * frequency:
        raise InputError(f"{frequency:g} Hz is not a point of the sweep of {result.project.name!r}")
    k, phi = float(wavenumber(frequency)), (periodic.scan or (0, 0))[1]
    direction = bloch_wavevectors(model, network.f[[row]])[0, :2] / k
    if abs(network.gamma[row, 0] ** 2 / k**2 + 1 - direction @ direction) > 1e-2:
        raise InputError(f"port {port.name!r} of a wall must lie in vacuum or air")
    reciprocal = 2 * np.pi / k * np.linalg.inv(np.array(periodic.vectors)[:, :2]).T
    incident = _axes(np.zeros(2) if periodic.scan else direction, phi)
    orders = []
    for n, name in enumerate(network.port_names):
        owner, _, label = name.rpartition(":")
        if owner == port.name and label.startswith("TM"):
            offset = np.array(label[3:-1].split(","), int) @ reciprocal
            if np.linalg.norm(direction + offset) < 1:
                leaving = _axes(direction + offset, phi) if offset.any() else incident
                orders.append((offset, leaving.T @ network.s[row, n - 1 : n + 1, :2] @ incident))
    return direction, orders


def _to_field(along: np.ndarray, waves: np.ndarray, power: float) -> np.ndarray:
    """Amplitudes (n, 2) times this power of each wave's relative impedance, for transverse parts (n, 2)."""
    cosine = np.sqrt((1 - (along**2).sum(1)).clip(_LEAST_COSINE**2))[:, None]
    axes = _axes(along)
    own = (axes * waves[:, None]).sum(2) * cosine ** np.array([-power, power])
    return (axes * own[:, :, None]).sum(1)


def _angles(along: np.ndarray) -> np.ndarray:
    """(n, 2) theta times (cos phi, sin phi), which unlike the transverse parts do not crowd at grazing."""
    sine = np.linalg.norm(along, axis=1, keepdims=True).clip(1e-12, 1)
    return along * np.arcsin(sine) / sine


def _interpolated(wall: Wall, along: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """For each order: its offset, which of the incident waves (n, 2) it carries away, and their S."""
    solved, wanted = _angles(wall.directions), _angles(along)
    try:
        triangles = Delaunay(solved)
    except QhullError:  # too few directions to span an area
        triangles = None
    for offset, known in zip(wall.offsets, wall.reflections.swapaxes(0, 1), strict=True):
        leaves = np.flatnonzero(np.linalg.norm(along + offset, axis=1) < 1)
        s = np.full((len(leaves), 2, 2), np.nan, complex)
        if triangles is not None:
            s = LinearNDInterpolator(triangles, known)(wanted[leaves])
        beyond = np.isnan(s[:, 0, 0])
        s[beyond] = NearestNDInterpolator(solved, known)(wanted[leaves[beyond]])
        yield offset, leaves, s


def reflect(wall: Wall, incident: Aperture) -> Aperture:
    """The reflected field on the wall from the incident one: split by FFT, reflected, and summed again."""
    if wall.frequency is not None and abs(wall.frequency / incident.frequency - 1) > 1e-9:
        raise InputError(f"the wall is for {wall.frequency:g} Hz and the field for {incident.frequency:g} Hz")
    k, x, y = float(wavenumber(incident.frequency)), incident.x, incident.y
    shape = [fft.next_fast_len(3 * len(axis) // 2) for axis in (x, y)]
    spectrum = fft.fft2(incident.e, shape, (0, 1)).reshape(-1, 2)
    cosines = [-2 * np.pi / k * fft.fftfreq(n, v[1] - v[0]) for n, v in zip(shape, (x, y), strict=True)]
    along = np.stack(np.meshgrid(*cosines, indexing="ij"), 2).reshape(-1, 2)
    # The spectrum of a finite wall spills a little past grazing; those waves leave as the nearest real ones.
    along /= (np.linalg.norm(along, axis=1, keepdims=True) * (1 + 1e-9)).clip(1)
    waves = _to_field(along, spectrum, -0.5)
    total = np.zeros(incident.e.shape, complex)
    for offset, leaves, s in _interpolated(wall, along):
        own = np.zeros_like(spectrum)
        own[leaves] = _to_field(along[leaves] + offset, (s * waves[leaves, None]).sum(2), 0.5)
        envelope = fft.ifft2(own.reshape(*shape, 2), axes=(0, 1))[: len(x), : len(y)]
        total += envelope * np.exp(-1j * k * (offset[0] * x[:, None] + offset[1] * y))[..., None]
    return Aperture(incident.frequency, x, y, total)

"""Phase shifts between the paired sides of a periodic model."""

from __future__ import annotations

import numpy as np

from femsolve.base.constants import wavenumber
from femsolve.project.model import Model


def scan_frame(model: Model) -> np.ndarray:
    """Rows x, y, z from which scan angles are measured: the global axes if the lattice lies in xy."""
    assert model.periodic is not None
    vectors = np.array(model.periodic.vectors)
    normal = np.cross(*vectors) if len(vectors) == 2 else np.array([0.0, 0.0, 1.0])
    if len(vectors) == 1 or abs(normal[2]) > (1 - 1e-9) * np.linalg.norm(normal):
        return np.eye(3)
    normal *= np.sign(normal[np.abs(normal).argmax()]) / np.linalg.norm(normal)
    first = vectors[0] / np.linalg.norm(vectors[0])
    return np.array([first, np.cross(normal, first), normal])


def bloch_phases(model: Model, frequencies: np.ndarray) -> np.ndarray:
    """(frequencies, periods): the field one period on is this one times exp(-j phase)."""
    periodic = model.periodic
    if periodic is None:
        return np.zeros((len(frequencies), 0))
    if periodic.scan is None:
        return np.tile(periodic.phase or np.zeros(len(periodic.vectors)), (len(frequencies), 1))
    theta, phi = periodic.scan
    direction = np.array([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)])
    along = np.array(periodic.vectors) @ (direction @ scan_frame(model))
    return np.outer(
        wavenumber(frequencies), np.where(np.abs(along) > 1e-14 * np.abs(periodic.vectors).max(), along, 0)
    )


def has_phase(model: Model) -> bool:
    return bool(bloch_phases(model, np.ones(1)).any())


def is_scanned(model: Model) -> bool:
    """Whether the phases change with frequency."""
    return has_phase(model) and model.periodic is not None and model.periodic.scan is not None


def bloch_factors(model: Model, frequencies: np.ndarray, shift: np.ndarray) -> np.ndarray:
    """(..., frequencies) the factor by which a field is carried over lattice steps (..., periods)."""
    return np.exp(-1j * shift @ bloch_phases(model, frequencies).T)


def bloch_wavevectors(model: Model, frequencies: np.ndarray) -> np.ndarray:
    """(frequencies, 3) in rad/m: the wavevector along the lattice that has the Bloch phases."""
    assert model.periodic is not None
    return bloch_phases(model, frequencies) @ np.linalg.pinv(np.array(model.periodic.vectors)).T

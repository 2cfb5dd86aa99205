"""Physical constants, in SI units (CODATA 2018)."""

from __future__ import annotations

import numpy as np

LIGHT_SPEED = 299_792_458.0
MU0 = 1.25663706212e-6
EPS0 = 1 / (MU0 * LIGHT_SPEED**2)
ETA0 = MU0 * LIGHT_SPEED


def wavenumber(frequency: np.ndarray | float) -> np.ndarray:
    """In vacuum, in rad/m, for a frequency in Hz."""
    return 2 * np.pi * np.asarray(frequency, float) / LIGHT_SPEED

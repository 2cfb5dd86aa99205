"""How the modes' propagation constants change with frequency."""

from __future__ import annotations

import numpy as np

from femsolve.base.constants import wavenumber


def gamma_slopes(frequencies: np.ndarray, gamma: np.ndarray) -> np.ndarray:
    """d gamma / d ln f in 1/m, from `gamma` (frequencies, modes). It is 0 where gamma is.

    In one medium gamma^2 is linear in f^2, so differences are exact however coarse the sweep. At a single
    frequency a mode counts as a hollow guide's, or as TEM if it is slower than light.
    """
    if len(frequencies) > 1:
        halved = np.gradient(gamma**2, frequencies**2, axis=0) * frequencies[:, None] ** 2
    else:
        k = wavenumber(frequencies)[:, None]
        halved = np.where(np.abs(gamma.imag) > k, gamma**2, -(k**2))
    return np.divide(halved, gamma, out=np.zeros(gamma.shape, complex), where=gamma != 0)

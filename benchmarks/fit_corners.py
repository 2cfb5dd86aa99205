"""Fit the constants of `corner_factor` and `rim_shares` to rectangular bars, and score them on others.

python -m benchmarks.fit_corners          the errors with today's constants
python -m benchmarks.fit_corners --fit    new constants, and their errors
"""

from __future__ import annotations

import sys

import numpy as np
from scipy.optimize import least_squares

from femsolve.meshing.metal import plates
from femsolve.project.materials import skin_effect
from femsolve.project.materials.media import Substance
from femsolve.project.materials.skin_effect import MetalFace, face_impedance
from femsolve.project.parsing.units import MU0
from tests.reference.bars import Bar

SKIN_DEPTHS = np.array([0.1, 0.3, 0.6, 1, 1.5, 2, 3, 4, 6, 10, 20, 60, 200])
"""In the thickness."""
FITTED = [(1, 5, 5, 5), (1.5, 6, 6, 6), (2.5, 8, 8, 8), (5, 15, 15, 15), (10, 10, 10, 40), (60, 30, 30, 200)]
SCORED = [(20, 10, 200, 200), (10, 2, 100, 100), (80, 40, 800, 800), (1, 0.5, 5, 5), (1, 0.6, 0.6, 0.6)]
"""The width, and the distances to the box below, above and beside, over the thickness."""
METAL = Substance(sigma=np.eye(3) / MU0)
"""With lengths in metres, it has the skin depths of `Bar`."""


def modelled(bar: Bar, width: float, below: float, above: float) -> np.ndarray:
    """(skin depths,) the impedance with femsolve's faces."""
    share, corners = plates.rim_shares(width)
    ratio = min((width / below + 2) / (width / above + 2), 5) if width > 1 else 1
    faces = [
        MetalFace((1 - share) / (1 + opposite), opposite=opposite, corners=2 - 2 * corners, width=width)
        for opposite in (1 / ratio, ratio)
    ]
    faces.append(MetalFace(share * width / 2, corners=2 * corners, width=1))
    admittances = np.transpose([MU0 / face_impedance(METAL, face, SKIN_DEPTHS**2 / np.pi) for face in faces])
    return np.array([bar.impedance_of_faces(1 / n, y) for n, y in zip(SKIN_DEPTHS, admittances, strict=True)])


def main() -> None:
    bars = {sizes: Bar(*sizes) for sizes in FITTED + SCORED}
    exact = {sizes: np.array([bar.impedance(1 / n) for n in SKIN_DEPTHS]) for sizes, bar in bars.items()}

    def errors(sizes: tuple[float, ...]) -> tuple[np.ndarray, np.ndarray]:
        """Of the resistance, relative; and of the inductance, over mu0 / 2 pi."""
        miss = modelled(bars[sizes], *sizes[:3]) - exact[sizes]
        return miss.real / exact[sizes].real, np.pi * miss.imag / SKIN_DEPTHS**2

    def residuals(x: np.ndarray) -> np.ndarray:
        plates._RIM_SHARE, skin_effect._SINGULAR = x[:2]
        skin_effect._ONSET, skin_effect._BROAD, skin_effect._NARROW = x[2:].reshape(3, 2)
        weights = [[[2], [0.7]] if sizes[0] == 1 else [[1], [0.3]] for sizes in FITTED]
        return np.ravel(np.multiply([errors(sizes) for sizes in FITTED], weights))

    if "--fit" in sys.argv:
        start = np.r_[
            plates._RIM_SHARE,
            skin_effect._SINGULAR,
            skin_effect._ONSET,
            skin_effect._BROAD,
            skin_effect._NARROW,
        ]
        print("constants:", least_squares(residuals, start, max_nfev=15).x.round(4))
    print("per cent error of the resistance, at", SKIN_DEPTHS, "skin depths")
    for sizes in bars:
        print(f"{'fitted' if sizes in FITTED else 'scored'} {sizes}:", *(100 * errors(sizes)[0]).round(1))


if __name__ == "__main__":
    main()

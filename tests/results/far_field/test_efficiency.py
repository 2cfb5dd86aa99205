"""The efficiency of an antenna that accepts less power than the error of S. Lengths are in mm."""

import numpy as np
import pytest
from scipy.constants import c

from tests.parts import box, sheet, solve


@pytest.mark.validate
def test_a_short_monopole_with_a_series_resistor():
    """A quarter of it. The resistor shares the feed's current, and R = 40 (pi h / wavelength)^2 radiates."""

    def pattern(*boundaries):
        parts = [sheet("feed", (0, 0, 0), (0.1, 0, 0.1)), sheet("arm", (0, 0, 0.2), (0.1, 0, 5), "pec")]
        result = solve(
            [box("air", (0, 0, 0), (8, 8, 12)), *parts, sheet("link", (0, 0, 0.1), (0.1, 0, 0.2))],
            [{"name": "feed", "type": "lumped", "face": "feed", "line": [[0, 0, 0], [0, 0, 0.1]]}],
            [2],
            boundaries=[
                {"type": "symmetry_h", "faces": [{"x": 0}, {"y": 0}]},
                {"type": "ground_plane", "faces": {"z": 0}},
                {"type": "pml", "faces": "outer"},
                *boundaries,
            ],
            far_field=[2],
        )
        return result.far_field(), result.network.z[0, 0, 0]

    lossless, z = pattern({"type": "pec", "faces": "link"})
    radiation = lossless.radiated_power * abs(z + 50) ** 2 / 200
    assert radiation == pytest.approx(40 * (np.pi * 5e-3 * 2e9 / c) ** 2, rel=0.4)
    assert lossless.peak_gain == pytest.approx(3, rel=0.03)
    lossy, _ = pattern({"type": "impedance", "faces": "link", "resistance": 4 * radiation})  # in each quarter
    assert lossy.radiation_efficiency == pytest.approx(0.5, abs=0.02)

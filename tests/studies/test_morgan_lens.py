"""The Morgan lens example, against transverse resonance and mode matching."""

import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from tests.reference.layered import layer_step, layered_guide_index, wavenumber

pytestmark = pytest.mark.validate
lens = SimpleNamespace(**runpy.run_path(Path(__file__).parents[2] / "examples/studies/morgan_lens.py"))
K = wavenumber(10e9)


@pytest.mark.parametrize("thickness", lens.THICKNESSES)
def test_odd_wave_matches_transverse_resonance(thickness):
    exact = layered_guide_index(K, 2.5, thickness, 2.2)
    assert lens.slowing_factor(thickness) == pytest.approx(exact, abs=1e-4)


def test_even_wave_tends_to_the_odd_one_as_the_strips_widen():
    odd = layered_guide_index(K, 2.5, 1, 2.2)
    excess = np.array([lens.slowing_factor(1, width) for width in (0.1, 0.6, 0.9)]) - odd
    assert excess[0] > 10 * excess[1] > 100 * abs(excess[2])
    assert abs(excess[2]) < 2e-4


@pytest.mark.parametrize(("before", "after"), lens.STEPS)
def test_phase_of_a_step(before, after):
    phases = lens.step_phases(before, after)
    assert phases[0] == pytest.approx(np.angle(layer_step(K, 2.5, before, after, 2.2), deg=True), abs=0.003)
    assert ((np.abs(phases) < 0.1) == (before > 0)).all()

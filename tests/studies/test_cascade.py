"""The cascade model against mode matching."""

import numpy as np
import pytest
import skrf

import femsolve
from femsolve.studies.cascade import Step, cascade, recover_permittivity
from tests.reference import modematch
from tests.reference.stepped import coax_project

BAND = np.linspace(0, 6, 25)
LENGTHS = [7.5, *[15] * 5, 7.5]


@pytest.fixture(scope="module")
def result():
    """A narrow wedge of one step in the inner conductor."""
    data = coax_project([(1, 5, 8, 5), (2.5, 5, 8, 5)], BAND, tolerance=0.002)
    wedge = {"profile": {"rectangle": {"min": [0.5, 0, 0], "max": [6, 0, 16]}}, "axis": "z", "angle": 10}
    for shape in data["geometry"]:
        shape["intersect"] = [{"revolve": wedge}]
    sides = [{"at": [3 * np.cos(a), 3 * np.sin(a), z]} for a in np.radians([0, 10]) for z in (4, 12)]
    return femsolve.solve(femsolve.Project(**data, boundaries=[{"type": "pmc", "faces": sides}]))


@pytest.fixture(scope="module")
def steps(result):
    step = Step.fit(result.deembed({"in": 8, "out": 8}))
    return [step, step.reversed()] * 3


def exact(eps):
    s = modematch.coax(modematch.bragg(2.5, eps, eps, cells=3), BAND.clip(1e-6), 40)
    return skrf.Network(f=BAND * 1e9, s=s, f_unit="Hz")


def test_three_periods_from_0_hz(steps):
    assert np.abs(cascade(steps, LENGTHS).s - exact(5).s).max() < 0.01


def test_unequal_ends_and_another_reference(steps):
    own = cascade(steps[:1], [3, 4])
    assert np.abs(own.s - modematch.coax([(1, 5, 3, 5), (2.5, 5, 4, 5)], BAND.clip(1e-6))).max() < 0.002
    own.renormalize(900, s_def="traveling")
    assert cascade(steps[:1], [3, 4], 900).s == pytest.approx(own.s, abs=1e-6)


def test_a_lossy_filling_is_recovered(steps):
    found = recover_permittivity(exact(3.7 - 0.05j), steps, LENGTHS, 5)
    assert (found.real, found.imag) == (pytest.approx(3.7, rel=1e-3), pytest.approx(-0.05, rel=0.01))


def test_mistakes_are_told(result, steps):
    with pytest.raises(femsolve.InputError, match="de-embed"):
        Step.fit(result)
    with pytest.raises(femsolve.InputError, match="one length"):
        cascade(steps, LENGTHS[1:])
    with pytest.raises(femsolve.InputError, match="reversed"):
        cascade(steps[::2], LENGTHS[:4])
    with pytest.raises(femsolve.InputError, match="frequencies of the steps"):
        recover_permittivity(exact(5)[:5], steps, LENGTHS, 5)

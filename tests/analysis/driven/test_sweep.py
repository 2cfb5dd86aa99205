"""The reduced sweep against direct solves on the same mesh."""

from pathlib import Path

import numpy as np
import pytest
import skrf

import femsolve
from femsolve.adapt.start import first_space
from femsolve.analysis.driven.solution import solve_driven
from femsolve.analysis.driven.static_limit import FrequencyPlan
from femsolve.analysis.kinds import analysis_of
from femsolve.fem.assembly import assemble
from femsolve.fem.media import Band
from femsolve.linalg import cheap_factors
from femsolve.ports.assembly import build_ports
from femsolve.project import Project, resolve
from tests.parts import box, planes, sheet
from tests.reference import modematch, stepped
from tests.reference.direct import direct_s

TOLERANCE = 0.02
FILTER = stepped.hplane_project(modematch.iris_filter([11, 7, 11], [16.5, 16.5], feed=10), [], 3)
MICROSTRIP = {
    "materials": {"m": {"eps_r": 4, "tan_delta": 0.02, "debye": {"delta_eps": 0.3, "frequency": 9}}},
    "background": "copper",
    "geometry": [
        box("air", (-5, 0, 0), (5, 5, 20)),
        box("board", (-5, 0, 0), (5, 1, 20), "m"),
        sheet("strip", (-1, 1, 0), (1, 1, 20), "copper"),
        sheet("pad", (-4, 1, 8), (3, 1, 12), "copper"),
    ],
    "ports": planes(0, 20),
}


def direct(system, frequency):
    return direct_s(
        system, build_ports(system.model, system.space, np.array([frequency])).couplings, 0, frequency
    )


@pytest.mark.parametrize(
    ("project", "band"), [(FILTER, (6, 13)), (MICROSTRIP, (0.1, 12))], ids=["filter", "microstrip"]
)
def test_a_thousand_points_agree_with_direct_solves(project, band, monkeypatch):
    monkeypatch.setattr(cheap_factors, "_WORTH_ITERATING", 0)
    model = resolve(Project(**project | {"sweep": {"start": band[0], "stop": band[1], "points": 1001}}))
    space = first_space(analysis_of(model))[1]
    plan = FrequencyPlan.of(model, space.mesh)
    system = assemble(model, space, Band(*plan.solved[[0, -1]]))
    run = solve_driven(system, build_ports(model, space, plan.solved), plan, 0.05 * TOLERANCE, None)
    steepest = np.abs(np.diff(run.solution.s, axis=0)).max((1, 2)).argmax()
    for row in (0, 137, steepest, 703, 1000):
        assert np.abs(run.solution.s[row] - direct(system, plan.solved[row])).max() < TOLERANCE / 10


def test_a_loose_tolerance_misses_no_pass_band_of_a_long_line():
    """S stands still for several steps before the waves from the two ports meet."""
    path = Path(__file__).parents[3] / "benchmarks/cases/coax_bragg.yaml"
    result = femsolve.solve(Project.from_dict(femsolve.load(path).to_dict() | {"adapt": {"tolerance": 0.4}}))
    error = np.abs(result.network.s - skrf.Network(str(path.with_suffix(".s2p"))).s).max()
    assert error < result.error_estimate < 0.4

"""Lumped ports with several gaps, and those that are wired wrongly."""

import numpy as np
import pytest
from scipy.special import ellipk

import femsolve
from femsolve.adapt.start import first_space
from femsolve.analysis.kinds import analysis_of
from femsolve.ports.assembly import build_ports
from femsolve.project.resolution.assembling import resolve
from tests.parts import box, sheet, solve
from tests.reference.lines import ETA0, k0

STRIP, GROUND, LENGTH, REACH = 0.12, 0.23, 30, 4
"""Half the strip's width, the grounds' edges, the line's length and half the shield's size."""
FEED = 0.1
validate = pytest.mark.validate


def coplanar(far=LENGTH, reach=REACH):
    """A line in air whose strip starts at x = 0, and is shorted at the far wall."""
    return [
        box("air", [-0.3, -reach, -reach], [far, reach, reach]),
        sheet("strip", [0, -STRIP, 0], [far, STRIP, 0], "pec"),
        sheet("north", [-0.3, GROUND, 0], [far, reach, 0], "pec"),
        sheet("south", [-0.3, -reach, 0], [far, -GROUND, 0], "pec"),
    ]


def across(start, end, x=FEED / 2):
    return [[x, start, 0], [x, end, 0]]


SLOTS = [sheet("left", [0, STRIP, 0], [FEED, GROUND, 0]), sheet("right", [0, -GROUND, 0], [FEED, -STRIP, 0])]
OVER_ALL = [sheet("both", [0, -GROUND, 0], [FEED, GROUND, 0])]
OUTWARD = [across(STRIP, GROUND), across(-STRIP, -GROUND)]


@pytest.mark.parametrize("sheets", [SLOTS, pytest.param(OVER_ALL, marks=validate)], ids=["two sheets", "one"])
def test_two_gaps_see_the_impedance_of_a_coplanar_line(sheets):
    port = {"type": "lumped", "face": [item["name"] for item in sheets], "lines": OUTWARD, "impedance": 100}
    result = solve([*coplanar(), *sheets], [port], [0.3, 1])
    space, square = result._record.driven.space, (STRIP / GROUND) ** 2
    exact = 1j * ETA0 / 4 * ellipk(1 - square) / ellipk(square) * np.tan(k0([0.3, 1]) * LENGTH)
    assert result.network.z[:, 0, 0] == pytest.approx(exact, rel=0.01)
    assert space.layers.copies > 1 and not result.warnings


@pytest.mark.parametrize(
    "adapt", [{}, pytest.param({"order": 3}, marks=validate)], ids=["layered", "tetrahedra"]
)
@pytest.mark.parametrize("loads", [(30, 120), pytest.param((60, 60), marks=validate)])
def test_gaps_in_parallel_share_one_voltage(loads, adapt):
    """Each of two closed cells holds a gap and a resistor."""
    geometry, lines, resistors = [], [], []
    for n, (y, resistance) in enumerate(zip((-2, 1), loads, strict=True)):
        geometry += [
            box(f"cell{n}", [0, y, 0], [1, y + 1, 0.2]),
            sheet(f"gap{n}", [0, y, 0], [0, y + 1, 0.2]),
            sheet(f"load{n}", [1, y, 0], [1, y + 1, 0.2]),
        ]
        lines.append([[0, y + 0.5, 0], [0, y + 0.5, 0.2]])
        line = [[1, y + 0.5, 0], [1, y + 0.5, 0.2]]
        resistors.append({"type": "lumped", "faces": f"load{n}", "r": resistance, "line": line})
    sides = {"type": "pmc", "faces": [{"y": y} for y in (-2, -1, 1, 2)]}
    port = {"type": "lumped", "face": ["gap0", "gap1"], "lines": lines[::-1]}
    result = solve(geometry, [port], [0, 10], boundaries=[sides, *resistors], adapt=adapt)
    z0, tangent = 0.2 * ETA0, 1j * np.tan(k0([0, 10]))
    exact = 1 / sum((z0 + r * tangent) / (r + z0 * tangent) / z0 for r in loads)
    assert result.network.z[:, 0, 0] == pytest.approx(exact, rel=1e-4)
    assert not result.warnings


def wiring(geometry, port, **sections):
    """The ports of the first pass, without a solution."""
    project = femsolve.Project(
        geometry=geometry, ports=[{"type": "lumped", **port}], sweep={"frequencies": [1]}, **sections
    )
    model = resolve(project)
    return build_ports(model, first_space(analysis_of(model))[1], model.frequencies)


SHORT_LINE = coplanar(1, 0.6)
UPRIGHT = sheet("upright", [0, -GROUND, -0.1], [0, GROUND, 0.1])
BOTH = ["left", "right"]


@pytest.mark.parametrize(
    ("sheets", "port", "message"),
    [
        (
            OVER_ALL,
            {"face": "both", "line": across(-GROUND, GROUND)},
            "crosses a separate conductor, 'strip'",
        ),
        ([UPRIGHT], {"face": "upright", "line": across(-GROUND, GROUND, 0)}, "crosses a separate conductor"),
        (SLOTS, {"face": BOTH, "line": OUTWARD[0]}, "also touches a separate conductor.*give `lines`"),
        (SLOTS, {"face": BOTH, "lines": [OUTWARD[0], OUTWARD[1][::-1]]}, "lines of lumped port '1' disagree"),
        (SLOTS, {"face": "left", "lines": OUTWARD}, "does not cross any of the port's sheets"),
        (SLOTS, {"face": BOTH, "lines": [OUTWARD[0]] * 2}, "sheets has no line"),
        (SLOTS, {"face": "left", "line": [[0, 0.2, 0], [FEED, 0.2, 0]]}, "runs along the conductors"),
    ],
    ids=["slot mode", "upright", "one line", "polarity", "stray line", "bare sheet", "wrong way"],
)
def test_wiring_without_a_meaning_is_refused(sheets, port, message):
    with pytest.raises(femsolve.InputError, match=message):
        wiring([*SHORT_LINE, *sheets], port)


@pytest.mark.parametrize(
    ("low", "high", "message"),
    [
        ([0.4, 0.5, 0], [0.6, 0.5, 0.98], "touches no metal at [0.5, 0.5, 0.98]"),
        ([0, 0.5, 0], [0.6, 0.5, 1], "is shorted"),
    ],
    ids=["open", "shorted"],
)
def test_doubtful_wiring_has_a_warning(low, high, message):
    geometry = [box("air", [0, 0, 0], [1, 1, 1]), sheet("gap", low, high)]
    (warning,) = wiring(geometry, {"face": "gap", "line": [[0.5, 0.5, 0], [0.5, 0.5, high[2]]]}).warnings
    assert message in warning


def test_a_port_may_end_on_an_element():
    geometry = [
        box("air", [0, 0, 0], [1, 1, 1]),
        sheet("gap", [0.4, 0.5, 0], [0.6, 0.5, 0.5]),
        sheet("load", [0.4, 0.5, 0.5], [0.6, 0.5, 1]),
    ]
    load = {"type": "lumped", "faces": "load", "r": 20, "line": [[0.5, 0.5, 0.5], [0.5, 0.5, 1]]}
    assert not wiring(
        geometry, {"face": "gap", "line": [[0.5, 0.5, 0], [0.5, 0.5, 0.5]]}, boundaries=[load]
    ).warnings

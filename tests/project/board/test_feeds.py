"""Where ports on a board lie, and which gaps they get."""

import numpy as np
import pytest
import shapely
from shapely import box

from femsolve.project import InputError
from tests.importers.writers import Land, Metal, Sketch, Track, Via
from tests.project.board.samples import (
    GROUND,
    LANDS,
    OUTLINE,
    STRIP,
    entry,
    footprint,
    line,
    lines,
    model,
    said,
)

pytestmark = pytest.mark.usefixtures("without_parasitics")
POUR = Metal("F.Cu", OUTLINE.difference(box(1.5, -0.7, 18.5, 0.7)), "GND")
PAIR = [Metal("F.Cu", box(2, y, 18, y + 0.6)) for y in (0.1, -0.7)]


def test_a_pad_and_a_point_on_it_give_one_port(tmp_path):
    by_pad = model(tmp_path, line(lands=LANDS), [{"pad": "J1.1"}])
    by_point = model(tmp_path, line(), [{"at": [2.5, 0.2], "layer": "F.Cu", "reference": "B.Cu"}])
    for made in (by_pad, by_point):
        assert entry(made, "port 1")["rectangle"] == {"min": [2.5, -0.5, 0], "max": [2.5, 0.5, 0.5]}
        assert footprint(made, "F.Cu")[0].bounds == (2.5, -0.5, 18, 0.5)
        assert made.ports[0].resistance == 50 and said(made.notes, "ends a microstrip 1 wide")


@pytest.mark.parametrize("back", [0, 0.499])
def test_a_port_lies_across_an_oblique_track_with_round_ends(tmp_path, back):
    sketch = Sketch(OUTLINE, [GROUND], tracks=[Track("F.Cu", (4, -2), (12, 4), 1)])
    made = model(tmp_path, sketch, [{"at": [4 - 0.8 * back, -2 - 0.6 * back]}])
    ends = np.array(entry(made, "port 1")["polygon"]["points"])[:2, :2]
    assert ends == pytest.approx(np.array([[4.3, -2.4], [3.7, -1.6]]), abs=0.01)


def test_a_port_in_the_middle_of_a_line_taps_it(tmp_path):
    made = model(tmp_path, line(), [{"at": [8, 0]}])
    assert footprint(made, "F.Cu")[0].equals(STRIP.shape) and said(made.notes, "taps a microstrip")


def test_a_patch_gets_a_probe_and_keeps_its_shape(tmp_path):
    patch = Metal("F.Cu", box(6, -4, 14, 4))
    made = model(tmp_path, Sketch(OUTLINE, [patch, GROUND]), [{"at": [8, 0]}])
    assert footprint(made, "F.Cu")[0].equals(patch.shape) and said(made.notes, "is a probe")


@pytest.mark.parametrize(
    ("sketch", "steps"),
    [
        (Sketch(OUTLINE, [STRIP, POUR]), [[0, 0.2, 0], [0, -0.2, 0]]),
        (line(POUR, vias=[Via((3, 2))]), [[0, 0, -0.5], [0, 0.2, 0], [0, -0.2, 0]]),
        (line(Metal("F.Cu", box(2, 0.7, 18, 1.7))), [[0, 0, -0.5]]),
    ],
    ids=["coplanar", "grounded coplanar", "a neighbour is no ground"],
)
def test_the_gaps_fit_the_line(tmp_path, sketch, steps):
    port = model(tmp_path, sketch, [{"at": [2, 0]}]).ports[0]
    assert np.diff(lines(port), axis=1)[:, 0] == pytest.approx(np.array(steps))


def test_a_stripline_is_fed_against_both_planes(tmp_path):
    metal = [Metal("F.Cu", OUTLINE), Metal("In1.Cu", STRIP.shape), GROUND]
    made = model(
        tmp_path,
        Sketch(OUTLINE, metal, layers=("F.Cu", "In1.Cu", "B.Cu")),
        [{"at": [2, 0], "layer": "In1.Cu"}],
    )
    assert sorted(lines(made.ports[0])[:, 1, 2]) == pytest.approx([0, 1.035])
    assert footprint(made, "air")[1] == (0, 1.035)


def test_a_pair_has_a_port_on_each_line_or_one_between_them(tmp_path):
    sketch, points = Sketch(OUTLINE, [*PAIR, GROUND]), [[2, 0.4], [2, -0.4]]
    each = model(tmp_path, sketch, [{"at": at} for at in points])
    assert [lines(port)[:, 1, 2].tolist() for port in each.ports] == [[0], [0]]
    between = model(tmp_path, sketch, [{"at": points}]).ports[0]
    assert between.resistance == 100 and lines(between)[0, :, 1] == pytest.approx([0.1, -0.1])


@pytest.mark.parametrize("at", [[9.7, 0], [[9, 0], [11, 0]]])
def test_a_dipole_is_fed_across_its_gap(tmp_path, at):
    arms = [Metal("F.Cu", box(a, -0.5, b, 0.5)) for a, b in ((1, 9.7), (10.3, 19))]
    made = model(tmp_path, Sketch(OUTLINE, arms), [{"at": at}])
    assert footprint(made, "port 1")[0].bounds == (9.7, -0.5, 10.3, 0.5)
    assert made.ports[0].resistance == 50 and said(made.notes, "a sheet across a gap")


def test_a_pad_on_a_via_gets_a_ring(tmp_path):
    ground = Metal("B.Cu", OUTLINE.difference(shapely.Point(2, 0).buffer(0.7)))
    made = model(
        tmp_path, Sketch(OUTLINE, [STRIP, ground], [Via((2, 0), net="RF")]), [{"at": [2, 0], "layer": "B.Cu"}]
    )
    assert footprint(made, "port 1")[0].area == pytest.approx(np.pi * (0.7**2 - 0.3**2), rel=0.01)


def test_a_port_moves_to_where_the_plane_begins(tmp_path):
    sketch = Sketch(OUTLINE, [Metal("F.Cu", box(0, -0.5, 20, 0.5)), Metal("B.Cu", OUTLINE.buffer(-0.3))])
    made = model(tmp_path, sketch, [{"at": [0, 0]}])
    assert lines(made.ports[0])[0, 0, 0] == pytest.approx(0.3) and said(
        made.warnings, "so it lies at [0.3, 0]"
    )


def test_a_port_that_is_electrically_large_warns(tmp_path):
    assert said(model(tmp_path, line(), sweep={"frequencies": [30]}).warnings, "may leave 0.1 in S at 30 GHz")


@pytest.mark.parametrize(
    ("ports", "message"),
    [
        ([{"pad": "J1.2"}], "did you mean 'J1.1'"),
        ([{"pad": "J3.1"}], "2 pads are named 'J3.1'"),
        ([{"at": [1, 0], "layer": "F.Cu"}], r"the nearest is at \[2, 0\] on F.Cu"),
        ([{"at": [1, 0]}], "no ground under, over or beside"),
        ([{"at": [2, 0], "reference": "F.Cu"}], "F.Cu has no metal that faces"),
        ([{"at": [2, 0]}, {"at": [2, 0.1]}], "another port lies at"),
        ([{"at": [2, 0], "face": "air.xmin"}], "takes no face"),
        ([{"at": [2, 0], "type": "wave"}], "a wave port needs a face"),
        ([{"at": [[2, 0], [18, 0]]}], "metal joins its ends"),
    ],
)
def test_mistakes_are_named(tmp_path, ports, message):
    twins = [Land("J3.1", (x, 3), (1, 1)) for x in (8, 12)]
    with pytest.raises(InputError, match=message):
        model(tmp_path, line(lands=[*LANDS, *twins]), ports)

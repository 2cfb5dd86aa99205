"""Gerber images against closed forms, and against gerbonara where it reads the feature."""

import cmath
import math
import warnings

import pytest
import shapely
from shapely import Point, box

from femsolve.base.errors import InputError
from femsolve.importers.boards.canvas import Allowance
from femsolve.importers.boards.gerber.plotting import plot_gerber

HEAD = "%FSLAX43Y43*%%MOMM*%"
ROUND = 64 / 2 * math.sin(math.tau / 64)
"""The area of a unit circle of 64 points."""


def image(commands, head=HEAD):
    metal = plot_gerber(f"{head}{commands}M02*", Allowance()).canvas.image()
    assert metal.is_valid
    return metal


def region(*corners):
    steps = "".join(
        f"X{x * 1000}Y{y * 1000}D0{1 if i else 2}*" for i, (x, y) in enumerate([*corners, corners[0]])
    )
    return f"G36*{steps}G37*"


def square(low, high):
    return region((low, low), (high, low), (high, high), (low, high))


@pytest.mark.parametrize(
    ("aperture", "area"),
    [
        ("C,2", ROUND),
        ("C,2X1", 0.75 * ROUND),
        ("R,2X3", 6),
        ("R,2X3X1", 6 - ROUND / 4),
        ("O,2X5", 6 + ROUND),
        ("O,5X2", 6 + ROUND),
        ("P,2X6X30", 1.5 * 3**0.5),
    ],
)
def test_standard_apertures(aperture, area):
    metal = image(f"%ADD10{aperture}*%D10*X7000Y-2000D03*")
    assert metal.area == pytest.approx(area)
    assert metal.centroid.distance(Point(7, -2)) < 1e-8


@pytest.mark.parametrize(
    ("body", "area", "centre"),
    [
        ("1,1,$1,3,0,90", ROUND, (0, 3)),
        ("20,1,1,0,0,4,0,90", 4, (0, 2)),
        ("21,1,$1x2,1,3,0,180", 4, (-3, 0)),
        ("22,1,2,4,0,0,0", 8, (1, 2)),
        ("4,1,3,0,0,3,0,0,3,0,0,0", 4.5, (1, 1)),
        ("5,1,4,1,1,2,0", 2, (1, 1)),
        ("0 a note, with 1,1*$2=($1+4)/2-1*$3=-$2X-2*21,1,$3,$3,0,0,0*21,0,$2,$2,$9,0,0", 12, (0, 0)),
        ("7,0,0,4,2,0,45", 3 * ROUND, (0, 0)),
    ],
)
def test_macro_primitives_turn_about_the_origin(body, area, centre):
    metal = image(f"%AMM*\n{body}*%%ADD10M,2*%D10*X0Y0D03*")
    assert metal.area == pytest.approx(area)
    assert metal.centroid.distance(Point(centre)) < 1e-8


def test_a_thermal_has_four_parts():
    assert len(image("%AMT*7,0,0,4,2,0.5,45*%%ADD10T*%D10*X0Y0D03*").geoms) == 4


def test_a_hole_in_an_aperture_erases_nothing():
    assert image(square(-3, 3) + "%ADD10C,2X1*%D10*X0Y0D03*").area == pytest.approx(36)


def test_polarity_acts_in_order():
    metal = image(f"{square(0, 10)}%LPC*%{square(2, 8)}%LPD*%{square(4, 6)}")
    assert metal.equals(box(0, 0, 10, 10) - box(2, 2, 8, 8) | box(4, 4, 6, 6))


def test_a_cut_in_leaves_a_hole_and_no_slit():
    corners = (0, 0), (9, 0), (9, 9), (0, 9), (0, 3), (3, 3), (3, 6), (6, 6), (6, 3), (3, 3), (0, 3)
    assert image(region(*corners)).equals(box(0, 0, 9, 9) - box(3, 3, 6, 6))


@pytest.mark.parametrize(
    ("arc", "degrees"),
    [
        ("G75*G03X0Y5000I-5000J0D01*", 90),
        ("G75*G2X0Y5000I-5000D1*", -270),
        ("G74*G03X0Y5000I5000J0D01*", 90),
        ("G74*G02X0Y-5000I5000J0D01*", -90),
        ("G75*G03X5000Y0I-5000J0D01*", 360),
    ],
)
@pytest.mark.parametrize("width", [1, 12])
def test_arcs(arc, degrees, width):
    line = [cmath.rect(5, math.radians(degrees) * step / 500) for step in range(501)]
    exact = shapely.LineString([(z.real, z.imag) for z in line]).buffer(width / 2, quad_segs=64)
    assert (image(f"%ADD10C,{width}*%D10*X5000Y0D02*{arc}") ^ exact).area < 0.003 * exact.area


def test_a_region_with_an_arc_has_its_points_on_the_circle():
    metal = image("G75*G36*X-2000Y0D02*G01X2000Y0D01*G03X-2000Y0I-2000J0D01*G37*")
    assert metal.area == pytest.approx(2 * ROUND)
    assert [math.hypot(*point) for point in metal.exterior.coords] == pytest.approx([2] * 34)


def test_a_rectangle_drags_a_hexagon():
    assert image("%ADD10R,1X1*%D10*X0Y0D02*X3000Y4000D01*").area == pytest.approx(8)


def test_step_and_repeat():
    metal = image(f"%SRX3Y2I4J5*%{square(0, 3)}%LPC*%{square(1, 2)}%SR*%%LPD*%{square(20, 21)}")
    assert metal.area == pytest.approx(6 * 8 + 1)
    assert metal.contains(Point(8.5, 5.5))


@pytest.mark.parametrize(
    ("setting", "centre", "area"),
    [
        ("LR90", (-1, 3), 2),
        ("LMX", (-3, 1), 2),
        ("LMY", (3, -1), 2),
        ("LMXY", (-3, -1), 2),
        ("LS2", (6, 2), 8),
    ],
)
@pytest.mark.parametrize(
    "aperture", ["%AMM*21,1,2,1,3,1,0*%%ADD20M*%", "%ADD10R,2X1*%%ABD20*%D10*X3000Y1000D03*%AB*%"]
)
def test_transformed_apertures_and_blocks(aperture, setting, centre, area):
    metal = image(f"{aperture}%{setting}*%D20*X0Y0D03*")
    assert metal.area == pytest.approx(area)
    assert metal.centroid.distance(Point(centre)) < 1e-8


@pytest.mark.parametrize(
    ("head", "flash"),
    [
        ("%FSLAX24Y24*%%MOIN*%", "X10000Y-5000D03*"),
        ("%FSTAX24Y24*MOIN*%", "X01Y-005D03*"),
        ("%FSLIX24Y24*%G70*", "X4000Y-5000D02*X6000D03*"),
        ("G04 50% of a note*%FSLAX24Y24*%%MOIN*%%IPPOS*%%OFA0B0*%%SFA1.0B1.0*%", "X10000Y-5000D02*D03*"),
    ],
)
def test_number_formats(head, flash):
    assert image(f"%ADD10R,0.1X0.1*%G54D10*{flash}", head).bounds == pytest.approx(
        (24.13, -13.97, 26.67, -11.43)
    )


def test_nets_keep_what_is_erased_from_them():
    text = f"{HEAD}%TO.N,A\\u002CB*%{square(0, 4)}%TD*%%LPC*%{square(0, 2)}%LPD*%G04 #@! TO.N,C*{square(0, 1)}M02*"
    assert {net: metal.area for net, metal in plot_gerber(text, Allowance()).canvas.by_net().items()} == {
        "A,B": 12,
        "C": 1,
    }


def test_gerbonara_sees_the_same_image():
    from gerbonara import GerberFile

    commands = (
        "%AMPAD*21,1,$1,1,2,0,0*1,1,1.5,0,1*4,1,3,0,0,3,0,0,-3,0,0,0*%%ADD10PAD,2*%%ADD11C,0.4*%%ADD12O,1X2*%"
        f"{square(-9, -2)}D10*X1000Y1000D03*D11*G01*X-4000Y0D02*X-1000Y5000D01*"
        "G36*X0Y5000D02*G75*G02*X4000Y5000I2000J0D01*G01*X0Y5000D01*G37*"
        "%LPC*%D12*X-5000Y-5000D03*"
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        theirs = shapely.Polygon()
        for item in GerberFile.from_string(f"{HEAD}{commands}M02*").objects:
            for primitive in item.to_primitives("mm"):
                shape = shapely.Polygon(primitive.to_arc_poly().approximate_arcs(1e-4).outline).buffer(0)
                theirs = theirs | shape if primitive.polarity_dark else theirs - shape
    assert (image(commands) ^ theirs).area < 1e-3 * theirs.area


@pytest.mark.parametrize(
    ("commands", "cause"),
    [
        ("D10*", "D10 is not defined"),
        ("X0Y0D03*", "before it selects an aperture"),
        ("%ADD10Q,1*%", "macro 'Q' is not defined"),
        ("%MIA1B0*%", "may change the image"),
        ("%IFother.gbr*%", "may change the image"),
        ("%AMM*9,1,1*%%ADD10M*%", "primitive 9 is unknown"),
        ("%AMM*1,1,1/0,0,0*%%ADD10M*%", "divides by zero"),
        ("%AMM*1,1,9**9,0,0*%%ADD10M*%", "needs 4 values"),
        (f"%AMM*1,1,{'(' * 99}1{')' * 99},0,0*%%ADD10M*%", "nested beyond the limit"),
        ("%AMM*5,1,999999999,0,0,1,0*%%ADD10M*%", "corners"),
        ("%ADD10C,1e20*%", "beyond the limit"),
        ("%ADD10C,nan*%", "expected a number"),
        ("%ADD10C,1*%D10*G75*G02*X9000Y0I1000J0D01*", "different distances"),
        ("G36*X0Y0D02*X1Y1D01*", "inside a region"),
        (f"%SRX99999Y99999I1J1*%{square(0, 1)}%SR*%", "step and repeat makes 9,999,800,001 copies"),
        (f"%SRX300Y300I1J1*%{square(0, 1) * 20}%SR*%", "more shapes than the limit"),
        (f"%SRX30Y30I0J0*%%LPD*%{square(0, 2)}%LPC*%{square(0, 1)}%SR*%", "erase others more often"),
        ("%ABD10*%" * 99, "nested beyond the limit"),
        ("%ABD10*%D10*X0Y0D03*%AB*%", "D10 is not defined"),
        (f"M02*{square(0, 1)}", "after its end mark"),
    ],
)
def test_bad_commands_are_refused(commands, cause):
    with pytest.raises(InputError, match=cause):
        image(commands)

"""Boards on layered meshes, against closed forms and against themselves when moved. Lengths in mm."""

import numpy as np
import pytest
from scipy.special import ellipk

import femsolve
from femsolve.fem.layered.space import LayeredSpace
from tests.parts import box, ends, sheet, solve
from tests.reference import gridfem, random_boards
from tests.reference.lines import ETA0, k0, line, shunt


def is_layered(result):
    return isinstance(result._record.driven.space, LayeredSpace)


def cohn(width):
    """Ohms, of a thin strip midway between planes 1 mm apart (Cohn, 1954)."""
    parameter = np.cosh(np.pi * width / 2) ** -2
    return ETA0 / 4 * ellipk(parameter) / ellipk(1 - parameter)


def transformer(narrow=0.4, wide=1.2, **material):
    """60 mm of wide stripline between narrow feeds. The two steps add under 0.002 to S at these frequencies."""
    areas = [{"min": [-33, -narrow / 2], "max": [33, narrow / 2]}, {"min": [-30, "-w/2"], "max": [30, "w/2"]}]
    layers = [{"name": name, "material": "fill", "thickness": 0.5} for name in ("lower", "upper")]
    return femsolve.Project(
        parameters={"w": wide},
        materials={"fill": material or {"eps_r": 1}},
        stack={
            "outline": {"min": [-33, -4], "max": [33, 4]},
            "layers": layers,
            "traces": [{"layer": "lower", "areas": areas}],
        },
        ports=[{"face": f"stack.{side}", "deembed": 3} for side in ("xmin", "xmax")],
        sweep={"frequencies": [0.2, 0.4]},
        adapt={"tolerance": 0.003},
    )


@pytest.fixture(scope="module")
def stripline():
    return femsolve.solve(transformer())


def exact_transformer(wide=1.2):
    return line(cohn(wide) / cohn(0.4), 60j * k0([0.2, 0.4]))


def test_a_stripline_transformer_has_cohns_impedances(stripline):
    assert stripline.converged and is_layered(stripline)
    assert np.abs(stripline.network.s - exact_transformer()).max() < 0.005
    assert stripline.network.z0[0, 0].real == pytest.approx(cohn(0.4), rel=0.005)


def test_the_derivative_by_a_strips_width_is_cohns(stripline):
    exact = (exact_transformer(1.201) - exact_transformer(1.199)) / 0.002
    assert np.abs(femsolve.derivatives(stripline, "w")["w"] - exact).max() < 0.02 * np.abs(exact).max()


def test_a_saved_board_has_the_fields_of_a_stripline(stripline, tmp_path):
    """The current on the planes follows from conformal mapping."""
    field = femsolve.load_result(stripline.save(tmp_path)).field(0.4e9)
    y = np.array([0, 0.3, -0.5, 0.7, -1.0])
    current = np.abs(field.surface_current(np.c_[0 * y + 5, y, 0 * y])[:, 0])
    exact = (np.sinh(np.pi * y) ** 2 + np.cosh(np.pi * 0.6) ** 2) ** -0.5
    assert current / current[0] == pytest.approx(exact / exact[0], abs=0.02)
    points = np.random.default_rng(0).uniform([-33, -4, 0], [33, 4, 1], (50, 3))
    assert field.e(points) == pytest.approx(stripline.field(0.4e9).e(points), rel=1e-4, abs=1e-3)


def test_a_uniaxial_laminate_scales_a_stripline():
    """Scaling the width by sqrt(eps_z / eps_y) makes the cross-section isotropic, with their geometric mean."""
    result = femsolve.solve(transformer(eps_r=[3, 1, 2.25]))

    def constants(width):
        capacitance, inductance = 1.5 / cohn(1.5 * width), cohn(width)
        return np.sqrt(inductance / capacitance), np.sqrt(inductance * capacitance)

    (feed, _), (section, index) = constants(0.4), constants(1.2)
    assert np.abs(result.network.s - line(section / feed, 60j * index * k0([0.2, 0.4]))).max() < 0.006


def test_a_thin_capacitive_iris_between_plates_has_its_static_susceptance():
    """B = (4 b / wavelength) ln csc(pi d / 2 b) for a centred window of height d (Marcuvitz, section 5.1)."""
    foils = [sheet("low", (0, 0, 0), (2, 1.95, 0), "pec"), sheet("high", (0, 2.05, 0), (2, 4, 0), "pec")]
    sides = [{"type": "pmc", "faces": [{"x": 0}, {"x": 2}]}]
    result = solve(
        [box("g", (0, 0, -6), (2, 4, 6)), *foils], ends("g", deembed=6), [2], 1e-3, boundaries=sides
    )
    exact = shunt(-8j * k0([2]) / np.pi * np.log(np.sin(np.pi / 80)))
    assert is_layered(result) and np.abs(result.network.s - exact).max() < result.error_estimate + 1e-4


def test_a_coplanar_line_on_silicon_resonates_with_the_mean_permittivity():
    """Shorted at both ends, with slots a thousandth of its length."""
    slots = [{"min": [0, low], "max": [6, low + 0.006]} for low in (-0.011, 0.005)]
    layers = [
        {"name": "chip", "material": "si", "thickness": 0.4},
        {"name": "lid", "material": "vacuum", "thickness": 0.4},
    ]
    stack = {
        "outline": {"min": [0, -0.4], "max": [6, 0.4]},
        "layers": layers,
        "traces": [{"layer": "chip", "fill": True, "cutouts": slots}],
    }
    project = femsolve.Project(
        materials={"si": {"eps_r": 11.45}},
        stack=stack,
        eigenmodes={"count": 2, "above": 3},
        adapt={"tolerance": 3e-3},
    )
    result = femsolve.solve(project)
    exact = 299.792458 / 12 / np.sqrt(12.45 / 2)
    assert result.converged
    assert [mode.frequency / 1e9 for mode in result.eigenmodes] == pytest.approx([exact, 2 * exact], rel=3e-3)


def stub(scale=1.0, **placing):
    """A microstrip line with a bent stub, drawn as `geometry`."""
    corners = [(4, 0.5), (0, 0.5), (0, -0.5), (10, -0.5), (10, 0.5), (4.6, 0.5)]
    corners += [(4.6, 3), (7, 4), (7, 4.7), (4, 3.5)]
    parts = [
        box("air", (0, -3 * scale, 0), (10 * scale, 7 * scale, 3 * scale)),
        box("board", (0, -3 * scale, 0), (10 * scale, 7 * scale, 0.5 * scale), "laminate"),
        {"material": "pec", "polygon": {"points": [[x * scale, y * scale, 0.5 * scale] for x, y in corners]}},
    ]
    return solve(
        [part | placing for part in parts],
        [{"face": "air.xmin"}, {"face": "air.xmax"}],
        np.array([3, 5, 7]) / scale,
        materials={"laminate": {"eps_r": 3.5}},
    )


def test_a_board_is_lossless_and_reciprocal_and_the_same_when_turned_and_scaled():
    plain, moved = stub(), stub(1e-2, rotate={"axis": [1, 2, 3], "angle": 50}, translate=[1, 2, 3])
    s = plain.network.s
    assert is_layered(plain) and is_layered(moved)
    assert np.abs(s - s.swapaxes(1, 2)).max() < 1e-6
    assert np.abs(s.conj().swapaxes(1, 2) @ s - np.eye(2)).max() < 1e-4
    assert np.abs(moved.network.s - s).max() < plain.error_estimate / 2


def test_a_parameter_that_would_part_one_level_into_two_has_a_derivative():
    """Both halves of a step are 3 mm high, so the layered mesh cannot follow one of them alone."""
    f = np.array([9.0, 11])

    def project(height):
        return femsolve.Project(
            parameters={"h": height},
            geometry=[
                box("g", (-11.43, 0, -14), (11.43, 8, 14)),
                box("a", (-6, 0, -2), (-3, 3, 2), "pec"),
                box("b", (1, 0, -1), (5, "h", 4), "pec"),
            ],
            ports=ends("g"),
            sweep={"frequencies": f.tolist()},
            adapt={"tolerance": 0.004},
        )

    result = femsolve.solve(project(3))
    exact = (femsolve.solve(project(3.25)).network.s - femsolve.solve(project(2.75)).network.s) / 0.5
    assert is_layered(result)
    assert np.abs(femsolve.derivatives(result, "h")["h"] - exact).max() < 0.05 * np.abs(exact).max()


def test_one_random_board_is_within_its_estimate(tmp_path):
    path = tmp_path / "board.yaml"
    path.write_text(gridfem.project(*random_boards.board(8)))
    result = femsolve.solve(femsolve.load(path))
    expected, doubt = random_boards.reference(8)
    assert result.converged and len(result.passes) <= 3
    assert (np.abs(result.network.s - expected).max((1, 2)) - doubt).max() < result.error_estimate

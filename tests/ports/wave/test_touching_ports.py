"""Wave ports that share an edge, against closed forms and against ports that are apart."""

import itertools

import meshio
import numpy as np
import pytest

import femsolve
from tests.parts import box, sheet, solve
from tests.reference.lines import gamma, k0

A, B = 22.86, 10.16
validate = pytest.mark.validate


def exact_bend(frequency, count=400):
    """(2, 2) S of a square H-plane bend, by matching the modes of the two guides to those of the corner."""
    n = np.arange(1, count + 1)
    cutoff = n * np.pi / A
    decay = np.sqrt(cutoff**2 - k0(frequency) ** 2 + 0j)
    own = np.diag(decay * (1 + 1 / np.tanh(decay * A)))
    signed = cutoff * (-1.0) ** n
    other = -2 / A * np.outer(signed, signed) / (cutoff[:, None] ** 2 + decay**2)
    even, odd = (2 * decay[0] * np.linalg.inv(own + sign * other)[0, 0] - 1 for sign in (1, -1))
    return np.array([[even + odd, even - odd], [even - odd, even + odd]]) / 2


def bend(tolerance=0.02, placing=None, order=None, **sections):
    return femsolve.Project(
        parameters={"a": A},
        geometry=[box("corner", [0, 0, 0], ["a", B, "a"], **placing or {})],
        ports=[{"face": "corner.zmin"}, {"face": "corner.xmax"}],
        sweep={"frequencies": [10]},
        adapt={"tolerance": tolerance} | ({"order": order} if order else {}),
        **sections,
    )


def assert_is_the_bend(result):
    assert result.converged and not result.warnings
    assert np.abs(result.network.s[0] - exact_bend(10)).max() < result.error_estimate
    assert abs(result.network.s[0, 1, 0]) == pytest.approx(0.902, abs=0.003)


@pytest.mark.parametrize(
    "settings",
    [{}, {"order": 3}, pytest.param({"background": "copper"}, marks=validate)],
    ids=["layered", "tetrahedra", "lossy"],
)
def test_a_bend_whose_ports_meet_at_its_inner_corner(settings, tmp_path):
    first = femsolve.solve(bend(**settings), output=tmp_path)
    assert_is_the_bend(first)
    point = [[A / 3, B / 2, A / 2]]
    assert femsolve.load_result(tmp_path).field(10e9).e(point) == pytest.approx(first.field(10e9).e(point))
    resumed = femsolve.solve(bend(0.8 * first.error_estimate, **settings), output=tmp_path, resume=True)
    assert len(resumed.passes) > len(first.passes)
    assert_is_the_bend(resumed)


def test_a_run_saved_without_its_seam_opens_but_does_not_go_on(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        for module in ("meshing.build", "ports.assembly"):
            patch.setattr(f"femsolve.{module}.find_seams", lambda mesh, model: ())
        old = femsolve.solve(bend(), output=tmp_path)
    point = [[A / 3, B / 2, A / 2]]
    assert femsolve.load_result(tmp_path).field(10e9).e(point) == pytest.approx(old.field(10e9).e(point))
    with pytest.raises(femsolve.InputError, match="solve again without resuming"):
        femsolve.solve(bend(old.error_estimate / 2), output=tmp_path, resume=True)


@validate
@pytest.mark.parametrize("order", [None, 3])
def test_the_bend_has_a_derivative(order):
    found = femsolve.derivatives(femsolve.solve(bend(0.01, order=order)), ["a"])["a"][0]
    exact = (exact_bend(10.001) - exact_bend(9.999)) / 0.002 * 10 / A
    assert np.abs(found - exact).max() < 0.03 * np.abs(exact).max()


def test_the_bend_as_a_ready_mesh(tmp_path):
    counts = (4, 2, 4)
    number = np.arange(np.prod(counts)).reshape(counts)
    points = np.argwhere(number >= 0) / (np.array(counts) - 1) * [A, B, A]
    cells = [
        number[tuple((corner + np.cumsum([[0, 0, 0], *steps], 0)).T)]
        for corner in np.argwhere(number[:-1, :-1, :-1] >= 0)
        for steps in itertools.permutations(np.eye(3, dtype=int))
    ]
    meshio.write(tmp_path / "bend.vtu", meshio.Mesh(points, [("tetra", np.array(cells))]))
    mesh = {"file": str(tmp_path / "bend.vtu"), "materials": {"volume": "vacuum"}}
    ports = [{"face": {"z": 0}}, {"face": {"x": A}}]
    assert_is_the_bend(femsolve.solve(femsolve.Project(mesh=mesh, ports=ports, sweep={"frequencies": [10]})))


def split_guide(cut, axis, **sections):
    """A guide whose far end is two ports, parted across x or y at the share `cut`."""
    middle, start = [A, B, 8], [0, 0, 8]
    middle[axis] = start[axis] = cut * middle[axis]
    geometry = [
        box("guide", [0, 0, 0], [A, B, 8]),
        sheet("one", [0, 0, 8], middle),
        sheet("other", start, [A, B, 8]),
    ]
    return solve(geometry, [{"face": name} for name in ("guide.zmin", "one", "other")], [10], **sections)


def exact_bifurcation(cut, beta):
    """(3, 3) S by the Wiener-Hopf method. Waves that cancel beyond the septum's edge are wholly reflected."""

    def term(share):
        x = share * beta * B / np.pi / np.arange(1, 200)
        return (np.arcsin(x) - x).sum() + x[0] * np.log(share)

    through = np.outer([1, 0, 0], np.sqrt([0, cut, 1 - cut])) * np.exp(-8j * beta)
    odd = np.sqrt([0, 1 - cut, cut]) * [0, 1, -1]
    return through + through.T + np.outer(odd, odd) * np.exp(-2j * (term(1) - term(cut) - term(1 - cut)))


@pytest.mark.parametrize("cut", [0.5, 0.3])
def test_an_e_plane_bifurcation_and_the_current_in_its_septum(cut):
    """The ports' modes describe the field at its edge slowly, so a tight tolerance is out of reach."""
    result = split_guide(cut, 1, tolerance=0.15)
    exact = exact_bifurcation(cut, gamma(np.pi / A, [10])[0, 0].imag)
    assert (
        np.abs(result.network.s[0] - exact).max() < min(result.error_estimate, 0.05) and not result.warnings
    )
    z0 = result.network.z0[0].real
    assert z0[1:] / z0[0] == pytest.approx([cut, 1 - cut], rel=5e-3)


@pytest.mark.parametrize("axis", [0, pytest.param(1, marks=validate)], ids=["magnetic", "metal"])
def test_the_seam_in_a_parallel_plate_line_is_like_the_walls_along_it(axis):
    sides = [{"type": "pmc", "faces": [{"x": 0}, {"x": A}]}]
    # A metal seam is a septum, which limits the other columns of S; see the test above.
    result = split_guide(0.4, axis, boundaries=sides, tolerance=0.15 if axis else 0.02)
    exact = np.sqrt([0, 0.4, 0.6]) * np.exp(-8j * k0(10))
    assert np.abs(result.network.s[0, :, 0] - exact).max() < 2e-3


def test_a_seam_between_a_metal_and_a_magnetic_guide_is_refused():
    with pytest.raises(femsolve.InputError, match="ports '2' and '3' share an edge, and it is not clear"):
        split_guide(0.4, 0, boundaries=[{"type": "pmc", "faces": "guide.xmin"}])


@validate
def test_a_round_seam_parts_a_coaxial_line_by_the_logarithm_of_its_radii():
    def rod(name, radius, material):
        cylinder = {"base": [0, 0, 0], "axis": [0, 0, 3], "radius": radius}
        return {"name": name, "material": material, "cylinder": cylinder}

    disk = {"name": "inner", "disk": {"center": [0, 0, 3], "normal": "z", "radius": 2}}
    ports = [{"face": "line.zmin"}, {"face": "inner"}, {"face": {"at": [2.5, 0, 3]}}]
    result = solve([rod("line", 3, "vacuum"), rod("pin", 1, "pec"), disk], ports, [2])
    shares = np.log([1, 2, 1.5]) / np.log(3)
    assert np.abs(result.network.s[0, :, 0]) == pytest.approx(np.sqrt(shares), abs=3e-3)


@validate
def test_two_coplanar_lines_whose_port_sheets_touch_lose_nothing():
    def lines(gap):
        geometry = [box("air", [0, -2, -1], [2, 2, 1]), box("board", [0, -2, -1], [2, 2, 0], "alumina")]
        for n, (low, high) in enumerate([(-2, -1.3), (-1.15, -0.85), (-0.7, 0.7), (0.85, 1.15), (1.3, 2)]):
            geometry.append(sheet(f"metal{n}", [0, low, 0], [2, high, 0], "pec"))
        spans = itertools.product((0, 2), ((-2, -gap), (gap, 2)))
        sheets = [sheet(f"p{n}", [x, low, -1], [x, high, 1]) for n, (x, (low, high)) in enumerate(spans)]
        return solve([*geometry, *sheets], [{"face": item["name"]} for item in sheets], [5])

    touching, apart = lines(0), lines(0.05)
    assert not touching.warnings and abs(touching.network.s[0, 2, 0]) > 0.995
    assert np.abs(touching.network.s - apart.network.s).max() < 0.01


def test_a_septum_in_the_ports_plane_is_right_or_not_converged_at_the_default_tolerance():
    """Errors of the mesh and of the modes cancel in part there, which can pass for convergence."""
    data = split_guide(0.3, 1, tolerance=0.5).project.to_dict() | {"adapt": {"max_passes": 5}}
    result = femsolve.solve(femsolve.Project.from_dict(data))
    error = np.abs(result.network.s[0] - exact_bifurcation(0.3, gamma(np.pi / A, [10])[0, 0].imag)).max()
    assert error < result.error_estimate
    assert error <= 0.02 or not result.converged

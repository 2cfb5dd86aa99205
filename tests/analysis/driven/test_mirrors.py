"""Mirror symmetry that is found and used by itself, against mode matching and against the whole model."""

from dataclasses import replace

import numpy as np
import pytest

import femsolve
from femsolve.adapt.protocol import RunOptions
from femsolve.adapt.stages import Stages
from femsolve.adapt.start import first_space
from femsolve.adapt.step import solve_pass
from femsolve.analysis.driven.parities import Parities
from femsolve.analysis.kinds import analysis_of
from femsolve.fem.symmetry.mirrored import folding_of
from femsolve.meshing import build_mesh
from femsolve.ports.assembly import build_ports
from femsolve.project.resolution.assembling import resolve
from tests.parts import box, ends, rod, sheet
from tests.reference import modematch

F = np.array([8.5, 10, 11.5])
A, B = 22.86, 6
validate = pytest.mark.validate


def ball(name, centre, radius, material="vacuum", **more):
    return {"name": name, "material": material, "sphere": {"center": list(centre), "radius": radius}, **more}


def iris(tolerance=0.01, **placing):
    """An H-plane iris. The ball of vacuum changes no field, but the model is then not an extruded one."""
    geometry = [
        box("guide", [-A / 2, -B / 2, -14], [A / 2, B / 2, 14], **placing),
        box("left", [-A / 2, -B / 2, -1.5], ["shift - 6", B / 2, 1.5], "pec", **placing),
        box("right", ["shift + 6 + wider", -B / 2, -1.5], [A / 2, B / 2, 1.5], "pec", **placing),
        ball("bubble", [0, 0, 8], 2, **placing),
        ball("other", [0, 0, -8], 2, **placing),
    ]
    return femsolve.Project(
        parameters={"shift": 0, "wider": 0},
        geometry=geometry,
        ports=ends("guide"),
        sweep={"frequencies": F.tolist()},
        adapt={"tolerance": tolerance},
    )


def exact_iris(wider=0.0):
    line = (-A / 2, A / 2, 12.5, 1)
    return modematch.hplane([line, (-6, 6 + wider, 3, 1), line], F)


def loaded(*inserts, ports=None, frequencies=F, **sections):
    """A guide with some inserts, beside a stud that stands on the middle of its floor."""
    geometry = [
        box("guide", [-A / 2, -5, -12], [A / 2, 5, 12]),
        {"name": "stud", "material": "pec", "cylinder": {"base": [0, -5, 0], "axis": [0, 3, 0], "radius": 2}},
        *inserts,
    ]
    sweep = {"frequencies": [float(f) for f in frequencies]}
    return femsolve.Project(geometry=geometry, ports=ports or ends("guide"), sweep=sweep, **sections)


def normals(project):
    """The axes of the planes that are found, as letters."""
    mirrors = build_mesh(resolve(project), 11.5e9, piece=True).mirrors
    return "" if mirrors is None else "".join("xyz"[n] for n in np.abs(mirrors.planes[:, :3]).argmax(1))


def copies(result):
    return result._record.driven.space.mesh.copies


@pytest.fixture(scope="module")
def solved():
    return femsolve.solve(iris())


def test_three_planes_give_the_whole_s_within_the_estimate(solved):
    s = solved.network.s
    assert solved.converged and copies(solved) == 8
    assert np.abs(s - exact_iris()).max() < solved.error_estimate
    assert np.abs(s @ s.conj().transpose(0, 2, 1) - np.eye(2)).max() < 1e-9


def test_the_field_of_one_port_fills_the_whole_part(solved):
    s = exact_iris()[1]
    x = np.array([-7.0, 3.0])
    field = solved.field(10e9, "in")
    near, far = (field.e([[at, y, z] for at, y in zip(x, (-2, 1), strict=True)])[:, 1] for z in (-14, 14))
    assert far / near == pytest.approx([s[1, 0] / (1 + s[0, 0])] * 2, abs=0.02)
    assert near[0] / near[1] == pytest.approx(np.divide(*np.cos(np.pi * x / A)), abs=0.03)


def test_a_derivative_may_break_the_symmetry(solved, tmp_path):
    exact = (exact_iris(0.02) - exact_iris(-0.02)) / 0.04
    found = femsolve.derivatives(femsolve.load_result(solved.save(tmp_path)), ["wider", "shift"])
    assert np.abs(found["wider"] - exact).max() < 0.02 * np.abs(exact).max()
    assert np.abs(found["shift"]).max() < 0.002 * np.abs(exact).max()


@validate
def test_a_saved_run_resumes_on_its_piece(solved, tmp_path):
    solved.save(tmp_path)
    result = femsolve.solve(iris(0.002), output=tmp_path, resume=True)
    assert result.passes[: len(solved.passes)] == solved.passes and copies(result) == 8
    assert np.abs(result.network.s - exact_iris()).max() < result.error_estimate < 0.002


def test_planes_may_lie_askew():
    project = iris(rotate={"axis": [1, 2, 3], "angle": 25}, translate=[3, -40, 7])
    result = femsolve.solve(project)
    assert copies(result) == 8
    assert np.abs(result.network.s - exact_iris()).max() < result.error_estimate


def garnet(bias):
    materials = {"garnet": {"eps_r": 4, "ferrite": {"saturation": 800, "bias": bias, "linewidth": 20}}}
    return loaded(box("slab", [-4, 2, -3], [4, 5, 3], "garnet"), materials=materials)


def tapped(resistances=(200, 200)):
    """With a lumped port in one plane and across the other, and two resistors that are each other's images."""
    strips = [sheet(f"r{n}", [x - 1, -5, 0], [x + 1, 5, 0]) for n, x in enumerate((-7, 7))]
    tap = {"name": "tap", "type": "lumped", "face": "gap", "line": [[0, -2, 0], [0, 5, 0]]}
    loads = [
        {"type": "lumped", "faces": f"r{n}", "r": r, "line": [[x, -5, 0], [x, 5, 0]]}
        for n, (x, r) in enumerate(zip((-7, 7), resistances, strict=True))
    ]
    gap = sheet("gap", [-1, -2, 0], [1, 5, 0])
    return loaded(gap, *strips, ports=[*ends("guide"), tap], boundaries=loads)


def radiator():
    return femsolve.Project(
        geometry=[
            box("air", [-12, -12, -14], [12, 12, 14]),
            box("upper", [-1, -1, 1], [1, 1, 7], "pec"),
            ball("tip", [0, 0, 9], 1.2, "pec"),
            box("lower", [-1, -1, -7], [1, 1, -1], "pec"),
            sheet("feed", [-1, 0, -1], [1, 0, 1]),
        ],
        ports=[{"name": "feed", "type": "lumped", "face": "feed", "line": [[0, 0, -1], [0, 0, 1]]}],
        boundaries=[{"type": "pml", "faces": "outer"}],
        sweep={"frequencies": [7]},
        far_field={"frequencies": [7]},
    )


UNEQUAL_ENDS = [
    {"name": "in", "face": "guide.zmin", "modes": 3, "deembed": 4},
    {"name": "out", "face": "guide.zmax", "modes": 3},
]
CASES = [
    pytest.param(loaded(ports=UNEQUAL_ENDS, frequencies=[14, 16]), 4, 4, None, id="both parities"),
    pytest.param(tapped(), 4, 2, None, id="lumped"),
    pytest.param(loaded(adapt={"frequency_tolerance": 1e-3}), 4, 2, None, id="shifted", marks=validate),
    pytest.param(garnet([0, 0, 500]), 2, 2, None, id="gyrotropic", marks=validate),
    pytest.param(loaded(background="copper", renormalize=300), 4, 2, None, id="lossy", marks=validate),
    pytest.param(radiator(), 4, 1, None, id="pattern", marks=validate),
    pytest.param(loaded(), 4, 2, "iterative", id="iterative", marks=validate),
]


@pytest.mark.parametrize(("project", "count", "parities", "solver"), CASES)
def test_the_piece_gives_what_the_whole_mesh_does(project, count, parities, solver):
    model = resolve(project)
    space = first_space(analysis_of(model), layered=False)[1]
    assert space.mesh.copies == count
    assert (
        len(Parities.of(folding_of(space), build_ports(model, space, model.frequencies)).excited) == parities
    )
    folded, whole = (
        solve_pass(analysis_of(model), own, 1e-4, 4, RunOptions(solver, Stages()))
        for own in (space, replace(space, mesh=replace(space.mesh, copies=1)))
    )
    assert np.abs(folded.values - whole.values).max() < 1e-5
    fields = [step.solution.basis @ step.solution.coordinates[-1] for step in (folded, whole)]
    assert np.linalg.norm(fields[0] - fields[1]) < 2e-3 * np.linalg.norm(fields[1])
    assert folded.estimate.parts["mesh"] == pytest.approx(whole.estimate.parts["mesh"], rel=0.05)
    assert folded.estimate.shift.size == pytest.approx(whole.estimate.shift.size, rel=0.1)
    assert folded.estimate.total == pytest.approx(whole.estimate.total, rel=0.25)


def beads(right=None, x=6, radius=2, **sections):
    materials = {"glass": {"eps_r": 4}, "other": right or {"eps_r": 4}}
    pair = ball("a", [-6, 1, 0], 2, "glass"), ball("b", [x, 1, 0], radius, "other")
    return loaded(*pair, materials=materials, **sections)


NEARLY = [
    pytest.param(beads(), "xz", id="symmetric"),
    pytest.param(beads(x=6.0001), "z", id="moved"),
    pytest.param(beads({"eps_r": 4.000001}), "z", id="denser"),
    pytest.param(garnet([500, 0, 0]), "x", id="bias"),
    pytest.param(beads(radius=2.0001), "z", id="larger", marks=validate),
    pytest.param(beads({"eps_r": 4, "tan_delta": 1e-5}), "z", id="lossier", marks=validate),
    pytest.param(garnet([0, 500, 0]), "", id="bias in both planes", marks=validate),
    pytest.param(tapped((200, 201)), "z", id="resistors", marks=validate),
    pytest.param(
        loaded(boundaries=[{"type": "conductor", "faces": "guide.xmin", "material": "copper"}]),
        "z",
        id="wall",
        marks=validate,
    ),
    pytest.param(
        loaded(ports=[ends("guide")[0], ends("guide", modes=2)[1]]), "x", id="more modes", marks=validate
    ),
    pytest.param(loaded(box("foil", [-A / 2, 3, -0.01], [A / 2, 5, 0.01], "pec")), "x", id="thin metal"),
    pytest.param(
        loaded(
            sheet("card", [0, 0, -4], [0, 5, 4]),
            boundaries=[{"type": "impedance", "faces": "card", "resistance": 300}],
        ),
        "z",
        id="film in the plane",
    ),
]


@pytest.mark.parametrize(("project", "axes"), NEARLY)
def test_only_true_and_safe_planes_are_found(project, axes):
    assert normals(project) == axes


def test_a_turned_part_is_revolved_whole():
    geometry = [rod("line", 3, -8, 8), rod("core", 1, -8, 8, "pec"), rod("sleeve", 2, -2, 2, "pec")]
    assert normals(femsolve.Project(geometry=geometry, ports=ends("line"), sweep={"frequencies": [5]})) == ""

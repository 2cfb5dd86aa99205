import numpy as np
import pytest

from femsolve.project import InputError, load, resolve
from femsolve.project.model import AdaptSpec, EigenSpec, GoalSpec
from tests.project.samples import EVERYTHING, GUIDE, model

OPEN = [{"type": "radiation", "faces": "outer"}]
CAVITY = {"ports": None, "sweep": None, "eigenmodes": {"count": 3, "above": 2}}
LINE = [[0, 0, 0], [0, 1, 0]]


def test_everything_arrives_in_si_units():
    m = resolve(load(EVERYTHING))
    assert m.frequencies == pytest.approx([1e9, 2e9, 4e9])
    assert m.adapt == AdaptSpec(None, 0.01, (2.4e9,), max_memory=4e9, max_time=120, order=3)
    assert [(p.name, p.modes, p.definition) for p in m.ports] == [
        ("feed", 1, "pi"), ("2", 2, "pv"), ("3", 1, "pi"), ("4", 2, "pi"),
    ]  # fmt: skip
    assert (m.ports[0].deembed, m.ports[0].terminals, m.ports[2].resistance) == (0.002, ("line",), 75)
    _, wall, sheet, element = m.conditions
    assert (wall.faces, wall.material, sheet.impedance) == (("a.xmin", {"y": 20}), "silver", 377 - 5j)
    assert (element.resistance, element.inductance, element.capacitance) == (1e3, 2e-9, 2e-12)
    assert element.line[1] == pytest.approx((0, 0, 508e-6))
    assert (m.periodic.vectors[1], m.periodic.scan) == ((0, 0.02, 0), pytest.approx((np.pi / 6, np.pi / 2)))
    assert (m.far_field_frequencies, m.field_frequencies) == ((2.4e9,), (1e9, 2e9))
    assert m.parametric.points == tuple({"a": a, "n": n} for a in (18, 25.4) for n in (1, 2, 3))
    assert (m.optimize.bounds, m.optimize.goals) == ({"a": (15, 25)}, (GoalSpec(1, 0, (1.5e9, 2.5e9), -20),))


def test_other_units():
    m = model(units={"length": "MIL", "frequency": "mhz"}, sweep={"start": 0, "stop": "1 GHz", "points": 3})
    assert (m.length_unit, m.frequencies.tolist()) == (25.4e-6, [0, 5e8, 1e9])


def test_default_tolerances():
    assert model().adapt.tolerance == 0.02
    assert model(adapt={"max_delta_s": 0.01, "tolerance": 0.1}).adapt.tolerance == 0.1
    cavity = model(**CAVITY)
    assert (cavity.adapt.tolerance, cavity.eigenmodes, len(cavity.frequencies)) == (
        1e-3,
        EigenSpec(3, 2e9),
        0,
    )


@pytest.mark.parametrize(("hand", "sign"), [("RHCP", 1), ("lhcp", -1)])
def test_circular_polarisation_turns_by_its_hand(hand, sign):
    wave = {"direction": [1, -2, 2], "polarization": hand}
    m = model(plane_wave=wave, boundaries=OPEN, ports=None, sweep=None, far_field={"frequencies": [3, 2]})
    now, later = ((np.array(m.plane_wave.polarization) * np.exp(1j * wt)).real for wt in (0, np.pi / 2))
    assert np.cross(now, later) == pytest.approx(sign * np.array([1, -2, 2]) / 6)
    assert m.frequencies.tolist() == [2e9, 3e9]


def test_a_mesh_file_may_use_any_material(tmp_path):
    (tmp_path / "a.msh").touch()
    mesh = {"file": tmp_path / "a.msh", "materials": {"body": "PTFE"}, "max_size": 2}
    m = model(geometry=None, mesh=mesh, materials={"own": {"eps_r": 2}}, ports={"face": "inlet"})
    assert {"own", "vacuum", "copper"} < set(m.media)
    assert (m.mesh_materials, m.max_cell_size, m.ports[0].faces) == ({"body": "ptfe"}, 0.002, ("inlet",))


@pytest.mark.parametrize(
    ("sections", "cause"),
    [
        ({"version": 2}, "version 1"),
        ({"geometry": None}, "no model"),
        ({"geometry": [GUIDE | {"material": "pec"}]}, "nothing holds a field"),
        ({"mesh": {"file": "a.msh"}}, "replaces geometry"),
        ({"background": "vacuum"}, "must be pec or a metal"),
        ({"sweep": None}, "nothing to compute"),
        ({"ports": None}, "nothing excites"),
        ({"eigenmodes": {"count": 1}}, "cannot be combined with sweep"),
        (CAVITY | {"adapt": {"max_delta_s": 0.1}}, "no S"),
        (CAVITY | {"adapt": {"frequency_tolerance": 1e-3}}, "no S"),
        ({"adapt": {"frequency_tolerance": 5}}, "fraction of the frequency"),
        ({"adapt": {"frequency_tolerance": -1e-3}}, "negative"),
        ({"sweep": {"start": 2, "stop": 1}}, "below start"),
        ({"sweep": {"start": 0, "stop": 1, "spacing": "log"}}, "above zero"),
        ({"adapt": {"order": 5}}, "1, 2, 3, 4 or auto"),
        ({"adapt": {"max_memory": 4}}, "4 GB"),
        ({"far_field": {"frequencies": [10]}}, "open boundary"),
        ({"fields": {"frequencies": [11]}}, "outside the sweep"),
        ({"boundaries": OPEN, "plane_wave": {"direction": "z", "polarization": [1, 0, 1]}}, "perpendicular"),
        ({"periodic": {"vectors": [[1, 0, 0], [2, 0, 0]]}}, "parallel"),
        ({"ports": {"type": "floquet", "face": "guide.zmin"}}, "two lattice vectors"),
        ({"ports": [{"name": "a", "face": {"z": 0}}, {"name": "a", "face": {"z": 50}}]}, "another port"),
        ({"ports": [{"face": "guide.zmin"}] * 2}, "same face"),
        ({"ports": {"face": "guide.zmin", "impedance": "pv"}}, "needs a voltage"),
        ({"ports": {"face": "guide.zmin", "impedance": 50}}, "renormalize"),
        ({"ports": {"type": "lumped", "face": "guide.zmin"}}, "line: a lumped port needs"),
        ({"ports": {"type": "lumped", "face": "guide.zmin", "line": LINE, "modes": 2}}, "takes no modes"),
        ({"boundaries": {"type": "pec", "faces": "outer", "material": "gold"}}, "takes no material"),
        ({"boundaries": {"type": "lumped", "faces": "outer", "line": LINE}}, "needs r or l or c"),
        ({"geometry": [GUIDE, GUIDE | {"name": "guide.zmin"}]}, "both a shape and a face"),
        ({"parametric": {"points": [{"a": 1}]}}, "unknown parameter"),
        (
            {
                "parameters": {"a": 1},
                "optimize": {"parameters": {"a": [0, 2]}, "goals": {"s": [2, 1], "below": -3}},
            },
            "only 1 rows",
        ),
    ],
)
def test_refusal(sections, cause):
    with pytest.raises(InputError, match=cause) as caught:
        model(**sections)
    assert caught.value.key

"""Lumped elements from Touchstone files, against circuit formulas."""

import numpy as np
import pytest

import femsolve
from femsolve.ports.lumped.measured import check_measurement
from femsolve.ports.lumped.port import element_admittance
from femsolve.project.resolution.assembling import resolve
from tests.reference.lines import ETA0, k0

KNOWN = np.linspace(0.5, 6.5, 41)
SWEEP = np.array([1.03, 3.56, 5.9])
PROJECT = """
geometry:
  - {name: line, material: vacuum, box: {min: [0, 0, 0], max: [1, 0.2, 4]}}
  - {name: chip, rectangle: {min: [0, 0, 2], max: [1, 0.2, 2]}}
boundaries:
  - {type: pmc, faces: [line.xmin, line.xmax]}
  - {type: lumped, faces: chip, line: [[0.5, 0, 2], [0.5, 0.2, 2]], touchstone: parts/NAME}
ports: [{face: line.zmin}, {face: line.zmax}]
sweep: {frequencies: [1.03, 3.56, 5.9]}
"""


def capacitor(f):
    """2 pF with 1 nH and 0.8 ohm, which resonates within the band."""
    return 0.8 + 2j * np.pi * f + 1e3 / (4j * np.pi * f)


def rows(columns, f=KNOWN, options="GHz S RI R 50"):
    numbers = np.ascontiguousarray(np.transpose([c * np.ones(len(f), complex) for c in columns])).view(float)
    return f"# {options}\n" + "".join(" ".join(map(repr, row)) + "\n" for row in np.c_[f, numbers].tolist())


def in_series(f=KNOWN, r=50, pads=0.0):
    """With `pads` pF from each end to ground."""
    z, y = capacitor(f) / r, 2e-3j * np.pi * f * pads * r
    a, c = 1 + z * y, y * (2 + z * y)
    s11, s21 = np.array([z - c, 2 + 0 * z]) / (2 * a + z + c)
    return rows([s11, s21, s21, s11], f, f"GHz S RI R {r}")


def in_shunt():
    s21 = capacitor(KNOWN) / (capacitor(KNOWN) + 25)
    return rows([s21 - 1, s21, s21, s21 - 1])


def unequal_references():
    z = capacitor(KNOWN)
    columns = np.array([z + 50, 0 * z + 2 * np.sqrt(1875), 0 * z + 2 * np.sqrt(1875), z - 50]) / (z + 100)
    options, data = rows(columns).split("\n", 1)
    keys = "[Number of Ports] 2\n[Two-Port Data Order] 21_12\n[Number of Frequencies] 41\n[Reference] 25 75"
    return f"[Version] 2.0\n{options}\n{keys}\n[Network Data]\n{data}[End]\n"


def project_with(folder, name, text, project=PROJECT):
    (folder / "parts").mkdir()
    (folder / "parts" / name).write_text(text)
    (folder / "line.yaml").write_text(project.replace("NAME", name))
    return femsolve.load(folder / "line.yaml")


def warnings_of(project):
    model = resolve(project)
    return list(check_measurement(model, model.conditions[1], "the part"))


def test_a_capacitor_across_a_line_and_its_result_without_the_file(tmp_path):
    result = femsolve.solve(project_with(tmp_path, "c.s2p", in_series()), output=tmp_path / "out")
    y, delay = 0.2 * ETA0 / capacitor(SWEEP), np.exp(-4j * k0(SWEEP))
    exact = (np.array([[-y, 2 + 0 * y], [2 + 0 * y, -y]]) / (2 + y) * delay).transpose(2, 0, 1)
    assert np.abs(result.network.s - exact).max() < 1e-3 and not result.warnings

    (tmp_path / "parts" / "c.s2p").unlink()
    loaded = femsolve.load_result(tmp_path / "out")
    loaded.save(tmp_path / "again")
    assert np.array_equal(loaded.network.s, result.network.s)
    field = loaded.field(3.56e9)
    assert field.losses()["chip"] == pytest.approx(1 - (np.abs(exact[1, 0]) ** 2).sum(), rel=0.01)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("c.S2P", in_series(r=75)),
        ("c.s2p", in_series(pads=0.005)),
        ("c.s2p", in_shunt()),
        ("c.ts", unequal_references()),
        ("c.s1p", rows([(capacitor(KNOWN) - 50) / (capacitor(KNOWN) + 50)])),
        ("c.s1p", rows([capacitor(KNOWN) / 50], KNOWN * 1e3, "MHz Z RI R 50")),
    ],
    ids=["series", "pads", "shunt", "version 2", "one port", "impedance"],
)
def test_each_kind_of_file_gives_the_same_impedance(name, text, tmp_path):
    project = project_with(tmp_path, name, text)
    found = element_admittance(resolve(project).conditions[1], SWEEP * 1e9)
    assert 1 / found == pytest.approx(capacitor(SWEEP), rel=1e-3)
    assert not warnings_of(project)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (in_series(pads=0.05), "only one impedance"),
        (in_series(np.array([0.5, 2, 6.5])), "too few frequencies"),
    ],
    ids=["pads", "coarse"],
)
def test_a_doubtful_file_has_a_warning(text, message, tmp_path):
    assert any(message in text for text in warnings_of(project_with(tmp_path, "c.s2p", text)))


BAD_FILES = {
    "band": ("c.s2p", in_series(KNOWN[:20]), "covers 0.5 to 3.35 GHz, but the project needs 1.03 to 5.9 GHz"),
    "amplifier": ("c.s2p", rows([0.1, 3, 0.01, 0.1]), "not that of one impedance"),
    "three ports": ("c.s3p", rows([0.3] * 9), "has 3 ports"),
    "empty": ("c.s2p", "", "holds no data"),
    "prose": ("c.s2p", "<html>Not found</html>", "not a valid Touchstone file"),
    "cut short": ("c.s2p", in_series()[:-60], "not a valid Touchstone file"),
    "ending": ("c.txt", in_series(), "not a valid Touchstone file"),
    "descending": ("c.s2p", in_series(KNOWN[::-1]), "do not ascend"),
    "nan": ("c.s1p", rows([np.nan]), "not finite"),
    "admittance": ("c.s1p", rows([1], options="GHz Y RI R 50"), "holds Y parameters"),
    "reference": ("c.s1p", rows([0.2], options="GHz S RI R 0"), "positive reference impedance"),
}


@pytest.mark.parametrize(("name", "text", "message"), BAD_FILES.values(), ids=BAD_FILES)
def test_a_bad_file_is_refused(name, text, message, tmp_path):
    with pytest.raises(femsolve.InputError, match=message):
        warnings_of(project_with(tmp_path, name, text))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("parts/NAME", "absent.s2p", "there is no file"),
        ("touchstone:", "c: 1 pF, touchstone:", "with a Touchstone file"),
        (PROJECT[PROJECT.index("ports:") :], "eigenmodes: {count: 1}", "give r, l and c"),
    ],
)
def test_a_bad_project_is_refused(old, new, message, tmp_path):
    with pytest.raises(femsolve.InputError, match=message):
        femsolve.solve(project_with(tmp_path, "c.s2p", in_series(), PROJECT.replace(old, new)))

import numpy as np
import pytest

from femsolve.project import InputError
from femsolve.project.parsing.tables import read_table
from tests.project.samples import medium

CLEAN = "frequency,eps_r,tan_delta\n1,2.125,0.001\n12.5,2,0.002\n"
COLUMNS = {"frequency": [1, 12.5], "eps_r": [2.125, 2], "tan_delta": [0.001, 0.002]}


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode(),
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        CLEAN.replace(",", ";").replace(".", ",").encode(),
        ("Образец, частота;;\n\n" + CLEAN.upper().replace("\n", "\n,,\n")).encode("cp1251"),
        b'Frequency, swept\n"Freq (MHz)","Dk","Loss tangent",\n1000,2.125,1E-3,\n"12500",2,"0,002",',
        "# f [Hz]  ε'  tanδ\n1e9  2.125  .001\n# remark\n1.25e10  2  2e-3\n".encode(),
        b"f,eps_r,tan_delta,Remarks\nMHz,-,-,\n1000,2.125,0.001,batch 2\n12500,2,0.002\n",
        b"sep=;\ntan_delta;f_GHz;eps_r\n0.001;1;2.125\n0.002;12.5;2\n",
    ],
)
def test_forms_read_as_the_clean_file(tmp_path, content):
    (tmp_path / "t.csv").write_bytes(content)
    assert read_table(tmp_path / "t.csv", 1e9) == {name: pytest.approx(v) for name, v in COLUMNS.items()}


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        ("1,2,0.1\n2,2,0.1", 1, "headings"),
        ("f,eps_r,tan_delt\n1,2,0", 1, "did you mean 'tan_delta'"),
        ("f (mHz),eps_r\n1,2", 1, "millihertz"),
        ("f,eps_r,Dk\n1,2,2", 1, "repeated"),
        ("f,eps_r,tand (%)\n1,2,2", 1, "no unit"),
        ("f,eps_r\n1,2\n2,2,5", 3, "decimal commas"),
        ("f,eps_r\n1,2\n2,", 3, "no eps_r"),
        ("f,eps_r\n#DIV/0!,2", 2, "finite"),
        ("f,eps_r\n1,2\n#N/A,2", 3, "finite"),
        ("f;eps_r\n1,000;2.5", 2, "thousands"),
        ("f,eps_r\n1,NaN", 2, "finite"),
    ],
)
def test_refusal(tmp_path, text, line, cause):
    (tmp_path / "t.csv").write_text(text)
    with pytest.raises(InputError, match=cause) as caught:
        read_table(tmp_path / "t.csv", 1e9)
    assert (caught.value.file, caught.value.line) == (str(tmp_path / "t.csv"), line)


def test_a_material_passes_through_its_rows_in_any_order(tmp_path):
    (tmp_path / "t.csv").write_text("f,eps',eps'',mu_r\n20,2,0.3,1\n1,4,0.1,2\n5,3,0.2,1.5")
    material, f = medium(table=tmp_path / "t.csv", mu_tan_delta=0.1), np.array([1e9, 5e9, 20e9])
    assert material.permittivity(f)[:, 2, 2] == pytest.approx([4 - 0.1j, 3 - 0.2j, 2 - 0.3j])
    assert material.permeability(f)[:, 0, 0] == pytest.approx([2 - 0.2j, 1.5 - 0.15j, 1 - 0.1j])

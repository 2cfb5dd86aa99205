"""Touchstone files against the specification's rules and scikit-rf."""

import numpy as np
import pytest
import skrf

import femsolve
from tests.results.models import ETA, LENGTH, box, guide, plates, solve, straight

NAMES = ["Eingang \N{MICRO SIGN}\N{GREEK CAPITAL LETTER OMEGA} \U0001f4e1", "a\\x41! port impedance 1 2"]


def statements(path):
    """The lines without comments."""
    data = path.read_bytes()
    assert set(data) <= {ord("\n"), *range(0x20, 0x7F)}
    return [text for line in data.decode().splitlines() if (text := line.partition("!")[0].strip())]


def test_version_2_states_the_impedance_of_each_port(tmp_path):
    """A step from 50 to 25 ohms, which reflects -1/3."""
    slab = box("slab", "slab", [0, 0, 10], [ETA / 50, 1, 30])
    data = plates(slab, materials={"slab": {"eps_r": 4}}, touchstone=2, sweep={"frequencies": [0, 1, 2]})
    data["ports"] = [port | {"name": name} for port, name in zip(data["ports"], NAMES, strict=True)]
    result = solve(data, "ступень", output=tmp_path)
    lines = statements(tmp_path / "ступень.ts")
    assert [line.partition("]")[0] for line in lines if line[0] == "["] == [
        "[Version",
        "[Number of Ports",
        "[Two-Port Data Order",
        "[Number of Frequencies",
        "[Reference",
        "[Network Data",
        "[End",
    ]
    assert (lines[0], lines[1][0], lines[-1]) == ("[Version] 2.0", "#", "[End]")
    (tmp_path / "bare.ts").write_text("\n".join(lines))
    bare = skrf.Network(str(tmp_path / "bare.ts"))
    assert bare.z0 == pytest.approx(np.tile([50, 25], (3, 1)))
    assert abs(bare.s[:, 0, 0]) == pytest.approx(1 / 3, abs=1e-3)
    assert bare.s == pytest.approx(result.network.s, abs=1e-11)
    for ending in ("ts", "s2p"):
        statements(path := tmp_path / f"ступень.{ending}")
        assert [n.encode().decode("unicode_escape") for n in skrf.Network(str(path)).port_names] == NAMES
    assert femsolve.load_result(tmp_path).project.touchstone == 2


@pytest.mark.parametrize("modes", [[1], [3, 2]])
def test_version_2_refers_a_hollow_guide_to_50_ohms(modes, tmp_path):
    ports = [{"name": f"p{n}", "face": {"z": n * LENGTH}, "modes": count} for n, count in enumerate(modes)]
    result = solve(guide(ports=ports, adapt={"tolerance": 0.5}))
    path = result.write_touchstone(tmp_path / "guide.ts", version=2)
    read = skrf.Network(str(path))
    assert not any("Two-Port" in line for line in statements(path))
    assert (read.z0 == 50).all()
    assert read.z == pytest.approx(result.network.z, rel=1e-6, abs=1e-6)


def test_other_versions_are_refused(tmp_path):
    with pytest.raises(femsolve.InputError, match="1 or 2"):
        straight().write_touchstone(tmp_path / "guide.ts", version=3)
    with pytest.raises(femsolve.InputError, match="1 or 2"):
        femsolve.Project.from_dict(guide(touchstone="yes"))

"""What must hold for any part: unitarity, reciprocity, and invariance under rotation, scale and symmetry."""

import numpy as np
import pytest

import femsolve
from tests.parts import box, ends, planes, rod, sheet, solve

F = np.linspace(8.5, 12, 15)
CERAMIC = {"ceramic": {"eps_r": 9}}


def random_part(seed, scale=1.0, **placement):
    rng = np.random.default_rng(seed)
    centre = [rng.uniform(7, 15), rng.uniform(4, 6), rng.uniform(10, 15)]
    ball = {"center": (scale * np.array(centre)).tolist(), "radius": scale * rng.uniform(2, 3)}
    return [
        box("g", (0, 0, 0), (22.86 * scale, 10.16 * scale, 25 * scale), **placement),
        {"name": "ball", "material": ["pec", "ceramic"][seed % 2], "sphere": ball, **placement},
    ]


@pytest.mark.parametrize("seed", range(2))
def test_unitary_reciprocal_and_invariant(seed):
    first = solve(random_part(seed), ends("g"), F, 0.01, materials=CERAMIC)
    s = first.network.s
    assert np.abs(s[:, 0, 0]).max() > 0.1
    assert np.abs(s.conj().swapaxes(1, 2) @ s - np.eye(2)).max() < 1e-9
    assert np.abs(s - s.swapaxes(1, 2)).max() < 1e-9
    scale = [1e-2, 30][seed]
    moved = random_part(seed, scale, rotate={"axis": [1, 2, 3], "angle": 50}, translate=[scale, 0, 5 * scale])
    second = solve(moved, ends("g"), F / scale, 0.01, materials=CERAMIC)
    assert np.abs(second.network.s - s).max() < first.error_estimate + second.error_estimate


@pytest.mark.parametrize("definition", ["pi", "pv"])
def test_half_and_quarter_guides_give_the_full_s_and_impedance(definition):
    def part(x, y):
        geometry = [
            box("g", (x, y, 0), (11.43, 5.08, 20)),
            box("plug", (max(x, -4), y, 8), (4, 5.08, 12), "ptfe"),
        ]
        walls = [
            {"type": kind, "faces": {axis: 0}}
            for kind, axis, at in (("symmetry_h", "x", x), ("symmetry_e", "y", y))
            if not at
        ]
        ports = [
            p | {"line": [[0, y, z], [0, 5.08, z]]}
            for p, z in zip(ends("g", impedance=definition), (0, 20), strict=True)
        ]
        return solve(geometry, ports, F[::7], 1e-3, boundaries=walls)

    full = part(-11.43, -5.08)
    point = [[2, 1, 5]]
    for piece in (part(0, -5.08), part(-11.43, 0), part(0, 0)):
        assert np.abs(piece.network.s - full.network.s).max() < 2e-3
        np.testing.assert_allclose(piece.network.z0, full.network.z0, rtol=3e-3)
        assert piece.field(12e9).e(point)[0, 1] == pytest.approx(full.field(12e9).e(point)[0, 1], rel=0.01)


@pytest.mark.parametrize(("kind", "faces"), [("symmetry_h", "g.xmin"), ("symmetry_e", "g.ymin")])
def test_lumped_values_refer_to_the_whole_part(kind, faces):
    """The whole line between plates has the impedance of free space."""
    width, height = (2, 4) if kind == "symmetry_h" else (4, 2)
    geometry = [box("g", (0, 0, 0), (width, height, 6)), sheet("s", (0, 0, 3), (width, height, 3))]
    port = {
        "name": "a",
        "type": "lumped",
        "face": "g.zmin",
        "line": [[1, 0, 0], [1, height, 0]],
        "impedance": 376.73,
    }
    load = {"type": "lumped", "faces": "s", "r": 376.73, "line": [[1, 0, 3], [1, height, 3]]}
    walls = [{"type": "pmc", "faces": ["g.xmin", "g.xmax"]}, {"type": kind, "faces": faces}, load]
    network = solve(geometry, [port, ends("g")[1]], [5], 1e-3, boundaries=walls).network
    np.testing.assert_allclose(np.abs(network.s[0]), [[1 / 3, 2 / 3], [2 / 3, 1 / 3]], atol=1e-3)
    np.testing.assert_allclose(network.z0, 376.73, rtol=1e-4)


def test_a_part_exported_to_step_and_imported_gives_the_same_s(tmp_path):
    pin = {"cone": {"base": [1, 0, 9], "axis": [0, 0, 4], "radius": 3, "top_radius": 1}}
    drawn = solve([rod("g", 10, 0, 22, subtract=[pin])], planes(0, 22, modes=2), [9.5, 11], 0.01)
    femsolve.export_step(drawn.project, tmp_path / "part.step")
    read = solve(
        [{"name": "g", "material": "vacuum", "import": str(tmp_path / "part.step")}],
        planes(0, 22, modes=2),
        [9.5, 11],
        0.01,
    )
    assert np.abs(drawn.network.s[:, 0, 0]).max() > 0.05
    assert np.abs(read.network.s - drawn.network.s).max() < 0.01


def test_zero_hertz_on_a_hollow_guide_is_refused():
    with pytest.raises(femsolve.InputError, match="not TEM"):
        solve([box("g", (0, 0, 0), (20, 10, 10))], ends("g"), [0, 10])

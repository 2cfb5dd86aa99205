"""Fields and losses against closed forms and the balance of power."""

import meshio
import numpy as np
import pytest

import femsolve
from tests.results.models import (
    ETA,
    LENGTH,
    A,
    B,
    beta,
    box,
    gap,
    guide,
    inside,
    plates,
    solve,
    straight,
    te10,
)

CLOSE = 5e-3


@pytest.mark.parametrize("f", [10e9, 9.637e9], ids=["on the sweep", "between its points"])
def test_a_straight_guide_carries_te10(f):
    field, (e, h) = straight().field(f, port="in"), te10(f, inside())
    assert gap(field.e(inside()), e) < CLOSE
    assert gap(field.h(inside()), h) < CLOSE
    assert gap(field.power_flow(inside()), np.cross(e, h.conj()).real / 2) < CLOSE


def test_a_wide_gap_in_the_sweep_of_a_loaded_result(tmp_path):
    long = guide(
        sweep={"frequencies": [7, 12]}, geometry=[box("guide", "vacuum", [0, 0, -50], [A, B, LENGTH])]
    )
    long["ports"][0] |= {"face": {"z": -50}, "deembed": 50}
    loaded = femsolve.load_result(solve(long).save(tmp_path))
    assert gap(loaded.field(9.5e9).e(inside()), te10(9.5e9, inside())[0]) < CLOSE


def test_a_mix_of_waves_with_phases_at_the_reference_planes():
    field = straight().deembed({"out": LENGTH}).field(10e9, {"in": 1, "out": 2j})
    forward = te10(10e9, inside())[0]
    assert gap(field.e(inside()), forward + 2j * forward.conj()) < CLOSE


def test_a_renormalised_port_delivers_what_it_does_not_reflect():
    result = straight().renormalize(100)
    peak = result.field(10e9).power_flow([A / 2, B / 2, 5])[2]
    assert peak * A * B * 1e-6 / 2 == pytest.approx(1 - abs(result.network.s[10, 0, 0]) ** 2, rel=CLOSE)


def test_points_keep_their_shape_and_are_nan_outside():
    field = straight().field(10e9)
    assert field.e(np.ones((2, 4, 3))).shape == (2, 4, 3)
    assert field.loss_density([1, 1, 1]).shape == ()
    assert field.h(np.zeros((0, 3))).shape == (0, 3)
    assert np.isnan(field.e([[-1, 1, 1], [np.nan, 0, 0]])).all()
    assert np.isnan(field.surface_current([A / 2, B / 2, 3])).all()


def test_wall_current_is_n_cross_h():
    grid = np.stack(np.meshgrid(np.linspace(1, A - 1, 9), [B], np.linspace(0, LENGTH, 5)), -1).reshape(-1, 3)
    exact = np.cross([0, -1, 0], te10(10e9, grid)[1])
    assert gap(straight().field(10e9).surface_current(grid), exact) < 2 * CLOSE


def test_a_quarter_model_gives_the_whole_field():
    planes = [{"type": "symmetry_h", "faces": {"x": A / 2}}, {"type": "symmetry_e", "faces": {"y": B / 2}}]
    quarter = [box("guide", "vacuum", [0, 0, 0], [A / 2, B / 2, LENGTH])]
    field = solve(guide(geometry=quarter, boundaries=planes)).field(10e9)
    e, h = te10(10e9, inside())
    assert gap(field.e(inside()), e) < CLOSE
    assert gap(field.h(inside()), h) < CLOSE
    assert field.to_pyvista().volume == pytest.approx(A * B * LENGTH)


def test_a_port_that_the_plane_misses_shares_its_watt_with_its_image():
    half = guide(boundaries=[{"type": "symmetry_h", "faces": {"z": LENGTH}}])
    half["ports"].pop()
    points = inside() * [1, 1, 2]
    exact = (te10(10e9, points)[0] + te10(10e9, [0, 0, 2 * LENGTH] + points * [1, 1, -1])[0]) / np.sqrt(2)
    assert gap(solve(half).field(10e9).e(points), exact) < CLOSE


def test_losses_of_every_kind_add_up_to_the_missing_power():
    width = ETA / 50
    across = {z: {"rectangle": {"min": [0, 0, z], "max": [width, 1, z]}} for z in (18, 24)}
    data = plates(
        box("foam", "foam", [0, 0, 5], [width, 1, 12]),
        {"name": "film", **across[18]},
        {"name": "resistor", **across[24]},
        materials={"foam": {"eps_r": 2, "tan_delta": 0.1, "mu_tan_delta": 0.05}, "poor": {"sigma": 2e6}},
        background="poor",
        sweep={"frequencies": [5]},
    )
    data["boundaries"] += [
        {"type": "impedance", "faces": "film", "resistance": 2000, "reactance": 500},
        {"type": "lumped", "faces": "resistor", "r": 300, "c": "0.1 pF", "line": [[1, 0, 24], [1, 1, 24]]},
    ]
    result = solve(data)
    field = result.field(5e9)
    losses = field.losses()
    assert losses.pop("line") == 0
    assert set(losses) == {"foam", "film", "resistor", "background"}
    assert min(losses.values()) > 0.005
    assert sum(losses.values()) == pytest.approx(1 - (abs(result.network.s[0, :, 0]) ** 2).sum(), rel=0.005)
    on_film = [width / 2, 0.5, 18]
    assert gap(field.surface_current(on_film), field.e(on_film) / (2000 + 500j)) < 0.05
    assert not result.warnings


def test_loss_density_and_sar_follow_the_conductivity():
    tissue = {"tissue": {"sigma": 0.05, "density": 1000}}
    field = solve(
        guide(materials=tissue, geometry=[box("guide", "tissue", [0, 0, 0], [A, B, LENGTH])])
    ).field(10e9)
    heat = 0.05 / 2 * (abs(field.e(inside())) ** 2).sum(1)
    assert gap(field.loss_density(inside()), heat) < 1e-6
    assert gap(field.sar(inside()), heat / 1000) < 1e-6
    attenuation = np.sqrt(-(beta(10e9) ** 2) + 2j * np.pi * 10e9 * 4e-7 * np.pi * 0.05).real
    assert field.losses()["guide"] == pytest.approx(1 - np.exp(-2e-3 * attenuation * LENGTH), rel=0.01)
    assert np.isnan(straight().field(10e9).sar([1, 1, 1]))


def test_vtk_interpolates_the_exported_field_at_full_order(tmp_path):
    pyvista = pytest.importorskip("pyvista")
    grid = pyvista.read(straight().field(10e9).write_vtu(tmp_path / "field.vtu"))
    probed = pyvista.PolyData(inside()).sample(grid)
    assert gap(probed["E_real"] + 1j * probed["E_imag"], te10(10e9, inside())[0]) < CLOSE
    assert grid.compute_cell_sizes()["Volume"].min() > 0


@pytest.mark.parametrize("order", [1, 2, 3, 4, 5])
def test_lagrange_nodes_are_in_vtks_order(order):
    from femsolve.results.fields.lattices import lagrange_nodes

    cell = pytest.importorskip("vtkmodules.vtkCommonDataModel").vtkLagrangeTetra
    nodes = lagrange_nodes(3, order)
    for n, node in enumerate(nodes):
        index = [0] * 4
        cell.BarycentricIndex(n, index, order)
        assert index == [*node[1:], node[0]]


def test_the_fields_section_writes_vtu_files(tmp_path):
    solve(guide(fields={"frequencies": [9.55]}), output=tmp_path)
    assert len(list(tmp_path.glob("*.vtu"))) == 4
    volume, metal = (meshio.read(tmp_path / f"model.9.55GHz.1-in.{end}") for end in ("vtu", "metal.vtu"))
    assert gap(volume.point_data["E_real"], te10(9.55e9, volume.points)[0].real) < 2 * CLOSE
    h = te10(9.55e9, metal.points)[1]
    assert gap(metal.point_data["J_magnitude"], np.linalg.norm(h, axis=1)) < 4 * CLOSE


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((10,), "10 Hz lies outside the sweep, 9 GHz to 11 GHz"),
        ((10e9, "inn"), "did you mean 'in'"),
        ((10e9, "in", 2), "has no mode 2"),
        ((10e9, {"in": "1"}), "finite number"),
    ],
)
def test_mistakes_are_named(arguments, message):
    with pytest.raises(femsolve.InputError, match=message):
        straight().field(*arguments)

"""S at other planes and impedances, its checks, and what scikit-rf derives from it."""

import re
import subprocess
import sys
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import skrf
from scipy.constants import c

import femsolve
from femsolve.results import checks
from femsolve.results.io.touchstone import touchstone
from femsolve.results.networks import tdr
from tests.results.models import ETA, LENGTH, A, B, beta, box, guide, plates, solve, straight


@cache
def loaded_line():
    """50 ohms, with 25 ohms from 20 to 50 mm."""
    slab = box("slab", "slab", [0, 0, 20], [ETA / 50, 1, 50])
    return solve(plates(slab, length=60, materials={"slab": {"eps_r": 4}}))


def test_importing_femsolve_or_its_command_loads_no_numerics():
    code = "import sys, femsolve.cli; sys.exit(bool({'numpy', 'pydantic'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
    assert all(getattr(femsolve, name) for name in dir(femsolve))


def test_the_network_of_a_straight_guide():
    network = straight().network
    assert network.port_names == ["in", "out"]
    assert network.gamma[:, 0] == pytest.approx(1j * beta(network.f), rel=1e-4)
    assert network.s[:, 1, 0] == pytest.approx(np.exp(-1e-3j * beta(network.f) * LENGTH), abs=1e-3)
    assert network.z[:, 0, 0] == pytest.approx(
        -1j * network.z0[:, 0] / np.tan(beta(network.f) * LENGTH * 1e-3), abs=1
    )
    network.s[:] = 0
    assert straight().network.s.any()


def test_deembedding_moves_planes_from_where_they_are():
    result = straight().deembed({"in": 5}).deembed({"in": 3, "out": LENGTH - 8})
    assert result.network.s[:, 1, 0] == pytest.approx(1, abs=1e-3)
    assert result.error_band == pytest.approx(straight().error_band)


def test_renormalising_agrees_with_scikit_rf_for_complex_impedances():
    lossy = [box("guide", "lossy", [0, 0, 0], [A, B, LENGTH])]
    result = solve(guide(materials={"lossy": {"tan_delta": 0.2}}, geometry=lossy))
    expected = result.network
    expected.renormalize(50)
    assert result.renormalize(50).network.s == pytest.approx(expected.s, abs=1e-9)
    assert result.renormalize(50).renormalize(None).network.s == pytest.approx(result.network.s)
    assert not result.warnings


def test_the_error_band_holds_after_renormalising():
    result = solve(
        guide(adapt={"tolerance": 0.05, "order": 2}, sweep={"start": 9, "stop": 12.9, "points": 14})
    )
    network, changed = result.network, result.deembed({"in": 5}).renormalize(20)
    line = skrf.media.DefinedGammaZ0(network.frequency, gamma=1j * beta(network.f), z0=network.z0[:, 0])
    exact = line.line((LENGTH - 5) * 1e-3, "m")
    exact.renormalize(20)
    assert (abs(changed.network.s - exact.s).max((1, 2)) <= changed.error_band).all()


def test_deembedding_an_evanescent_mode_magnifies_the_error():
    result = solve(guide(sweep={"frequencies": [4]}))
    moved, decay = result.deembed({"in": 60}), np.sqrt(-(beta(4e9 + 0j) ** 2)).real
    assert moved.error_estimate / result.error_estimate == pytest.approx(np.exp(2 * decay * 0.06), rel=1e-2)
    assert any("above the tolerance" in warning for warning in moved.warnings)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda result: result.deembed({"inn": 1}), "did you mean 'in'"),
        (lambda result: result.deembed({"in": np.nan}), "finite"),
        (lambda result: result.renormalize(-50), "positive"),
        (lambda result: result.tdr(), "0 Hz"),
        (lambda result: result.mixed_mode(), "pairs"),
    ],
)
def test_mistakes_are_named(change, message):
    with pytest.raises(femsolve.InputError, match=message):
        change(straight())


def test_gain_and_asymmetry_are_noticed():
    record = straight()._record
    wrong = replace(record.driven, s=record.driven.s * [[1, 1], [1.01, 1]])
    assert "not passive" in next(checks.passivity(wrong))
    assert "not reciprocal" in next(checks.reciprocity(record.model, wrong))
    assert not straight().warnings
    assert not loaded_line().warnings


def test_superlu_and_a_radiation_boundary_are_warned_of():
    data = guide(
        boundaries=[{"type": "radiation", "faces": {"z": LENGTH}}], adapt={"tolerance": 0.2, "order": 2}
    )
    data["ports"].pop()
    warnings = " ".join(solve(data, solver="scipy").warnings)
    assert "SuperLU" in warnings
    assert "`radiation` boundary" in warnings


@pytest.mark.parametrize(("modes", "impedance"), [([1], None), ([1, 1], 75), ([2, 1], None), ([3, 2], None)])
def test_scikit_rf_reads_touchstone_back(modes, impedance, tmp_path):
    names = ["вход\n1e9 0 0 ! Gamma 1 2", "S-parameter uses the power definition"]
    data = guide(geometry=[box("guide", "FR4", [0, 0, 0], [A / 2, B / 2, LENGTH])], adapt={"tolerance": 0.5})
    data["ports"] = [port | {"modes": count} for port, count in zip(data["ports"], modes, strict=False)]
    record = solve(data).renormalize(impedance)._record
    ports = tuple(replace(port, name=name) for port, name in zip(record.driven.ports, names, strict=False))
    one_way = record.driven.s * (1 + np.tri(sum(modes))) / 2  # so that a transposed matrix would show
    step = replace(record.state.step, solution=replace(record.driven, ports=ports, s=one_way))
    record = replace(record, state=replace(record.state, step=step))
    path = tmp_path / f"model.s{sum(modes)}p"
    path.write_text(touchstone(record), "ascii")
    read, written = skrf.Network(str(path)), femsolve.Result(record).network
    assert (read.s_def, read.f.tolist()) == ("traveling", written.f.tolist())
    assert [name.encode().decode("unicode_escape") for name in read.port_names] == written.port_names
    for name in ("s", "z0", "gamma"):
        assert getattr(read, name) == pytest.approx(getattr(written, name), rel=1e-11)


def test_mixed_mode_of_two_lines_of_unequal_length():
    lengths, width = {"p": 10, "n": 14}, ETA / 50
    solids = [
        box(name, "vacuum", [0, 2 * n, 0], [width, 2 * n + 1, lengths[name]]) for n, name in enumerate("pn")
    ]
    ports = [
        {"name": f"{name}{end}", "face": f"{name}.{side}"}
        for name in "pn"
        for end, side in ((1, "zmin"), (2, "zmax"))
    ]
    result = solve(plates(geometry=solids, ports=ports, sweep={"frequencies": [5]}, renormalize=50))
    mixed = result.mixed_mode([("p1", "n1"), ("p2", "n2")])
    plus, minus = (np.exp(-2e-3j * np.pi * 5e9 / c * length) for length in lengths.values())
    assert mixed.port_names == ["d(p1,n1)", "d(p2,n2)", "c(p1,n1)", "c(p2,n2)"]
    assert mixed.z0[0] == pytest.approx([100, 100, 25, 25])
    assert mixed.s[0, :, 0] == pytest.approx([0, (plus + minus) / 2, 0, (plus - minus) / 2], abs=2e-3)


def test_terminals_pair_up_by_themselves():
    wires = [box(name, "pec", [x, 1.5, 0], [x + 1, 2.5, 3]) for name, x in (("p", 1.5), ("n", 3.5))]
    ports = [{"name": name, "face": {"z": z}, "terminals": ["p", "n"]} for name, z in (("a", 0), ("b", 3))]
    geometry = [box("air", "vacuum", [0, 0, 0], [6, 4, 3]), *wires]
    data = {"geometry": geometry, "ports": ports, "sweep": {"frequencies": [1]}, "adapt": {"tolerance": 0.2}}
    mixed = solve(data).mixed_mode()
    assert mixed.port_names[:2] == ["d(a:p,a:n)", "d(b:p,b:n)"]
    assert abs(mixed.s[0, 2:, :2]).max() < 2e-3  # a symmetric pair converts nothing
    assert abs(mixed.s[0, 1, 0]) > 0.99


def test_tdr_shows_each_section_at_its_distance():
    time, impedance = loaded_line().tdr("in")
    start = 2 * 0.020 / c
    assert np.interp([0, start + 2e-10], time, impedance) == pytest.approx([50, 25], rel=0.02)
    assert time[np.argmax(impedance < 50 * 5 / 7)] == pytest.approx(start, abs=1e-11)


def test_field_at_zero_hertz_is_that_of_the_matched_line():
    assert loaded_line().field(0).e([2, 0.5, 30]) == pytest.approx([0, np.sqrt(2 * 50) / 1e-3, 0], abs=100)


def _circuit_s(netlist, f, pins):
    """S at 50 ohms of a subcircuit of R, C, V, G and F elements, by modified nodal analysis."""
    elements = [line.split() for line in netlist.splitlines() if line and line[0] in "RCVGF"]
    names = {node for e in elements for node in e[1:3]} | {e[0] for e in elements if e[0][0] == "V"}
    unit = dict(zip(sorted(names - {"0"}), np.eye(len(names) - 1), strict=True)) | {"0": 0}
    matrix = sum(np.outer(unit[pin], unit[pin]) / 50 + 0j for pin in pins)
    for name, plus, minus, *rest in elements:
        branch, value = unit[plus] - unit[minus], float(rest[-1])
        if name[0] == "V":
            matrix += np.outer(branch, unit[name]) + np.outer(unit[name], branch)
        elif name[0] in "RC":
            matrix += np.outer(branch, branch) * (1 / value if name[0] == "R" else 2j * np.pi * f * value)
        else:
            matrix += value * np.outer(branch, unit[rest[0]] - (unit[rest[1]] if name[0] == "G" else 0))
    taps = np.array([unit[pin] for pin in pins])
    return 2 / 50 * taps @ np.linalg.solve(matrix, taps.T) - np.eye(len(pins))


@pytest.mark.parametrize("model", [loaded_line, straight])
def test_the_spice_model_is_passive_and_gives_s(model, tmp_path):
    result = model().renormalize(50)
    error, network = result.write_spice(tmp_path / "model.sp"), result.network
    netlist = (tmp_path / "model.sp").read_text()
    s = np.array([_circuit_s(netlist, f, ["p1", "p2"]) for f in network.f])
    assert abs(s - network.s).max() == pytest.approx(error, abs=1e-6)
    assert error < 0.005
    assert (
        max(np.linalg.norm(_circuit_s(netlist, f, ["p1", "p2"]), 2) for f in np.geomspace(1e7, 1e12, 300))
        <= 1
    )


def test_a_line_of_negative_length_has_no_spice_model(tmp_path):
    with pytest.raises(femsolve.SolveError, match="causal"):
        loaded_line().deembed({"in": 60, "out": 60}).write_spice(tmp_path / "model.sp")
    assert not list(tmp_path.iterdir())


def sixty_ohm_line(start, points):
    """300 mm of air line between 50 ohms, in closed form."""
    f = np.linspace(start, 10e9, points)
    delay = np.exp(-4j * np.pi * f * 0.3 / c)
    return skrf.Network(
        frequency=skrf.Frequency.from_f(f, unit="Hz"), s=(1 - delay) / 11 / (1 - delay / 121), z0=50
    )


@pytest.mark.parametrize("start", [10e6, 25e6, 50e6, 100e6, 125e6, 250e6, 450e6, 499e6])
def test_tdr_is_right_or_says_how_low_to_start(start):
    try:
        time, impedance = tdr(sixty_ohm_line(start, 400), 0)
    except femsolve.InputError as error:
        assert start > 25e6
        time, impedance = tdr(
            sixty_ohm_line(float(re.search(r"below (\S+) MHz$", str(error))[1]) * 1e6, 400), 0
        )
    assert impedance[(time > 0.15e-9) & (time < 1.8e-9)] == pytest.approx(60, rel=0.01)


def test_touchstone_takes_nearly_equal_impedances_as_one():
    text = touchstone(loaded_line()._record)
    assert "not renormalized" not in text
    assert float(re.search(r"^# Hz S RI R (.*)", text, re.MULTILINE)[1]) == pytest.approx(50)

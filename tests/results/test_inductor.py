"""Inductance, resistance and Q against transmission lines and circuits. Lengths are in mm."""

from functools import cache

import numpy as np
import pytest
from scipy.constants import c

import femsolve
from femsolve.results.inductor import is_penetrated
from femsolve.results.report import report
from tests.parts import rod
from tests.results.models import ETA, LENGTH, guide, plates, solve, straight
from tests.results.report.test_report import figures, unpack

WIDTH, SWEEP = ETA / 50, {"frequencies": [0, 0.001, 0.5, 1, 2, 3]}
ACROSS = [[1, 0, 0], [1, 1, 0]]


def ended_line(load, length, f):
    """R and L into a 50 ohm air line that ends in a resistance, with their limits at 0 Hz."""
    omega = 2 * np.pi * f.clip(1e3)
    tangent = np.tan(omega * length * 1e-3 / c)
    z = 50 * (load + 50j * tangent) / (50 + 1j * load * tangent)
    return z.real, z.imag / omega


@cache
def loaded(kind):
    port = {"name": "in", "face": {"z": 0}} | ({"type": "lumped", "line": ACROSS} if kind == "lumped" else {})
    data = plates(ports=[port], sweep=SWEEP, adapt={"tolerance": 1e-3})
    data["boundaries"].append({"type": "impedance", "faces": {"z": 30}, "resistance": 2 * WIDTH})
    return solve(data)


@pytest.mark.parametrize("kind", ["lumped", "wave"])
def test_a_line_that_ends_in_two_ohms(kind):
    part = loaded(kind).inductor()
    resistance, inductance = ended_line(2, 30, part.frequencies)
    assert part.inductance == pytest.approx(inductance, rel=1e-3)
    assert part.resistance == pytest.approx(resistance, rel=1e-3)
    assert part.q == pytest.approx(2 * np.pi * part.frequencies * inductance / resistance, rel=2e-3)
    errors = np.hypot(
        part.resistance - resistance, 2 * np.pi * part.frequencies * (part.inductance - inductance)
    )
    assert (errors[2:] < part.error_band[2:]).all()


def test_it_follows_the_reference_plane_but_not_the_impedance():
    part = loaded("wave").deembed({"in": 12}).renormalize(7).inductor()
    assert part.inductance == pytest.approx(ended_line(2, 18, part.frequencies)[1], rel=1e-3)


@pytest.mark.parametrize("port", ["in", "out"])
def test_the_other_port_is_shorted(port):
    """At 0 Hz a line has neither Z nor Y."""
    part = solve(plates(sweep=SWEEP, adapt={"tolerance": 1e-3})).inductor(port)
    assert part.inductance == pytest.approx(ended_line(0, 30, part.frequencies)[1], rel=1e-3)
    assert part.resistance == pytest.approx(0, abs=1e-4)


@pytest.mark.parametrize(
    "port", [{}, {"type": "lumped", "line": [[0.1, 0, 0], [1, 0, 0]]}], ids=["wave", "lumped"]
)
def test_a_copper_wire_has_its_internal_inductance_at_zero_hertz(port):
    """In a perfect tube that shorts its far end."""
    data = {
        "geometry": [rod("air", 1, 0, 10), rod("wire", 0.1, 0, 10, "metal")],
        "materials": {"metal": {"sigma": 5.8e7}},
        "ports": [{"name": "in", "face": {"z": 0}} | port],
        "sweep": {"frequencies": [0, 0.1]},
        "adapt": {"tolerance": 1e-4},
    }
    result = solve(data)
    part = result.inductor()
    assert is_penetrated(result._record).tolist() == [True, False]
    assert part.inductance[0] == pytest.approx(2e-9 * (np.log(10) + 1 / 4), rel=0.005)
    assert part.resistance[0] == pytest.approx(0.01 / (5.8e7 * np.pi * 1e-8), rel=0.01)


def test_a_capacitor_has_no_inductance_at_zero_hertz():
    data = plates(sweep=SWEEP)
    data["boundaries"].append({"type": "pmc", "faces": {"z": 30}})
    part = solve(data | {"ports": data["ports"][:1]}).inductor()
    omega = 2 * np.pi * part.frequencies[1:4]
    assert np.isnan(part.inductance[0])
    assert part.inductance[1:4] == pytest.approx(-50 / np.tan(omega * 0.03 / c) / omega, rel=0.01)


def test_the_report_plots_them_for_a_circuit_but_not_for_a_hollow_guide():
    shown, part = figures(report(loaded("lumped")._record)), loaded("lumped").inductor()
    for title, values in (
        ("Inductance", part.inductance * 1e9),
        ("Resistance", part.resistance),
        ("Q", part.q),
    ):
        assert unpack(shown[title]["data"][0]["y"]) == pytest.approx(values, rel=1e-6)
    assert "Inductance" not in figures(report(straight()._record))


def test_more_rows_are_refused():
    ports = [{"name": "in", "face": {"z": 0}, "modes": 2}, {"name": "out", "face": {"z": LENGTH}}]
    with pytest.raises(femsolve.InputError, match="3 rows"):
        solve(guide(ports=ports, adapt={"tolerance": 0.5})).inductor()

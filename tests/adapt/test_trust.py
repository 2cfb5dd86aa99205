"""When the loop may stop, and what a long line's first pass is aimed at."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import ellipk

import femsolve
from femsolve.adapt import loop, step
from femsolve.adapt.start import first_space
from femsolve.analysis.kinds import analysis_of
from femsolve.fem.media import Band
from femsolve.meshing.layered import build
from femsolve.meshing.layered.features import find_features
from femsolve.ports.wave.modes import solve_guide
from femsolve.ports.wave.pencil import build_guide
from femsolve.ports.wave.port import port_surfaces
from femsolve.ports.wave.section import CrossSection
from femsolve.project.resolution.assembling import resolve
from tests.parts import box, ends, planes, sheet
from tests.reference import lines, modematch

IRIS = [(0, 22.86, 12, 1), (8, 14.86, 2, 1), (0, 22.86, 12, 1)]


def stepped(sections, frequency, **adapt):
    z = np.cumsum([0, *(length for _, _, length, _ in sections)]).tolist()
    geometry = [box(f"s{n}", (a, 0, z[n]), (b, 4, z[n + 1])) for n, (a, b, *_) in enumerate(sections)]
    sweep = {"frequencies": [float(frequency)]}
    return femsolve.Project(geometry=geometry, ports=planes(0, z[-1]), sweep=sweep, adapt=adapt)


@pytest.mark.parametrize("passes", [2, 12])
def test_a_change_that_was_not_predicted_keeps_the_run_going(monkeypatch, passes):
    """The first pass is spoiled by 0.05, of which its estimate admits a third."""

    def spoiled(model, space, tolerance, extra, means, earlier):
        taken = step.solve_pass(model, space, tolerance, extra, means, earlier)
        if earlier is not None:
            return taken
        return replace(
            taken, values=taken.values + 0.05, estimate=taken.estimate.times(0.016 / taken.estimate.total)
        )

    monkeypatch.setattr(loop, "solve_pass", spoiled)
    result = femsolve.solve(stepped(IRIS, 10, tolerance=0.015, max_passes=passes))
    assert result.passes[1].error_estimate < 0.015
    assert (result.converged, len(result.passes)) == ((False, 2) if passes == 2 else (True, 3))
    assert any("predicted" in warning for warning in result.warnings) == (passes == 2)
    assert np.abs(result.network.s - modematch.hplane(IRIS, [10], n=100)).max() < 0.015


def test_eigenmodes_are_not_sought_from_a_guess_that_is_far_off(monkeypatch):
    """A first pass that is wrong by half must not hide the lowest mode from the next."""

    def spoiled(model, space, tolerance, extra, means, earlier):
        taken = step.solve_pass(model, space, tolerance, extra, means, earlier)
        if earlier is not None:
            return taken
        estimate = taken.estimate.times(0.5 / taken.estimate.total)
        return replace(taken, points=1.5 * taken.points, values=taken.values + np.log(1.5), estimate=estimate)

    monkeypatch.setattr(loop, "solve_pass", spoiled)
    project = femsolve.Project(
        geometry=[box("box", (0, 0, 0), (20, 5, 30))], eigenmodes={"count": 1, "above": 5}
    )
    exact = modematch.C / 2 * np.hypot(1 / 20, 1 / 30)
    assert femsolve.solve(project).eigenmodes[0].frequency / 1e9 == pytest.approx(exact, rel=1e-3)


def test_a_long_guide_with_a_tight_tolerance_takes_one_pass():
    frequencies = np.linspace(8, 16, 9)
    project = femsolve.Project(
        geometry=[box("guide", (0, 0, 0), (22.86, 4, 200))],
        ports=ends("guide"),
        sweep={"frequencies": frequencies.tolist()},
        adapt={"tolerance": 2e-5},
    )
    result = femsolve.solve(project)
    assert result.converged and len(result.passes) == 1
    assert result.passes[0].unknowns > first_space(analysis_of(resolve(project)))[1].size
    exact = np.exp(-200 * lines.gamma(np.pi / 22.86, frequencies)[:, 0])
    assert np.abs(result.network.s[:, 1, 0] - exact).max() < 2e-5


def test_fans_give_a_stripline_a_better_first_impedance_than_quadrilaterals(monkeypatch):
    geometry = [box("line", (-6, -1, 0), (6, 1, 2)), sheet("strip", (-0.8, 0, 0), (0.8, 0, 2), "pec")]
    project = femsolve.Project(
        geometry=geometry, ports=ends("line"), sweep={"frequencies": [1]}, adapt={"max_passes": 1}
    )
    m = np.tanh(np.pi * 1.6 / 4) ** 2
    cohn = lines.ETA0 / 4 * ellipk(1 - m) / ellipk(m)
    with_fans = femsolve.solve(project).network.z0[0, 0].real
    monkeypatch.setattr(
        build, "find_features", lambda *given: replace(find_features(*given), hubs=np.zeros(0, int))
    )
    without = femsolve.solve(project).network.z0[0, 0].real
    assert abs(with_fans - cohn) < 0.6 * abs(without - cohn)


def test_a_lossy_port_mode_settles_at_high_graded_degrees():
    """A copper rim adds as much to the phase constant as to the attenuation, so the ideal walls' gamma follows."""
    geometry = [box("line", (-4, -2, 0), (4, 2, 2)), box("bar", (-1, -0.3, 0), (1, 0.3, 2), "copper")]
    model = resolve(femsolve.Project(geometry=geometry, ports=ends("line"), sweep={"frequencies": [10]}))
    design = first_space(analysis_of(model))[0]
    gammas = []
    for more in (2, 5):
        graded = design.skeleton.layers.cell_grading > 0
        space = replace(design, degrees=design.degrees + more * graded).space()
        guide = build_guide(
            model, model.ports[0], CrossSection(space, port_surfaces(space, 0)), Band(1e10, 1e10)
        )
        gammas.append(np.sqrt(solve_guide(guide, 1e10, 1)[0][0]) / 1e3 - 1j * lines.k0(10))
    assert gammas[1].imag == pytest.approx(gammas[1].real, rel=0.02)
    assert gammas[1] == pytest.approx(gammas[0], rel=0.02)


def test_a_resonance_that_the_mesh_has_moved_off_the_only_frequency_is_not_missed():
    """The first mesh moves it by twenty times its width, and so passes nothing where the true part passes all."""
    sections, f = modematch.iris_filter([3.5, 3.5], [18], feed=15), np.linspace(10.3, 10.6, 21)
    for _ in range(4):
        passed = np.abs(modematch.hplane(sections, f, n=60)[:, 1, 0])
        f = f[passed.argmax()] + np.linspace(-1, 1, 21) * (f[1] - f[0])
    result = femsolve.solve(stepped(sections, f[10], order=3, tolerance=0.05, max_passes=1))
    assert passed.max() > 0.99 and abs(result.network.s[0, 1, 0]) < 0.1
    assert not result.converged and result.error_estimate > 1


def test_a_lossy_line_from_0_hz_keeps_its_mode_at_every_frequency():
    """The skin depth changes abruptly among the lowest solved frequencies, which must not upset the others."""
    geometry = [
        box("air", (-6, 0, 0), (6, 6, 50)),
        box("board", (-6, 0, 0), (6, 1.5, 50), "ro4003c"),
        box("strip", (-1.5, 1.5, 0), (1.5, 2, 50), "copper"),
    ]
    sweep = {"start": 0, "stop": 10, "points": 21}
    project = femsolve.Project(geometry=geometry, background="copper", ports=planes(0, 50), sweep=sweep)
    network = femsolve.solve(project).network
    for port in range(2):
        assert np.abs(network.s[:, 1, 0] - np.exp(-0.05 * network.gamma[:, port])).max() < 0.02

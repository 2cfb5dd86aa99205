"""S of a stepped stripline that is made of plates: against line theory, and against the same line drawn in CAD."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import shapely
from scipy.special import ellipk

from femsolve import Project
from femsolve.adapt.loop import adapt
from femsolve.adapt.protocol import RunOptions
from femsolve.adapt.stages import Stages
from femsolve.analysis.kinds import analysis_of
from femsolve.base.constants import ETA0, LIGHT_SPEED
from femsolve.project.resolution.assembling import resolve
from tests.meshing.test_plates import disk, plate

pytestmark = pytest.mark.validate
HEIGHT, EPS, FREQUENCY, TOLERANCE = 1.0, 2.2, 1.5e9, 0.004
SECTIONS = [(0, 5, 0.8), (5, 25, 1.6), (25, 30, 0.8)]
"""Start, end and width."""
VIAS = [(12, 2.6), (15, 2.6)]


def drawn():
    strips = [{"rectangle": {"min": [a, -w / 2, 0.5], "max": [b, w / 2, 0.5]}} for a, b, w in SECTIONS]
    posts = [{"cylinder": {"base": [*at, 0], "axis": [0, 0, HEIGHT], "radius": 0.15}} for at in VIAS]
    project = Project(
        materials={"laminate": {"eps_r": EPS}},
        geometry=[
            {"name": "core", "material": "laminate", "box": {"min": [0, -4, 0], "max": [30, 4, HEIGHT]}},
            {"name": "strip", "material": "pec", **strips[0], "unite": strips[1:]},
            {"name": "vias", "material": "pec", **posts[0], "unite": posts[1:]},
        ],
        ports=[{"name": "in", "face": {"x": 0}}, {"name": "out", "face": {"x": 30}}],
        sweep={"frequencies": [FREQUENCY / 1e9]},
        adapt={"tolerance": TOLERANCE},
    )
    return resolve(project)


@cache
def solved(kind):
    """The last pass."""
    model = drawn()
    if kind != "drawn":
        area = shapely.union_all([shapely.box(a, -w / 2, b, w / 2) for a, b, w in SECTIONS])
        posts = shapely.union_all([disk(*at, 0.15) for at in VIAS])
        quiet = {"live": []} if kind == "board" else {}
        shapes = plate("strip", "pec", area, 0.5, 0.5), plate("vias", "pec", posts, 0, HEIGHT, **quiet)
        model = replace(model, geometry=({**model.geometry[0], **quiet}, *shapes))
    state = adapt(analysis_of(model), RunOptions(None, Stages()), lambda state: None)
    assert state.converged
    return state


def test_plates_give_the_s_of_line_theory():
    """Cohn's exact impedances. Each step adds Oliner's inductance, for strips widened by their fringes."""
    narrow, wide = (
        ETA0 / 4 / np.sqrt(EPS) * ellipk(1 - (m := np.tanh(np.pi * w / 2 / HEIGHT) ** 2)) / ellipk(m)
        for w in (0.8, 1.6)
    )
    beta = 2 * np.pi * FREQUENCY * np.sqrt(EPS) / LIGHT_SPEED / 1e3
    effective = 0.8 + 2 * np.log(2) / np.pi * HEIGHT
    reactance = beta * effective / np.pi * -np.log(np.sin(np.pi / 2 * wide / narrow))
    step, ratio, turn = np.array([[1, 1j * reactance], [0, 1]]), wide / narrow, 20 * beta
    line = np.array([[np.cos(turn), 1j * ratio * np.sin(turn)], [1j / ratio * np.sin(turn), np.cos(turn)]])
    (a, b), (c, d) = step @ line @ step
    exact = np.array([a + b - c - d, 2]) / (a + b + c + d) * np.exp(-10j * beta)
    assert solved("plates").step.values[0, :, 0] == pytest.approx(exact, abs=TOLERANCE)


def test_plates_give_the_s_of_the_same_shapes_in_cad():
    assert solved("plates").step.values == pytest.approx(solved("drawn").step.values, abs=TOLERANCE / 4)


def test_a_board_starts_with_less_and_ends_as_well():
    assert solved("board").passes[0].unknowns < 0.7 * solved("plates").passes[0].unknowns
    assert solved("board").step.values == pytest.approx(solved("drawn").step.values, abs=TOLERANCE)

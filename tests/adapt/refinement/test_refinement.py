from dataclasses import replace

import numpy as np
import pytest

from femsolve.adapt.protocol import RunOptions
from femsolve.adapt.refinement.grading import DEPTHS, vertex_exponents
from femsolve.adapt.refinement.tetrahedral import first_recipe
from femsolve.adapt.stages import Stages
from femsolve.adapt.start import first_space
from femsolve.adapt.step import solve_pass
from femsolve.analysis.kinds import analysis_of
from femsolve.fem.elements.matrices import cofactors
from femsolve.fem.elements.quadrature import simplex_rule
from femsolve.fem.topology import build_topology
from femsolve.meshing import build_mesh
from femsolve.meshing.curved.mapping import tangents
from femsolve.project import Project, resolve
from tests.parts import box, planes, sheet
from tests.reference import stepped

COAX = stepped.coax_project([(1, 4, 5, 1), (2, 4, 3, 1), (1, 4, 5, 1)], [5])
CORNER = {
    "geometry": [
        {"name": "cell", "material": "vacuum", "box": {"min": [0, 0, 0], "max": [10, 10, 8]}},
        {"name": "bar", "material": "pec", "box": {"min": [0, 3, 0], "max": [10, 6, 2]}},
        {"name": "patch", "material": "pec", "polygon": {"points": [[2, 2, 5], [8, 2, 5], [5, 8, 5]]}},
    ],
    "periodic": {"vectors": [[10, 0, 0], [0, 10, 0]]},
    "eigenmodes": {"count": 1, "above": 5},
}


def volume(mesh):
    points, weights = simplex_rule(3, 5)
    determinants = cofactors(tangents(mesh, np.arange(len(mesh.cells)), points))[1]
    assert (determinants.min(1) * determinants.max(1) > 0).all()
    return (np.abs(determinants) * weights).sum()


@pytest.mark.parametrize("project", [COAX, CORNER], ids=["curved", "periodic"])
def test_random_refinement_keeps_the_mesh_conforming_and_its_shape(project):
    from femsolve.fem.topology import periodic_images

    mesh = build_mesh(resolve(Project(**project)), 5e9)
    rng = np.random.default_rng(0)
    design = first_recipe(mesh, 3)
    design = design.bisected(rng.integers(0, 3, len(design.degree)) * (rng.random(len(design.degree)) < 0.1))
    design = design.without_chords()
    master = periodic_images(design.mesh.points, mesh.periods)[0]
    graded, _ = replace(design, layers=rng.integers(0, 4, len(master))[master]).realise()
    assert len(graded.mesh.cells) > 2 * len(mesh.cells)
    assert volume(graded.mesh) == pytest.approx(volume(mesh), rel=1e-11)
    topology = build_topology(graded.mesh)  # refuses a face without a partner
    assert np.bincount(topology.entities[:, 6:10].ravel()).max() == 2
    assert set(graded.mesh.surface.ravel()) == set(mesh.surface.ravel())


def test_layers_thin_toward_the_edge_and_stay_long_along_it():
    iris = stepped.hplane_project([(0, 20, 10, 1), (0, 10, 10, 1)], [10])
    design = first_recipe(build_mesh(resolve(Project(**iris)), 1e10), 3)
    graded, _ = replace(design, layers=np.full(len(design.layers), 3)).realise()
    before, after = (vertex_exponents(m) < 1 for m in (design.mesh, graded.mesh))
    assert before.sum() == after.sum() > 0

    def width(mesh, sharp):
        corners = mesh.points[mesh.cells[sharp[mesh.cells].any(1)]]
        return np.hypot(corners[..., 0] - 0.01, corners[..., 2] - 0.01).max()

    assert width(graded.mesh, after) == pytest.approx(DEPTHS[3] * width(design.mesh, before))


def test_the_thinnest_layers_allowed_do_not_drown_the_estimate_in_rounding():
    """Beyond the third, layers remove a small share of the error, so the estimate must fall a little."""
    geometry = [box("g", (0, 0, 0), (2, 1, 40)), sheet("strip", (0, 0.5, 0), (0.5, 0.5, 40), "pec")]
    settings = {"boundaries": [{"type": "symmetry_h", "faces": {"x": 0}}], "sweep": {"start": 0, "stop": 2}}
    model = resolve(Project(geometry=geometry, ports=planes(0, 40), **settings))
    design = first_space(analysis_of(model), layered=False)[0]
    estimates, sharp = [], design.exponents < 1
    for layers in (3, design.most_layers):
        graded = replace(design, layers=layers * sharp, layer_degree=design.layer_degree - 1)
        estimates.append(
            solve_pass(analysis_of(model), graded.space(), 0.02, 4, RunOptions(None, Stages())).estimate.total
        )
    assert design.most_layers[sharp].min() > 3
    assert 0.5 * estimates[0] < estimates[1] < estimates[0]

"""The mesh and degrees of the first pass."""

from __future__ import annotations

import numpy as np

from femsolve.adapt.protocol import Analysis
from femsolve.adapt.refinement.layered import LayeredRecipe, first_layered_recipe
from femsolve.adapt.refinement.tetrahedral import TetrahedralRecipe, first_recipe
from femsolve.base.constants import LIGHT_SPEED
from femsolve.fem.layered.space import Skeleton
from femsolve.fem.space import Space
from femsolve.meshing import build_mesh
from femsolve.meshing.build import build_layers_or_mesh
from femsolve.meshing.job import refractive_index
from femsolve.meshing.mesh import EDGES, Mesh
from femsolve.project.model import Model

_CELLS_PER_WAVELENGTH = 2.0
"""Of the first mesh, in each material, at the top frequency."""
_LONGEST_EDGE = 1.0
"""In wavelengths. On longer cells the error does not yet fall with the degree, and the estimate is too low."""
CELLS_PER_CIRCLE = 5
"""Of the first mesh, around a round face."""
_MANY_CELLS = 8000
"""A first mesh with more follows fine detail, not the wavelength, so it starts at degree 2, not 3."""


def _longest_edge(model: Model, mesh: Mesh, frequency: float) -> float:
    """In wavelengths of its own material."""
    lengths = np.linalg.norm(np.diff(mesh.points[mesh.cells[:, EDGES]], axis=2), axis=3).max((1, 2))
    indices = np.array([refractive_index(model.media[region.material], frequency) for region in mesh.regions])
    return float((lengths * indices[mesh.region]).max() * frequency / LIGHT_SPEED)


def first_space(
    analysis: Analysis, cells_per_circle: int = CELLS_PER_CIRCLE, layered: bool = True
) -> tuple[TetrahedralRecipe | LayeredRecipe, Space]:
    """The recipe and space of the first pass: on a layered mesh if that is allowed and the model is layered."""
    model = analysis.model
    frequency = top = analysis.band().high

    def build(finer: float) -> tuple[Mesh, Skeleton | None]:
        settings = model, frequency, _CELLS_PER_WAVELENGTH * finer, cells_per_circle
        if not layered or model.mesh_file is not None or model.adapt.order is not None:
            return build_mesh(*settings, piece=True), None
        found = build_layers_or_mesh(*settings, cells_per_circle / CELLS_PER_CIRCLE)
        return (found, None) if isinstance(found, Mesh) else ((own := Skeleton(found)).tetrahedra.mesh, own)

    mesh, skeleton = build(1.0)
    if not model.has_sweep:  # only a mesh tells how high the modes will lie
        top = analysis.band(mesh).high
        if _longest_edge(model, mesh, top) > _LONGEST_EDGE and top > frequency:
            mesh, skeleton = build(top / frequency)
    if skeleton is not None:
        first = first_layered_recipe(skeleton, model, top, analysis.starts_roughly(mesh))
        return first, first.space()
    order = model.adapt.order
    recipe = first_recipe(mesh, order or (3 if len(mesh.cells) < _MANY_CELLS else 2))
    return recipe, recipe.space()

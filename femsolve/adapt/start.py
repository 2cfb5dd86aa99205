"""The mesh and degrees of the first pass."""

from __future__ import annotations

import contextlib

import numpy as np

from femsolve.adapt.design import Design, first_design
from femsolve.adapt.layered import LayeredDesign, first_layered_design
from femsolve.adapt.step import analysis_band
from femsolve.fem.layered.space import Skeleton
from femsolve.fem.space import Space
from femsolve.meshing import build_mesh
from femsolve.meshing.build import build_outlines
from femsolve.meshing.job import SPEED_OF_LIGHT, refractive_index
from femsolve.meshing.layered.build import mesh_outlines
from femsolve.meshing.layered.outlines import Outlines
from femsolve.meshing.layered.sketch import Unmeshable
from femsolve.meshing.mesh import EDGES, Mesh
from femsolve.project.model import Model

_CELLS_PER_WAVELENGTH = 2.0
_LAYERED_CELLS_PER_WAVELENGTH = 2.4
_LONGEST_EDGE = 1.0
"""In wavelengths. On longer cells the error does not yet fall with the degree, and the estimate is too low."""
CELLS_PER_CIRCLE = 5
_MANY_CELLS = 8000
"""A first mesh with more follows fine detail, not the wavelength, so it starts at degree 2, not 3."""


def _longest_edge(model: Model, mesh: Mesh, frequency: float) -> float:
    """In wavelengths of its own material."""
    lengths = np.linalg.norm(np.diff(mesh.points[mesh.cells[:, EDGES]], axis=2), axis=3).max((1, 2))
    indices = np.array([refractive_index(model.media[region.material], frequency) for region in mesh.regions])
    return float((lengths * indices[mesh.region]).max() * frequency / SPEED_OF_LIGHT)


def model_outlines(model: Model, finer: float = 1.0) -> Outlines | None:
    """For waves `finer` times shorter than the analysis leads one to expect. None if the model is not layered."""
    return build_outlines(model, analysis_band(model).high, _LAYERED_CELLS_PER_WAVELENGTH * finer)


def _first_layered(model: Model, fineness: float) -> LayeredDesign | None:
    """None if the model is not layered, or cannot be meshed as such."""
    frequency = top = analysis_band(model).high

    def skeleton(finer: float) -> Skeleton | None:
        with contextlib.suppress(Unmeshable):
            if (outlines := model_outlines(model, finer)) is not None:
                return Skeleton(mesh_outlines(outlines, model, frequency, fineness))
        return None

    if (found := skeleton(1.0)) and model.eigenmodes is not None:  # only a mesh tells how high the modes lie
        top = analysis_band(model, found.tetrahedra.mesh).high
        if top > frequency and _longest_edge(model, found.tetrahedra.mesh, top) > _LONGEST_EDGE:
            found = skeleton(top / frequency)
    return first_layered_design(found, model, top) if found else None


def first_space(
    model: Model, cells_per_circle: int = CELLS_PER_CIRCLE, layered: bool = True
) -> tuple[Design | LayeredDesign, Space]:
    """The design and space of the first pass: on a layered mesh if that is allowed and the model is layered."""
    layered &= model.mesh_file is None and model.adapt.order is None
    if layered and (found := _first_layered(model, cells_per_circle / CELLS_PER_CIRCLE)):
        return found, found.space()
    frequency = analysis_band(model).high
    mesh = build_mesh(model, frequency, _CELLS_PER_WAVELENGTH, cells_per_circle, piece=True)
    if model.eigenmodes is not None:  # only a mesh tells how high the modes will lie
        top = analysis_band(model, mesh).high
        if _longest_edge(model, mesh, top) > _LONGEST_EDGE and top > frequency:
            mesh = build_mesh(model, frequency, _CELLS_PER_WAVELENGTH * top / frequency, cells_per_circle)
    order = model.adapt.order
    design = first_design(mesh, order or (3 if len(mesh.cells) < _MANY_CELLS else 2))
    return design, design.space()

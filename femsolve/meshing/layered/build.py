"""From the outlines of a layered model to its mesh."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from femsolve.meshing.layered.cells import Cells, build_cells
from femsolve.meshing.layered.features import Features, find_features
from femsolve.meshing.layered.levels import find_levels
from femsolve.meshing.layered.mesh import LayeredMesh
from femsolve.meshing.layered.mirrors import MirrorLine
from femsolve.meshing.layered.outlines import Outlines
from femsolve.meshing.layered.refinement import Sizes, divide_arcs, refine
from femsolve.meshing.layered.rows import ring_lines, row_lines
from femsolve.meshing.layered.sketch import NotLayered, Sketch
from femsolve.meshing.layered.unfolding import with_image
from femsolve.project.model import Model

_LEAST_SOUNDNESS = 0.2
"""Of a curved cell; see `PlaneMesh.soundness`."""
_ATTEMPTS, _STRICT_ATTEMPTS = 9, 4
_HARMLESS = 0.05
"""A side that sags by less than this share of another does not fold their cell. Cutting it only makes that thinner."""


def _with_wave_ports_divided(outlines: Outlines, model: Model) -> Outlines:
    """A port's modes vary across it however small it is, so it needs more than one cell."""
    sizes = outlines.wall_size.copy()
    for index in (n for n, port in enumerate(model.ports) if port.kind != "lumped"):
        own = np.isin(outlines.wall, [n for n, s in enumerate(outlines.surfaces) if s.port == index]).any(1)
        if own.any():
            ends = outlines.points[outlines.curves[own]].reshape(-1, 2)
            sizes[own] = np.minimum(sizes[own], 0.6 * np.linalg.norm(np.ptp(ends, axis=0)))
    return replace(outlines, wall_size=sizes)


def _mesh_plane(
    outlines: Outlines, features: Features, mirrors: Sequence[MirrorLine], largest: float, fineness: float
) -> Cells:
    """Of the piece, if there are `mirrors`."""
    sketch = Sketch(outlines)
    divide_arcs(sketch, features)
    sizes = Sizes(sketch, features, largest, fineness)
    reach = min(largest, outlines.zone_size[outlines.is_meshed].max())
    lines = zip(ring_lines(sketch, features), row_lines(sketch, features, reach), strict=True)
    sketch.add_rows(*map(np.concatenate, lines))
    for mirror in mirrors:
        sketch.cut_at(mirror)
    for attempt in range(_ATTEMPTS):
        cells = build_cells(sketch, refine(sketch, sizes, features.hubs), features)
        folded = cells.mesh.soundness() < _LEAST_SOUNDNESS
        if attempt >= _STRICT_ATTEMPTS:  # where curves touch at a tangent, no cell is sound at that point
            folded &= cells.mesh.soundness(0.005) <= 0
        if not folded.any():
            return cells
        edges = cells.mesh.cell_edges[folded]
        sags = np.r_[np.abs(cells.mesh.bends).max((1, 2)), 0][edges]
        edges = edges[sags > _HARMLESS * sags.max(1, keepdims=True)]
        places = cells.curve[edges] + 1j * cells.span[edges].min(1)
        segments = np.flatnonzero(np.isin(sketch.curve + 1j * sketch.span[:, 0], places))
        sketch.split(segments, np.full(len(segments), 0.5))
    raise NotLayered("curved cells fold over")


def _usual_width(outlines: Outlines, features: Features) -> float:
    """The median along all edges that have rows."""
    own = np.argsort(features.width)[: np.isfinite(features.width).sum()]
    lengths = np.cumsum(np.linalg.norm(np.diff(outlines.points[outlines.curves[own]], axis=1), axis=2))
    return float(features.width[own[np.searchsorted(lengths, lengths[-1] / 2)]]) if len(own) else 0.0


def mesh_outlines(
    outlines: Outlines,
    model: Model,
    frequency: float,
    fineness: float = 1.0,
    mirrors: Sequence[MirrorLine] = (),
) -> LayeredMesh:
    """For the materials at `frequency`, in Hz, with cells `fineness` times smaller than usual.

    Raises NotLayered if it finds no sound cells.
    """
    outlines = _with_wave_ports_divided(outlines, model)
    largest = 0.55 * max(outlines.extent, np.ptp(outlines.heights))
    features = find_features(outlines, model, frequency, largest, fineness)
    cells = _mesh_plane(outlines, features, mirrors, largest, fineness)
    for mirror in mirrors:
        cells = with_image(cells, outlines, mirror)
    heights, grading, slab = find_levels(outlines, features, largest, fineness)

    floor = np.full((len(cells.zone), len(heights)), -1)
    floor[:, np.searchsorted(heights, outlines.heights)] = outlines.floor[cells.zone]
    return LayeredMesh(
        outlines=outlines,
        plane=cells.mesh,
        heights=heights,
        grading=grading,
        region=outlines.region[cells.zone][:, slab],
        floor=floor,
        wall=np.pad(outlines.wall, ((0, 1), (0, 0)), constant_values=-1)[cells.curve][:, slab],
        curve=cells.curve,
        span=cells.span,
        copies=2 ** len(mirrors),
        live_edges=None if outlines.remoteness is None else features.live,
        live_width=_usual_width(outlines, features) / fineness,
    )

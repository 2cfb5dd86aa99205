"""Low degrees for the many cells of a board that are small only because of something elsewhere.

A layered mesh repeats each via in every slab, and each foil's thickness under every cell.
"""

from __future__ import annotations

import numpy as np
import shapely

from femsolve.meshing.layered.mesh import LayeredMesh
from femsolve.meshing.layered.plane import PLAIN

_NEAR = 0.25
"""A cell feels a sharp edge that is nearer than this share of its narrower side in the plane."""
_THIN_BY_PLAIN, _THIN_BY_GRADED = 0.12, 0.25
"""A cell's size, over the finest detail that a plain or a graded direction resolves, up to which degree 1 will do.

The estimate does not see the error of degree 1. But by Laplace's equation, the field's curvature along one direction
is that along the other two. So the unseen error is the square of this ratio times the energy of their highest
degrees, which is a tenth or less of what the estimate books for them."""
_AFAR = 4.0
"""At so many times its width from all outlines that matter at its height, a cell is thin both ways in the plane.
It stays so only while its error is too small to ask for any higher degree."""


def _distances(layers: LayeredMesh, chosen: np.ndarray) -> np.ndarray:
    """(cells,) to the nearest of the `chosen` (curves, planes of the outlines), from the corners of each cell."""
    outlines, plane = layers.outlines, layers.plane
    lines = shapely.linestrings(outlines.at(slice(None), np.linspace(0, 1, 5)))
    points, found = shapely.points(plane.points), np.full(len(layers.column), np.inf)
    known: dict[bytes, np.ndarray] = {}
    for height, own in zip(outlines.heights, chosen.T, strict=True):
        if own.any():
            if own.tobytes() not in known:
                across = shapely.STRtree(lines[own]).query_nearest(points, None, True, all_matches=False)[1]
                known[own.tobytes()] = across[plane.cells].min(1)
            rises = np.maximum(layers.heights[:-1] - height, height - layers.heights[1:]).clip(0)
            found = np.minimum(found, np.hypot(known[own.tobytes()][layers.column], rises[layers.slab]))
    return found


def at_live_edges(layers: LayeredMesh) -> np.ndarray:
    """(cells,) whether each is beside a sharp edge near a signal."""
    assert layers.live_edges is not None
    return _distances(layers, layers.live_edges) < _NEAR * layers.cell_sizes[:, :2].min(1)


def far_from_outlines(layers: LayeredMesh) -> np.ndarray:
    """(cells,) whether each is far above or below all that made it narrow."""
    outlines = layers.outlines
    regions, floors = outlines.region[outlines.sides], outlines.floor[outlines.sides]
    walls = np.pad((regions[:, 0] != regions[:, 1]) | (outlines.wall >= 0), ((0, 0), (1, 1)))
    on_curves = np.r_[layers.curve, -1][layers.plane.cell_edges]
    is_there = walls[:, 1:] | walls[:, :-1] | (floors[:, 0] != floors[:, 1])
    beside_wall = (np.pad(walls[:, 1:-1], ((0, 1), (0, 0)))[on_curves]).any(1)
    slab = np.searchsorted(outlines.heights, layers.heights[:-1], "right")[layers.slab] - 1
    # Halfway up a via's barrel, its ends are far but it is not. So a slab with a bent wall has no far cells.
    has_posts = walls[outlines.is_bent, 1:-1].any(0)
    is_far = _distances(layers, is_there) > _AFAR * layers.cell_sizes[:, :2].max(1)
    return is_far & ~has_posts[slab] & ~beside_wall[layers.column, slab]


def thin_directions(layers: LayeredMesh, detail: np.ndarray, is_far: np.ndarray) -> np.ndarray:
    """(n, 3) where degree 1 will do, for the first n cells, whose directions resolve the lengths `detail` (n, 3)."""
    own = slice(len(detail))
    sizes = layers.cell_sizes[own]
    bound = detail * np.where(layers.cell_grading[own] == PLAIN, _THIN_BY_PLAIN, _THIN_BY_GRADED)
    is_thin = sizes < np.minimum(np.roll(bound, 1, 1), np.roll(bound, -1, 1))
    is_thin[(layers.plane.is_triangle | layers.plane.is_curved)[layers.column[own]], :2] = False
    is_thin[is_far[own] & (_AFAR * sizes[:, :2].max(1) < sizes[:, 2]), :2] = True
    return is_thin

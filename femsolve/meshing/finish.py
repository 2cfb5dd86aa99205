"""The last step of every route to a Mesh: metres, the final numbering, and the nodes of curved cells."""

from __future__ import annotations

import numpy as np

from femsolve.meshing.curved.blending import BentMesh
from femsolve.meshing.mesh import GEOMETRY_ORDER, LATTICE, Mesh, Region, Surface
from femsolve.meshing.topology import numbering

_STEPS = np.rint(LATTICE * GEOMETRY_ORDER).astype(int)
_DIGITS = (GEOMETRY_ORDER + 1) ** np.arange(4)
_NODE_OF = np.zeros((GEOMETRY_ORDER + 1) ** 4, int)
_NODE_OF[_STEPS @ _DIGITS] = np.arange(len(LATTICE))


def finish(
    shape: BentMesh,
    metres: float,
    region: np.ndarray,
    surface: np.ndarray,
    regions: tuple[Region, ...],
    surfaces: tuple[Surface, ...],
    periods: np.ndarray,
    warnings: list[str],
    gap: np.ndarray | None = None,
) -> Mesh:
    """`metres` is the length unit of `shape`; `region`, `surface` and `gap` are as in a Mesh."""
    points = shape.points * metres
    order, number = numbering(points, shape.cells)
    local = np.argsort(number[shape.cells], 1)
    bent = shape.curved_cells()
    curved = np.full(len(shape.cells), -1)
    curved[bent] = np.arange(len(bent))
    old_nodes = _NODE_OF[_DIGITS[local[bent]] @ _STEPS.T]
    return Mesh(
        points=points[order],
        cells=np.take_along_axis(number[shape.cells], local, 1),
        region=region,
        surface=np.take_along_axis(surface, local, 1),
        exponent=np.ones((len(shape.cells), 6)),
        curved=curved,
        nodes=np.take_along_axis(shape.nodes(bent) * metres, old_nodes[..., None], 1),
        regions=regions,
        surfaces=surfaces,
        periods=periods,
        warnings=tuple(dict.fromkeys(warnings)),
        gap=None if gap is None else np.take_along_axis(gap, local, 1),
    )

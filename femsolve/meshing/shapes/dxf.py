"""Draws the areas of a DXF drawing as sheets."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from pathlib import Path

import gmsh
import numpy as np
import shapely

from femsolve.base.errors import InputError
from femsolve.importers.drawings.areas import DrawnArea
from femsolve.importers.drawings.curves import Curve, Nurbs
from femsolve.importers.drawings.reading import DxfFile
from femsolve.meshing.kernel.session import Entity
from femsolve.meshing.shapes.primitives import ShapeError, Spec
from femsolve.project.parsing.units import UNITS

occ = gmsh.model.occ
_LARGE = 1.0
"""In metres. Few parts are longer, and many programs state metres or inches whatever was meant."""


def read_outlines(spec: Spec, scale: float, length_unit: float, warnings: list[str]) -> list[Entity]:
    """A file with no unit is read in the project's."""
    try:
        file = DxfFile(Path(spec["file"]))
        metres = UNITS["length"][spec["units"]] if "units" in spec else (file.unit or ("", length_unit))[1]
        sheet = file.sheet(spec.get("layer"))
    except InputError as error:
        raise ShapeError(error.message) from error
    warnings += sheet.warnings
    size = (
        metres
        * np.ptp(shapely.total_bounds([area.polygon for area in sheet.areas]).reshape(2, 2), axis=0).max()
    )
    if "units" not in spec and metres > 2 * length_unit and size > _LARGE:
        warnings.append(
            f"{Path(spec['file']).name} is {size:.3g} m long in the unit that it states, which may be wrong. "
            "Give `units` beside `file` to correct or confirm it."
        )
    pen = _Pen(scale * metres / length_unit, spec.get("z", 0.0) * scale)
    faces = [pen.face(area) for area in sheet.areas]
    occ.remove([(0, tag) for tag in pen.helpers])
    return faces


class _Pen:
    def __init__(self, factor: float, height: float) -> None:
        self.factor, self.height = factor, height
        self.helpers: list[int] = []
        """The points that only shape a curve."""

    def face(self, area: DrawnArea) -> Entity:
        outer, *holes = area.rings
        # The kernel turns each hole round itself, so it must be given in the sense of the outer ring.
        holes = [[curve.part(1, 0) for curve in reversed(hole)] for hole in holes]
        return 2, occ.addPlaneSurface([self._loop(ring) for ring in (outer, *holes)])

    def _point(self, place: complex) -> int:
        return occ.addPoint(place.real * self.factor, place.imag * self.factor, self.height)

    def _loop(self, ring: Sequence[Curve]) -> int:
        corners = [self._point(curve.start) for curve in ring]
        ends = itertools.pairwise([*corners, corners[0]])
        return occ.addCurveLoop([self._curve(curve, *pair) for curve, pair in zip(ring, ends, strict=True)])

    def _curve(self, curve: Curve, start: int, end: int) -> int:
        if curve.is_line:
            return occ.addLine(start, end)
        inner = [
            self._point(p) for p in (curve.points[1:-1] if isinstance(curve, Nurbs) else [curve.at(0.5)])
        ]
        self.helpers += inner
        if not isinstance(curve, Nurbs):
            return occ.addCircleArc(start, inner[0], end, center=False)
        knots, repeats = np.unique(curve.knots, return_counts=True)
        return occ.addBSpline([start, *inner, end], -1, curve.degree, list(curve.weights), knots, repeats)

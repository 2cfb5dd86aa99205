"""Draws a `plate` in the CAD kernel. It runs in the child process."""

from __future__ import annotations

import gmsh
import numpy as np

from femsolve.meshing.kernel.session import TOLERANCE, Entity
from femsolve.meshing.plates.fitting import arc_points, clean_ring, fit_circle, fit_ring
from femsolve.meshing.shapes.primitives import ShapeError, Spec

occ = gmsh.model.occ


def _loop(ring: np.ndarray, height: float, tolerance: float) -> int:
    """Anticlockwise, as the kernel wants outlines and holes alike."""
    if (circle := fit_circle(ring, tolerance)) is not None:
        return occ.addCurveLoop([occ.addCircle(circle[0].real, circle[0].imag, height, circle[1])])
    contour = fit_ring(ring if (ring[:-1].conj() * ring[1:]).imag.sum() > 0 else ring[::-1], tolerance)
    middles = arc_points(contour.points[:-1], contour.points[1:], contour.sweeps, np.array([0.5]))[:, 0]
    corners = [occ.addPoint(point.real, point.imag, height) for point in contour.points[:-1]]
    curves = []
    for start, end, middle, sweep in zip(corners, np.roll(corners, -1), middles, contour.sweeps, strict=True):
        if sweep:
            through = occ.addPoint(middle.real, middle.imag, height)
            curves.append(occ.addCircleArc(start, through, end, center=False))
            occ.remove([(0, through)])
        else:
            curves.append(occ.addLine(start, end))
    return occ.addCurveLoop(curves)


def plate(spec: Spec, scale: float) -> list[Entity]:
    bottom, top = np.array(spec["z"], float) * scale
    tolerance = max(spec["tolerance"] * abs(scale), TOLERANCE)
    sheets = []
    for polygon in spec["polygons"]:
        rings = [clean_ring(np.array(ring, float) * scale, tolerance) for ring in polygon]
        if rings[0] is not None:
            loops = [_loop(ring, bottom, tolerance) for ring in rings if ring is not None]
            sheets.append((2, occ.addPlaneSurface(loops)))
    if not sheets:
        raise ShapeError("it has no area")
    if abs(top - bottom) < TOLERANCE:
        return sheets
    return [entity for entity in occ.extrude(sheets, 0, 0, top - bottom) if entity[0] == 3]

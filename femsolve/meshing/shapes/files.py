"""Shapes read from CAD files."""

from __future__ import annotations

from pathlib import Path

import gmsh
import numpy as np

from femsolve.meshing.kernel import session
from femsolve.meshing.kernel.session import Entity
from femsolve.meshing.shapes.primitives import ShapeError, Spec
from femsolve.meshing.topology import components

occ = gmsh.model.occ
_SEWING_GAP = 1e-3
"""The edges of IGES faces are joined across gaps up to this, in working units."""
_FORMATS = {".step": "step", ".stp": "step", ".iges": "iges", ".igs": "iges", ".brep": "brep", ".brp": "brep"}


def import_shape(spec: Spec, scale: float, length_unit: float) -> list[Entity]:
    """The solids of a file or, if it has none, its sheets. BREP has no unit and is read in the project's."""
    path = Path(spec["file"])
    kind = _FORMATS.get(path.suffix.lower())
    if kind is None:
        raise ShapeError(f"{path.name} is not a STEP, IGES or BREP file; use one of {', '.join(_FORMATS)}")
    if not path.is_file():
        raise ShapeError(f"the file {path} does not exist")
    # The kernel converts STEP and IGES to millimetres.
    factor = scale if kind == "brep" else scale * 1e-3 / length_unit
    options = {"Geometry.OCCScaling": factor, "Geometry.OCCImportLabels": 0}
    if kind == "iges":
        options |= {"Geometry.OCCSewFaces": 1, "Geometry.Tolerance": _SEWING_GAP}
    defaults = {name: gmsh.option.getNumber(name) for name in options}
    session.set_options(options)
    try:
        entities = occ.importShapes(str(path), highestDimOnly=True, format=kind)
    except Exception as error:
        raise ShapeError(f"{path.name} cannot be read as {kind.upper()}; export it again") from error
    finally:
        session.set_options(defaults)
    if not entities or entities[0][0] < 2:
        raise ShapeError(f"{path.name} holds no solid or sheet; export it again as solids")
    return _fill(entities) if kind == "iges" and entities[0][0] == 2 else entities


def _fill(faces: list[Entity]) -> list[Entity]:
    """IGES holds a solid as loose faces. Returns the solids that they enclose, or the faces if none."""
    occ.synchronize()
    rims = [(face, curve) for _, face in faces for curve in session.below(2, face)]
    holder = {curve: face for face, curve in rims}
    labels = components(max(faces)[1] + 1, np.array([(face, holder[curve]) for face, curve in rims]))
    solids: list[Entity] = []
    shells = [[face for face in faces if labels[face[1]] == label] for label in {labels[f] for _, f in faces}]
    for shell in sorted(shells, key=lambda shell: -np.ptp(session.bounds(shell), axis=0).sum()):
        if any(
            occ.getMass(*rim) > session.TOLERANCE for rim in gmsh.model.getBoundary(shell, oriented=False)
        ):
            continue
        point = session.face_points(shell[0][1])[0]
        around = [solid for solid in solids if gmsh.model.isInside(*solid, point)]
        filled = [(3, occ.addVolume([occ.addSurfaceLoop([face for _, face in shell])]))]
        solids = [solid for solid in solids if solid not in around]
        solids += occ.cut(around, filled)[0] if around else filled
        occ.synchronize()
    return solids or faces

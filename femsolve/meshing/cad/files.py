"""Shapes read from CAD files."""

from __future__ import annotations

from pathlib import Path

import gmsh

from femsolve.meshing.cad import kernel
from femsolve.meshing.cad.kernel import Entity
from femsolve.meshing.cad.primitives import ShapeError, Spec

occ = gmsh.model.occ
_FORMATS = {".step": "step", ".stp": "step", ".iges": "iges", ".igs": "iges", ".brep": "brep", ".brp": "brep"}


def import_shape(spec: Spec, scale: float, length_unit: float) -> list[Entity]:
    """The solids of a file or, if it has none, its sheets. BREP has no unit and is read in the project's."""
    path = Path(spec["file"])
    kind = _FORMATS.get(path.suffix.lower())
    if kind is None:
        raise ShapeError(f"{path.name} is not a STEP, IGES or BREP file; use one of {', '.join(_FORMATS)}")
    if not path.is_file():
        raise ShapeError(f"the file {path} does not exist")
    gmsh.option.setString("Geometry.OCCTargetUnit", "MM")
    loose_faces = float(kind == "iges")
    options = {
        "Geometry.OCCScaling": scale if kind == "brep" else scale * 1e-3 / length_unit,
        "Geometry.OCCSewFaces": loose_faces,
        "Geometry.OCCMakeSolids": loose_faces,
    }
    kernel.set_options({**options, "Geometry.OCCImportLabels": 0})
    try:
        entities = occ.importShapes(str(path), highestDimOnly=True, format=kind)
    except Exception as error:
        raise ShapeError(f"{path.name} cannot be read as {kind.upper()}; export it again") from error
    finally:
        kernel.set_options({**dict.fromkeys(options, 0), "Geometry.OCCScaling": 1})
    if not entities or entities[0][0] < 2:
        raise ShapeError(f"{path.name} holds no solid or sheet; export it again as solids")
    return entities

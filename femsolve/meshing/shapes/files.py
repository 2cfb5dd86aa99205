"""The named bodies of a CAD file."""

from __future__ import annotations

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import gmsh
import numpy as np

from femsolve.base.errors import InputError
from femsolve.base.names import clean
from femsolve.importers.iges import iges_unit
from femsolve.importers.step import StepBody, read_step
from femsolve.meshing.kernel import session
from femsolve.meshing.kernel.session import Entity
from femsolve.meshing.shapes.primitives import ShapeError, Spec
from femsolve.meshing.topology import components
from femsolve.project.parsing.units import UNITS

occ = gmsh.model.occ
_SEWING_GAP = 1e-3
"""The edges of IGES faces are joined across gaps up to this, in working units."""
FORMATS = {".step": "step", ".stp": "step", ".iges": "iges", ".igs": "iges", ".brep": "brep", ".brp": "brep"}
_MAX_BYTES = 200_000_000
"""The kernel needs minutes and gigabytes for a file of this size."""
_NAME_LENGTH = 120
"""Leaves room for the entry's name and a side in a selector."""
_SAME_VERTEX = 1e-5
"""How far the kernel may have moved a vertex as it read the file, over the size of the model."""


@dataclass(frozen=True)
class FileBody:
    name: str
    """Unique within the file, whatever the letter case."""
    entities: list[Entity]
    """One solid, or the faces of a sheet."""


@dataclass(frozen=True)
class CadFile:
    unit: str | None
    """The unit that the file's numbers were read in, such as "mm"; None if neither it nor `units` names one."""
    bodies: list[FileBody]
    warnings: tuple[str, ...] = ()


def read_bodies(
    path: Path, units: str | None = None, scale: float = 1.0, length_unit: float = 1e-3
) -> CadFile:
    """Import a STEP, IGES or BREP file into the present Gmsh model, and synchronize. Raises ShapeError.

    `units` overrides the file's unit. The model gets `scale` units per `length_unit` metres, so millimetres by
    default. BREP has no unit, and is read in `length_unit`.

    If the entry of `geometry` that imports the file is named ENTRY, then `ENTRY/BODY` selects the faces of the
    body named BODY, and `ENTRY/BODY.zmin` those of one side. BODY itself is a pattern for `bodies`.
    """
    kind = FORMATS.get(path.suffix.lower())
    if kind is None:
        raise ShapeError(f"{path.name} is not a STEP, IGES or BREP file; use one of {', '.join(FORMATS)}")
    stated, listed = _read_structure(path, kind)
    # The kernel converts STEP and IGES to millimetres.
    kernel_unit = length_unit if kind == "brep" else 1e-3
    metres = UNITS["length"][units] if units else stated
    stretch = (metres or 1.0) / (stated or kernel_unit) if units else 1.0
    per_metre = scale / length_unit * stretch
    solids, faces = _import(path, kind, per_metre * kernel_unit)
    if kind == "iges" and not solids:
        filled = _fill(faces)
        solids, faces = (filled, []) if filled[0][0] == 3 else ([], faces)
    named = _match(listed, solids, faces, per_metre)
    names = _unique([name or ("body" if group[0][0] == 3 else "sheet") for name, group in named])
    bodies = [FileBody(name, group) for name, (_, group) in zip(names, named, strict=True)]
    return CadFile(_unit_name(metres), bodies)


def import_shape(spec: Spec, scale: float, length_unit: float) -> list[Entity]:
    """The solids of a file or, if it has none, its sheets."""
    bodies = read_bodies(Path(spec["file"]), spec.get("units"), scale, length_unit).bodies
    entities = [entity for body in bodies for entity in body.entities]
    occ.remove([entity for entity in entities if entity[0] < entities[0][0]], recursive=True)
    return [entity for entity in entities if entity[0] == entities[0][0]]


def _unit_name(metres: float | None) -> str | None:
    if metres is None:
        return None
    known = (name for name, size in UNITS["length"].items() if math.isclose(size, metres, rel_tol=1e-6))
    return next(known, f"{metres:g} m")


def _read_structure(path: Path, kind: str) -> tuple[float | None, list[StepBody]]:
    """The file's unit in metres, and the bodies that it lists."""
    if not path.is_file():
        raise ShapeError(f"the file {path} does not exist")
    if (size := path.stat().st_size) > _MAX_BYTES:
        raise ShapeError(f"{path.name} has {size:,} bytes, and the limit is {_MAX_BYTES:,}; export less of it")
    if kind == "brep":
        return None, []
    data = path.read_bytes()
    try:
        if kind == "iges":
            return iges_unit(data.decode("latin-1")), []
        try:
            return read_step(data.decode())
        except UnicodeDecodeError:
            return read_step(data.decode("cp1252", "replace"))
    except InputError as error:
        raise ShapeError(
            f"{path.name} cannot be read as {kind.upper()}: {error.message}; export it again"
        ) from error


def _import(path: Path, kind: str, factor: float) -> tuple[list[Entity], list[Entity]]:
    """The file's solids, and the faces that bound none."""
    options = {"Geometry.OCCScaling": factor, "Geometry.OCCImportLabels": 0}
    if kind == "iges":
        options |= {"Geometry.OCCSewFaces": 1, "Geometry.Tolerance": _SEWING_GAP}
    defaults = {name: gmsh.option.getNumber(name) for name in options}
    session.set_options(options)
    try:
        entities = list(dict.fromkeys(occ.importShapes(str(path), highestDimOnly=False, format=kind)))
    except Exception as error:
        raise ShapeError(f"{path.name} cannot be read as {kind.upper()}; export it again") from error
    finally:
        session.set_options(defaults)
    occ.synchronize()
    free = [entity for entity in entities if not len(gmsh.model.getAdjacencies(*entity)[0])]
    if strays := [entity for entity in free if entity[0] < 2]:
        occ.remove(strays, recursive=True)
        occ.synchronize()
    if len(strays) == len(free):
        raise ShapeError(f"{path.name} holds no solid or sheet; export it again as solids")
    return [entity for entity in free if entity[0] == 3], [entity for entity in free if entity[0] == 2]


def _vertices(entity: Entity) -> np.ndarray:
    tags = {entity[1]}
    for dim in range(entity[0], 0, -1):
        tags = {lower for tag in tags for lower in session.below(dim, tag)}
    return np.reshape([gmsh.model.getValue(0, tag, []) for tag in sorted(tags)], (-1, 3))


def _match(
    listed: list[StepBody], solids: list[Entity], faces: list[Entity], per_metre: float
) -> list[tuple[str, list[Entity]]]:
    """Each body's name, or "", and its entities. A listed body is known by its vertices; order breaks a tie."""
    owner: dict[Entity, int] = {}
    if len(listed) == 1 and (len(solids), bool(faces)) in ((1, False), (0, True)):
        owner = dict.fromkeys(solids + faces, 0)
    elif listed:
        from scipy.spatial import KDTree

        points = np.concatenate([body.vertices for body in listed]) * per_metre
        counts = [len(body.vertices) for body in listed]
        holder, tree = np.repeat(np.arange(len(listed)), counts), KDTree(points)
        reach = _SAME_VERTEX * np.ptp(session.bounds(solids + faces), axis=0).max()

        def shared(entity: Entity) -> tuple[Counter[int], int]:
            near = tree.query_ball_point(_vertices(entity), reach)
            return Counter(n for hits in near for n in set(holder[hits].tolist())), len(near)

        fits = []
        for solid in solids:
            hits, total = shared(solid)
            fits += [(-common / max(total, counts[n]) - common / counts[n], n, solid) for n, common in hits.items()]
        taken = set()
        for _, n, solid in sorted(fits):
            if solid not in owner and n not in taken:
                owner[solid] = n
                taken.add(n)
        last = 0
        for face in faces:
            hits = shared(face)[0]
            if ranks := [(-common, n < last, n) for n, common in hits.items() if n not in taken]:
                owner[face] = last = min(ranks)[2]
    groups: dict[int, list[Entity]] = {}
    for entity in sorted(owner, key=lambda entity: (owner[entity], entity)):
        groups.setdefault(owner[entity], []).append(entity)
    named = [(listed[n].name, group) for n, group in groups.items()]
    named += [("", [solid]) for solid in solids if solid not in owner]
    named += [("", shell) for shell in _shells([face for face in faces if face not in owner])]
    return sorted(named, key=lambda item: -item[1][0][0])


def _unique(names: Iterable[str]) -> list[str]:
    """Fit for a project file. Names that repeat are numbered: `screw#1`, `screw#2`."""
    plain = ["".join(" " if unicodedata.category(c)[0] in "CZ" else c for c in name) for name in names]
    plain = [clean(re.sub(" +", " ", name)[:_NAME_LENGTH]) or "body" for name in plain]
    counts = Counter(name.casefold() for name in plain)
    taken, numbers, result = set(counts), Counter[str](), []
    for stem in plain:
        name = stem
        while counts[stem.casefold()] > 1 and name.casefold() in taken:
            numbers[stem.casefold()] += 1
            name = f"{stem}#{numbers[stem.casefold()]}"
        taken.add(name.casefold())
        result.append(name)
    return result


def _shells(faces: list[Entity]) -> list[list[Entity]]:
    """The faces, in groups that hang together by their edges."""
    if not faces:
        return []
    rims = [(face, curve) for _, face in faces for curve in session.below(2, face)]
    holder = {curve: face for face, curve in rims}
    labels = components(max(faces)[1] + 1, np.array([(face, holder[curve]) for face, curve in rims]))
    groups: dict[int, list[Entity]] = {}
    for face in faces:
        groups.setdefault(labels[face[1]], []).append(face)
    return list(groups.values())


def _fill(faces: list[Entity]) -> list[Entity]:
    """IGES holds a solid as loose faces. Returns the solids that they enclose, or the faces if none."""
    solids: list[Entity] = []
    for shell in sorted(_shells(faces), key=lambda shell: -np.ptp(session.bounds(shell), axis=0).sum()):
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

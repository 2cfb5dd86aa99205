"""Cuts the drawn shapes into pieces that share their faces, and decides what each piece is made of."""

from __future__ import annotations

import functools
from dataclasses import dataclass, field

import gmsh
import numpy as np

from femsolve.base.errors import InputError
from femsolve.meshing.assign import idle_warnings
from femsolve.meshing.bodies.review import overlaps
from femsolve.meshing.faces import POINT_REACH, FaceLayout, ModelFace, fit_plane
from femsolve.meshing.job import Job
from femsolve.meshing.kernel import session
from femsolve.meshing.kernel.fragments import cut_apart
from femsolve.meshing.kernel.session import TOLERANCE, Entity
from femsolve.meshing.mesh import Region, Surface
from femsolve.meshing.shapes.drawing import Body

occ = gmsh.model.occ


@dataclass
class Assembly:
    """The volumes to mesh and the faces that touch them, by tag. Lengths are in working units."""

    scale: float
    regions: dict[int, Region]
    neighbours: dict[int, list[int]]
    """The volume on each side of a face; twice the same for a sheet inside one."""
    planes: dict[int, np.ndarray | None]
    sizes: dict[Entity, float]
    """The `mesh_size` of volumes and faces that have one."""
    surfaces: dict[int, Surface] = field(default_factory=dict)
    pairs: list[tuple[int, int, int]] = field(default_factory=list)
    """A face, its image, and the number of the period between them."""
    warnings: list[str] = field(default_factory=list)
    proportions: tuple[float, dict[int, float]] | None = None
    """Of the whole, if this is one piece of it; see `sizing.proportions`."""

    def outer_faces(self) -> list[int]:
        return [face for face, volumes in self.neighbours.items() if len(volumes) == 1]

    def size_limit(self, job: Job, face: int) -> float:
        """The largest cell at a face, by the wavelength and by every `mesh_size`."""
        volumes = self.neighbours[face]
        by_wavelength = min(job.cell_sizes[self.regions[tag].material] for tag in volumes) * self.scale
        entities = [(2, face), *((3, tag) for tag in volumes)]
        return min(by_wavelength, *(self.sizes.get(entity, np.inf) for entity in entities))

    def numbered(self) -> tuple[tuple[Region, ...], np.ndarray, np.ndarray]:
        """The regions of a Mesh, and by tag each volume's place in them and each face's in `surfaces`, or -1."""
        regions = tuple(dict.fromkeys(self.regions.values()))
        region_of = np.zeros(max(self.regions) + 1, int)
        region_of[list(self.regions)] = [regions.index(region) for region in self.regions.values()]
        surface_of = np.full(max(self.neighbours) + 1, -1)
        surface_of[list(self.surfaces)] = np.arange(len(self.surfaces))
        return regions, region_of, surface_of

    def names_at(self, entities: list[Entity]) -> str:
        """The solids at these volumes and faces, for a message."""
        volumes = [v for dim, tag in entities for v in ([tag] if dim == 3 else self.neighbours.get(tag, []))]
        names = {self.regions[volume].name for volume in volumes if volume in self.regions}
        names |= {self.surfaces[tag].name for dim, tag in entities if dim == 2 and tag in self.surfaces}
        return quoted(sorted(names - {"background"}))


def quoted(names: list[str]) -> str:
    return ", ".join(f"'{name}'" for name in names[:6]) + (" and others" if len(names) > 6 else "")


def fragment(bodies: list[Body], pieces: list[list[Entity]], tools: list[Entity]) -> list[list[Entity]]:
    """Cut each body's pieces, and `tools`, against each other. Returns the new pieces of each body."""
    inputs = list(dict.fromkeys(entity for group in (*pieces, tools) for entity in group))
    if len(inputs) > 1:
        remedy = "Look for faces that touch at a tangent or nearly coincide."
        with session.activity(f"intersecting {quoted([body.name for body in bodies])}", remedy=remedy):
            children = cut_apart(inputs)
        pieces = [sorted({child for entity in group for child in children[entity]}) for group in pieces]
    occ.synchronize()
    return pieces


def winners(bodies: list[Body], pieces: list[list[Entity]]) -> dict[int, Body]:
    """The last solid that covers each volume."""
    return {tag: body for body, group in zip(bodies, pieces, strict=True) for dim, tag in group if dim == 3}


def face_neighbours(volumes: list[int]) -> dict[int, list[int]]:
    result: dict[int, list[int]] = {}
    for volume in volumes:
        embedded = {tag for dim, tag in gmsh.model.mesh.getEmbedded(3, volume) if dim == 2}
        for face in session.below(3, volume):
            result.setdefault(face, []).extend([volume] * (2 if face in embedded else 1))
    return dict(sorted(result.items()))


def plane_of(face: int) -> np.ndarray | None:
    kind = gmsh.model.getType(2, face)
    if kind in ("Cylinder", "Cone", "Sphere", "Torus"):
        return None
    return fit_plane(session.face_points(face), np.inf if kind == "Plane" else 0.1 * TOLERANCE)


def assemble(
    job: Job, bodies: list[Body], pieces: list[list[Entity]], scale: float
) -> tuple[Assembly, FaceLayout]:
    winner = winners(bodies, pieces)
    regions = {
        tag: Region(body.name, str(body.material))
        for tag, body in sorted(winner.items())
        if body.material not in job.metals
    }
    if not regions:
        raise InputError(
            "no volume is left to mesh: the field lives in solids that are not metal. "
            "Draw a solid of vacuum or a dielectric, before the metal parts inside it",
            ("geometry",),
        )
    sides = face_neighbours(sorted(winner))
    neighbours = {f: kept for f, volumes in sides.items() if (kept := [v for v in volumes if v in regions])}
    assembly = Assembly(scale, regions, neighbours, {face: plane_of(face) for face in neighbours}, {})

    outer_faces: dict[str, list[int]] = {}
    owners: dict[int, set[str]] = {face: set() for face in neighbours}
    metals: dict[int, tuple[str, str]] = {}
    for body, group in zip(bodies, pieces, strict=True):
        own = {tag for _, tag in group}
        if body.is_solid:
            won = {tag for tag in own if winner[tag] is body}
            outer_faces[body.name], visible = _bounding_faces(own, sides), _bounding_faces(won, sides)
        else:
            outer_faces[body.name] = visible = sorted(own)
        touching = [face for face in visible if face in neighbours]
        assembly.warnings += idle_warnings(body.name, body.is_solid, bool(visible), bool(touching))
        if body.material in job.metals:
            metals.update(dict.fromkeys(touching, (body.name, str(body.material))))
        for face in outer_faces[body.name] + (touching if body.material in job.metals else []):
            if face in neighbours:
                owners[face].add(body.name)
        sized = [(2, face) for face in touching] + [
            (3, v) for v in own if body.is_solid and winner[v] is body
        ]
        for entity in sized:
            assembly.sizes[entity] = min(body.mesh_size, assembly.sizes.get(entity, np.inf))

    assembly.warnings += [*(text for body in bodies for text in body.warnings), *overlaps(bodies, pieces)]
    for alias in {alias for body in bodies for alias in body.aliases}:
        members = [(body, group) for body, group in zip(bodies, pieces, strict=True) if alias in body.aliases]
        outer_faces[alias] = [tag for _, group in members for dim, tag in group if dim == 2]
        for is_metal in (False, True):
            groups = [group for body, group in members if (body.material in job.metals) == is_metal]
            outer_faces[alias] += _bounding_faces(
                {tag for group in groups for dim, tag in group if dim == 3}, sides
            )
        for face in neighbours.keys() & outer_faces[alias]:
            owners[face].add(alias)

    faces = {
        tag: ModelFace(len(volumes) == 1, assembly.planes[tag], frozenset(owners[tag]), metals.get(tag))
        for tag, volumes in neighbours.items()
    }
    return assembly, _layout(bodies, faces, outer_faces, scale)


def _bounding_faces(volumes: set[int], sides: dict[int, list[int]]) -> list[int]:
    """The faces around the union of some volumes."""
    faces = {face for volume in volumes for face in session.below(3, volume)}
    return sorted(face for face in faces if sum(side in volumes for side in sides[face]) == 1)


def _layout(
    bodies: list[Body], faces: dict[int, ModelFace], outer_faces: dict[str, list[int]], scale: float
) -> FaceLayout:
    @functools.cache
    def outline(name: str) -> np.ndarray:
        return np.concatenate([session.face_points(face) for face in outer_faces[name]])

    def locate(point: np.ndarray) -> list[int]:
        reach = POINT_REACH * float(np.ptp(session.bounds((2, face) for face in faces), axis=0).max())
        gaps = session.distances(point, 2, faces, reach)
        return [f for f, gap in zip(faces, gaps, strict=True) if gap <= min(reach, gaps.min() + TOLERANCE)]

    return FaceLayout(
        faces=faces,
        axes={name: body.axes for body in bodies for name in (body.name, *body.aliases)},
        sheets=frozenset(outer_faces) - {name for b in bodies if b.is_solid for name in (b.name, *b.aliases)},
        reach=lambda name, direction: float((outline(name) @ direction).max()),
        locate=locate,
        scale=scale,
        tolerance=10 * TOLERANCE,
    )

"""Gives each lossy face its `Condition.section`, and warns where that describes the metal only roughly."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import replace

import numpy as np

from femsolve.meshing.job import Job
from femsolve.meshing.mesh import Surface
from femsolve.meshing.metal.plates import as_plate, plate_faces
from femsolve.meshing.metal.shapes import PARALLEL, MetalPatch, Solid, breadth, length_of, outline
from femsolve.meshing.metal.sides import Surroundings
from femsolve.meshing.metal.wires import bar_faces, lump_face, round_face, round_faces
from femsolve.meshing.topology import components
from femsolve.project.boundaries import Trait
from femsolve.project.materials.skin_effect import MetalFace

THIN_FOIL = 0.7
"""In skin depths. Up to this thickness a sheet's loss is right to 2%, whichever side carries the current."""
_OPAQUE = 3.0
"""In skin depths. From this thickness on, the two sides of a plate hardly affect each other."""
_BROAD = 30
"""A plate that is this many times as wide as it is thick may well carry unlike currents on its two sides."""
_SLENDER = 50
"""A bar's area over its depth squared, which is 16 for a square. With more it is a tube or a bent plate."""
_SAME = 1e-6

_TWO_SIDED = (
    "the metal {names} is under three skin depths thick {band}, and has a field on both sides. The share of each side "
    "in its current is estimated, so its loss there may be off by up to a factor of two, and no field passes through "
    "it. Draw a thin shield or film as a sheet with a `thickness`"
)
_IRREGULAR = (
    "the metal {names} is no plate, wire or uniform bar, and the skin depth is near its size {band}. "
    "Its resistance there is only a rough mean; draw each part of one thickness as a shape of its own"
)
_COATING = (
    "the metal {names} lies on other metal and counts as thick, though it is under three skin depths {band}. "
    "Its resistance there is wrong; draw the two as one solid"
)
_ENDLESS = (
    "the metal {names} has no thickness and counts as endlessly deep, though the skin depth is near its size {band}. "
    "Draw it as a solid, or give its `conductor` boundary a `thickness`"
)
_BARE_SHEET = (
    "the sheet {names} is lossy metal of no thickness, so its loss is only an estimate and it has no resistance "
    "at 0 Hz. Give it a `thickness`, on its trace or in a `conductor` boundary"
)
_FLAT_FOIL = (
    "the foil {names} is thicker than the skin depth {band}, but stays a sheet, so its loss there is only an estimate. "
    "Draw it as a solid, or as a flat sheet that its boundary selects by name"
)


def lossy_faces(surfaces: Mapping[int, Surface]) -> list[int]:
    return [tag for tag, s in surfaces.items() if s.has(Trait.SKIN_EFFECT)]


def sections_of(surfaces: Mapping[int, Surface]) -> dict[int, tuple[str, tuple[float, ...]]]:
    """The name and the `Condition.section` of each face that has one, by tag."""
    return {
        tag: (s.name, s.condition.section)
        for tag, s in surfaces.items()
        if s.condition and s.condition.section
    }


def _hertz(frequency: float) -> str:
    power = int(np.clip(np.log10(max(frequency, 1)) // 3, 0, 4))
    return f"{frequency / 1000**power:.3g} {['', 'k', 'M', 'G', 'T'][power]}Hz"


class Sections:
    """Collects a MetalFace for each lossy face. Lengths are in working units, `scale` to the project's unit."""

    def __init__(
        self,
        job: Job,
        surfaces: Mapping[int, Surface],
        patch: Callable[[int], MetalPatch],
        scale: float,
        tolerance: float,
    ) -> None:
        self._job, self._surfaces, self._patch = job, surfaces, patch
        self._scale, self._tolerance = scale, tolerance
        self._conditions = {tag: s.condition for tag, s in surfaces.items() if s.condition is not None}
        self._lossy = set(lossy_faces(surfaces))
        walls = {
            tag: patch(tag) for tag, condition in self._conditions.items() if condition.has(Trait.ELECTRIC)
        }
        self._around = Surroundings(walls, tolerance)
        self._faces: dict[int, MetalFace] = {}
        self._doubts: dict[str, dict[str, np.ndarray]] = {}

    def _skin_depths(self, tag: int) -> np.ndarray:
        return self._job.skin_depths[str(self._conditions[tag].material)] * self._scale

    def _doubt(self, message: str, tag: int, where: np.ndarray) -> None:
        """`where` marks the job's frequencies at which the message holds for the metal of this face."""
        if where.any():
            known, name = self._doubts.setdefault(message, {}), self._surfaces[tag].name
            known[name] = known.get(name, False) | where

    def add_solid(self, solid: Solid) -> None:
        exposed = [t for t in solid.patches if t in self._lossy and self._conditions[t].thickness is None]
        if not exposed:
            return
        first, depths = exposed[0], self._skin_depths(exposed[0])
        plate, wire = as_plate(solid, exposed, self._tolerance), round_faces(solid)
        if plate is not None and wire is not None and plate.thickness > 2 * wire[first].depth:
            plate = None
        if plate is not None and plate.sides_among(solid.covered):
            self._doubt(_COATING, first, plate.thickness < _OPAQUE * depths)
            faces = dict.fromkeys(exposed, MetalFace())
        elif plate is not None:
            faces = plate_faces(plate, exposed, self._around, self._tolerance)
            flat, thickness = faces[plate.flats[0][0]], plate.thickness
            is_uneven = flat.width > _BROAD * thickness or not flat.corners
            if len(plate.sides_among(exposed)) == 2 and is_uneven:
                self._doubt(_TWO_SIDED, first, (thickness < _OPAQUE * depths) & (depths**2 < flat.area))
        elif (found := wire or bar_faces(solid, exposed, self._tolerance)) is not None:
            faces, bar = found, found[first]
            if bar.area > _SLENDER * bar.depth**2 and solid.area(exposed) > 0.7 * solid.area(solid.patches):
                self._doubt(_TWO_SIDED, first, (2 * bar.depth < _OPAQUE * depths) & (depths**2 < bar.area))
        else:
            lump, is_coating = lump_face(solid, exposed), solid.area(solid.covered) > solid.area(exposed) / 3
            self._doubt(_COATING if is_coating else _IRREGULAR, first, lump.depth < _OPAQUE * depths)
            faces = dict.fromkeys(exposed, MetalFace() if is_coating else lump)
        fallback = next(iter(faces.values()))
        self._faces.update({tag: faces.get(tag, fallback) for tag in exposed})

    def add_sheets(self, inner: Collection[int]) -> None:
        """Of the faces that have a field on both sides."""
        tags = sorted(self._lossy.intersection(inner))
        for group in self._joined(tags):
            patches, first = {tag: self._patch(tag) for tag in group}, group[0]
            area, plane = sum(p.area for p in patches.values()), patches[first].plane
            width = breadth(area, length_of(outline(patches.values())))
            ratio = 1.0 if plane is None else self._around.current_ratio(patches, plane[:3], width)
            given = self._conditions[first].thickness
            thickness = np.inf if given is None else given * self._scale / self._job.length_unit
            self._doubt(
                _BARE_SHEET if given is None else _FLAT_FOIL,
                first,
                (thickness > THIN_FOIL * self._skin_depths(first)) | (given is None),
            )
            face = MetalFace(
                thickness,
                opposite=max(ratio, 1 / ratio),
                area=width * thickness if given else 0,
                is_sheet=True,
            )
            self._faces.update(dict.fromkeys(group, face))

    def _joined(self, tags: list[int]) -> list[list[int]]:
        """Faces in groups that have one Surface, lie in one plane and hang together."""
        links, at_edge = [], dict[int, list[int]]()
        for index, tag in enumerate(tags):
            patch = self._patch(tag)
            for edge in np.unique(patch.edges).tolist() if patch.plane is not None else ():
                for other in at_edge.setdefault(edge, []):
                    plane = self._patch(tags[other]).plane
                    assert plane is not None and patch.plane is not None
                    if (
                        self._surfaces[tag] == self._surfaces[tags[other]]
                        and abs(plane[:3] @ patch.plane[:3]) > PARALLEL
                    ):
                        links.append((index, other))
                at_edge[edge].append(index)
        labels = components(len(tags), np.array(links, int).reshape(-1, 2))
        return [np.array(tags)[labels == label].tolist() for label in np.unique(labels)]

    def add_walls(self, is_post: Callable[[int], bool]) -> None:
        """Of all other faces. `is_post` tells whether a round one is the whole side of a wire, and not of a tube."""
        sizes: dict[str, tuple[int, float]] = {}
        for tag in sorted(self._lossy - set(self._faces)):
            patch, thickness = self._patch(tag), self._conditions[tag].thickness
            width = breadth(patch.area, patch.lengths.sum())
            if thickness is not None:
                thickness *= self._scale / self._job.length_unit
                self._faces[tag] = MetalFace(thickness, area=thickness * width)
            elif patch.radius and is_post(tag):
                self._faces[tag] = round_face(patch.radius)
            else:
                name = self._surfaces[tag].name
                sizes[name] = tag, max(width, sizes.get(name, (tag, 0.0))[1])
        for tag, width in sizes.values():
            depths = self._skin_depths(tag)
            self._doubt(_ENDLESS, tag, (depths > width / 10) & (self._job.frequencies > 0))

    def surfaces(self) -> dict[int, Surface]:
        """Faces that differ by rounding alone get equal conditions, which mirror symmetry needs."""
        metres, result = self._job.length_unit / self._scale, dict(self._surfaces)
        sections, last = {}, np.zeros((0, len(MetalFace._fields)))
        for face in sorted(set(self._faces.values()) - {MetalFace()}):
            own = face._replace(
                depth=face.depth * metres, width=face.width * metres, area=face.area * metres**2
            )
            is_same = np.isclose(last, own, _SAME, 0).all(1)
            last = last if is_same.any() else np.vstack([last, own])
            sections[face] = tuple(last[is_same.argmax() if is_same.any() else -1].tolist())
        for tag, face in self._faces.items():
            condition = replace(self._conditions[tag], section=sections.get(face, ()))
            result[tag] = replace(result[tag], condition=condition)
        return result

    def warnings(self) -> Iterable[str]:
        for message, known in self._doubts.items():
            low, high = map(_hertz, self._job.frequencies[np.any(list(known.values()), 0)][[0, -1]])
            names = ", ".join(f"'{name}'" for name in list(known)[:6]) + " and others" * (len(known) > 6)
            yield message.format(names=names, band=f"at {low}" if low == high else f"from {low} to {high}")

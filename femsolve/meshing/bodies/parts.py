"""The bodies that an `import` entry keeps, and the material of each."""

from __future__ import annotations

import fnmatch
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

import gmsh
import numpy as np

from femsolve.meshing.bodies.features import remove_features, remove_slivers
from femsolve.meshing.bodies.sewing import connected, fill, joining_within, openings, sew
from femsolve.meshing.bodies.unit_doubts import length_text
from femsolve.meshing.job import Job
from femsolve.meshing.kernel import session
from femsolve.meshing.kernel.fragments import cut_apart
from femsolve.meshing.kernel.session import Entity
from femsolve.meshing.shapes.files import read_bodies
from femsolve.meshing.shapes.primitives import ShapeError, Spec
from femsolve.project.bodies import OMIT

occ = gmsh.model.occ
_HEAL_METRES = 2.5e-6
_HEAL_SHARE = 2e-4
"""The default `heal` is the lesser of that length and this share of the file's size. Coordinates that were rounded
to a micrometre, or to 0.0001 inch, miss by less; machined gaps are wider."""


@dataclass(frozen=True)
class FilePart:
    name: str
    material: str | None
    entities: list[Entity]

    @property
    def is_solid(self) -> bool:
        return self.entities[0][0] == 3


def matches(pattern: str, name: str) -> bool:
    """`*` and `?` are wild, letter case is free, and `screw` matches `screw#2`."""
    pattern, name = pattern.casefold(), name.casefold()
    spellings = (name, re.sub(r"#\d+$", "", name))
    return any(fnmatch.fnmatchcase(text, pattern.replace("[", "[[]")) for text in spellings)


def listed(items: Iterable[str], separator: str = ", ", most: int = 30) -> str:
    items = list(items)
    return separator.join(items[:most]) + (f" and {len(items) - most} more" if len(items) > most else "")


def names_of(parts: Iterable[FilePart]) -> str:
    return listed(f"'{part.name}'" for part in parts)


def extent(entities: Iterable[Entity]) -> float:
    return float(np.ptp(session.bounds(entities), axis=0).max())


class Importer:
    """Reads one `import` entry, at `scale` working units per project unit. Adds to `warnings`."""

    def __init__(self, spec: Spec, job: Job, scale: float, warnings: list[str]) -> None:
        self.spec, self.job, self.scale, self.warnings = spec, job, abs(scale), warnings
        path = Path(spec["file"])
        self.file, self.sign = path.name, np.sign(scale)
        self.contents = read_bodies(path, spec.get("units"), scale, job.length_unit)
        warnings += self.contents.warnings
        size = extent(entity for body in self.contents.bodies for entity in body.entities)
        usual = min(_HEAL_METRES / job.length_unit * self.scale, _HEAL_SHARE * size)
        self.reach = spec["heal"] * self.scale if "heal" in spec else usual
        """The widest gap to close, in working units."""
        if self.reach > 0.05 * size:
            raise ShapeError(f"`heal` is for small flaws, but the file is only {self._length(size)} long")

    def _length(self, length: float) -> str:
        return length_text(length / self.scale, self.job)

    def _place(self, point: np.ndarray) -> str:
        return "[" + ", ".join(f"{round(x, 6) / self.scale + 0.0:.4g}" for x in self.sign * point) + "]"

    def parts(self, material: str | None, is_entry: bool) -> list[FilePart]:
        """`material` goes to the bodies that no pattern matches. A tool or a profile is no entry, and needs none."""
        everything = self._with_materials(material, is_entry)
        parts = self._drop(everything, [part for part in everything if part.material == OMIT])
        if not parts:
            raise ShapeError(f"`bodies` omits every body of {self.file}: {names_of(everything)}")
        parts = self._stitched(self._settle_sheets(self._close_shells(parts), is_entry))
        parts = [self._simplified(part) for part in self._without_specks(parts)]
        solids = [part for part in parts if part.is_solid]
        if "bodies" not in self.spec and material is not None and len(solids) > 1:
            self.warnings.append(
                f"All {len(solids)} bodies of {self.file} are {material}: {names_of(solids)}. Give each its "
                f'material with `bodies`; if this is meant, write `bodies: {{"*": {material}}}`.'
            )
        if "bodies" in self.spec:  # Later solids win, and so a part wins over the air around it.
            parts.sort(
                key=lambda part: -float(f"{occ.getMass(*part.entities[0]):.6g}") if part.is_solid else 0
            )
        return parts

    def _with_materials(self, material: str | None, is_entry: bool) -> list[FilePart]:
        rules, parts, used = self.spec.get("bodies", ()), [], set()
        for body in self.contents.bodies:
            pattern, chosen = next((rule for rule in rules if matches(rule[0], body.name)), (None, material))
            used.add(pattern)
            parts.append(FilePart(body.name, chosen, body.entities))
        for pattern in (pattern for pattern, _ in rules if pattern not in used and pattern != "*"):
            is_late = any(matches(pattern, part.name) for part in parts)
            fault = "only bodies that an earlier one took, and the first match wins" if is_late else "no body"
            self.warnings.append(
                f"In `bodies`, the pattern '{pattern}' matches {fault}. {self.file} has {names_of(parts)}."
            )
        if rules and is_entry and (bare := [part for part in parts if part.material is None]):
            raise ShapeError(
                f'no pattern in `bodies` matches {names_of(bare)}. Add one, such as "*": omit, '
                "or give the entry a `material` for all other bodies"
            )
        return parts

    @staticmethod
    def _drop(parts: list[FilePart], unwanted: list[FilePart]) -> list[FilePart]:
        if unwanted:
            occ.remove([entity for part in unwanted for entity in part.entities], recursive=True)
            occ.synchronize()
        names = {part.name for part in unwanted}
        return [part for part in parts if part.name not in names]

    def _needs_volume(self, part: FilePart) -> bool:
        return part.material is not None and part.material not in self.job.metals

    def _close_shells(self, parts: list[FilePart]) -> list[FilePart]:
        """Sheets become solids where they enclose a volume, unless they can serve as the metal sheets they are."""
        has_solids = any(part.is_solid for part in parts)
        always = (has_solids and "bodies" not in self.spec) or self.spec.get("heal")
        broken = {body.name for body in self.contents.bodies if body.is_broken}
        result, loose = [], list[FilePart]()
        for part in parts:
            if part.is_solid or not (always or self._needs_volume(part)):
                result.append(part)
            elif closed := self._closed([part], may_cap=part.name in broken):
                result += closed
            else:
                loose.append(part)
        for material in dict.fromkeys(part.material for part in loose):
            sheets = [part for part in loose if part.material == material]
            result += self._closed(sheets, may_cap=self._needs_volume(sheets[0]) and not has_solids) or sheets
        return result

    def _closed(self, sheets: list[FilePart], may_cap: bool) -> list[FilePart]:
        """The solid that the sheets enclose together, and any faces that are left; or nothing."""
        faces = sew([face for part in sheets for face in part.entities], self.reach)
        solids, rest, lids = fill(faces, may_cap and self.reach > 0)
        if not solids:
            occ.remove(rest, recursive=True)
            occ.synchronize()
            return []
        self._drop(sheets, sheets)
        self.warnings.append(
            f"In {self.file}, {names_of(sheets)} had faces but no volume. They were joined across gaps of up "
            f"to {self._length(self.reach)} into the solid '{sheets[0].name}'"
            + (f", and flat lids close the openings at {listed(map(self._place, lids))}." if lids else ".")
        )
        left = [replace(sheets[0], name=f"{sheets[0].name} (open)", entities=rest)] if rest else []
        return [replace(sheets[0], entities=solids), *left]

    def _stitched(self, parts: list[FilePart]) -> list[FilePart]:
        """Where two sheets each have their own copy of an edge or face, the hair between would be cut out."""
        sheets = [part for part in parts if not part.is_solid]
        if len(sheets) < 2 or not self.reach:
            return parts
        faces = list(dict.fromkeys(face for part in sheets for face in part.entities))
        shells = len(connected(faces))
        with joining_within(self.reach):
            pieces = cut_apart(faces)
        occ.synchronize()
        if len(connected(sorted({piece for own in pieces.values() for piece in own}))) < shells:
            self.warnings.append(
                f"In {self.file}, the sheets {names_of(sheets)} were joined where they meet, or miss each other "
                f"by up to {self._length(self.reach)}."
            )
        return [
            part
            if part.is_solid
            else replace(part, entities=sorted({e for f in part.entities for e in pieces[f]}))
            for part in parts
        ]

    def _settle_sheets(self, parts: list[FilePart], is_entry: bool) -> list[FilePart]:
        sheets = [part for part in parts if not part.is_solid]
        hollow = [part for part in sheets if self._needs_volume(part)]
        if len(sheets) == len(parts):
            if hollow:
                rims = openings([face for part in hollow for face in part.entities])
                where = f", and is open at {self._place(session.curve_points(rims[0], 3)[1])}" if rims else ""
                raise ShapeError(
                    f"{self.file} has no volume{where}, so the material of {names_of(hollow)} must be a metal. "
                    f"Export a solid; or raise `heal`, now {self._length(self.reach)}, if its faces only miss"
                )
            return parts
        if sheets and not (is_entry and "bodies" in self.spec):
            self.warnings.append(
                f"Beside its solids, {self.file} has sheets, which are left out: {names_of(sheets)}. "
                "Give them a metal or `omit` in `bodies`."
            )
            return self._drop(parts, sheets)
        if hollow:
            self.warnings.append(
                f"In {self.file}, these enclose no volume and are not metal, so they are only named faces: "
                f"{names_of(hollow)}."
            )
        return [replace(part, material=None) if part in hollow else part for part in parts]

    def _without_specks(self, parts: list[FilePart]) -> list[FilePart]:
        limit = self.spec.get("remove_below", 0.0) * self.scale
        specks = [part for part in parts if limit and extent(part.entities) < limit]
        if len(specks) == len(parts):
            raise ShapeError(f"every body of {self.file} is smaller than `remove_below`; check the units")
        if specks:
            self.warnings.append(
                f"Removed from {self.file}, as bodies smaller than {self._length(limit)}: {names_of(specks)}."
            )
        return self._drop(parts, specks)

    def _simplified(self, part: FilePart) -> FilePart:
        if not part.is_solid:
            return part
        solids, gone, kept = [], [], []
        for _, solid in part.entities:
            with session.activity(f"simplifying '{part.name}' of {self.file}", remedy="Try `heal: 0`."):
                outcomes = [remove_slivers(solid, self.reach)]
                if "remove_below" in self.spec:
                    outcomes.append(
                        remove_features(outcomes[0].solid, self.spec["remove_below"] * self.scale)
                    )
            solids.append((3, outcomes[-1].solid))
            gone += [feature for outcome in outcomes for feature in outcome.removed]
            kept += outcomes[-1].stuck if len(outcomes) > 1 else []
        for features, verdict in ((gone, "Removed from"), (kept, "Small, but could not be removed from")):
            if features:
                texts = (f"{f.kind} {self._length(f.size)} at {self._place(f.at)}" for f in features)
                self.warnings.append(f"{verdict} '{part.name}' of {self.file}: {listed(texts, '; ', 100)}.")
        return replace(part, entities=solids)

"""Which group of a mesh file a name in the project means."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

from femsolve.base.errors import InputError
from femsolve.base.names import find
from femsolve.importers.meshes import UNNAMED, MeshFile
from femsolve.meshing.faces import SIDES
from femsolve.meshing.job import Job
from femsolve.project.model import Selector

_PREFIXES = {3: "volume ", 2: "surface "}


class GroupNames:
    """A group answers to its name and its number, alone or after "volume " or "surface ".

    A surface that shares its name with a volume is called "surface NAME" from here on.
    """

    def __init__(self, data: MeshFile) -> None:
        self._data = data
        own = {name: _PREFIXES[2] * (name in data.volumes) + name for name in data.sheets}
        self.sheets = {own[name]: triangles for name, triangles in data.sheets.items()}
        self._names = {3: {name: name for name in data.volumes}, 2: own}
        self._others = {
            dim: {number: names[name] for (d, number), name in data.numbered.items() if d == dim}
            for dim, names in self._names.items()
        }
        for dim, others in self._others.items():
            others |= {_PREFIXES[dim] + text: name for text, name in (others | self._names[dim]).items()}

    def _find(self, text: str, dims: tuple[int, int]) -> str | None:
        """Where both would fit, the group of the first of `dims`."""
        tables = [kind[dim] for kind in (self._names, self._others) for dim in dims]
        exact = [table[text] for table in tables if text in table]
        return next(iter(exact or [table[match] for table in tables if (match := find(text, table))]), None)

    def _missing(self, text: str) -> str:
        def listed(names: Mapping[str, object]) -> str:
            return ", ".join(map(repr, list(names)[:30])) + (", ..." if len(names) > 30 else "") or "none"

        known = f"its volumes are {listed(self._data.volumes)}, and its surfaces {listed(self._data.sheets)}"
        return ". ".join([f"the mesh has no group {text!r}; {known}", *self._data.warnings])

    def materials(self, given: Mapping[str, str]) -> dict[str, str]:
        """By group. `volume` stands for all volumes that have no other, unless a group has that name."""
        result: dict[str, str] = {}
        for text, material in given.items():
            name, key = self._find(text, (3, 2)), ("mesh", "materials", text)
            if name is None and text != UNNAMED:
                raise InputError(self._missing(text), key)
            if result.setdefault(name or text, material) != material:
                raise InputError(f"this is the group {name!r}, which has another material already", key)
        return result

    def _selector(self, selector: Selector, key: tuple[str | int, ...]) -> Selector:
        if not isinstance(selector, str) or selector == "outer":
            return selector
        if (name := self._find(selector, (2, 3))) is not None:
            return name
        stem, _, side = selector.rpartition(".")
        if side in SIDES and (name := self._find(stem, (3, 2))) is not None:
            return f"{name}.{side}"
        if UNNAMED in (selector, stem) and len(self._data.volumes) == 1:
            return selector.replace(UNNAMED, next(iter(self._data.volumes)))
        raise InputError(self._missing(stem if side in SIDES else selector), key)

    def spelt_out(self, job: Job) -> Job:
        """With each group in its selectors under the name that it has here."""
        ports = [
            replace(port, faces=tuple(self._selector(face, (*port.key, "face")) for face in port.faces))
            for port in job.ports
        ]
        conditions = [
            replace(item, faces=tuple(self._selector(face, (*item.key, "faces")) for face in item.faces))
            for item in job.conditions
        ]
        return replace(job, ports=tuple(ports), conditions=tuple(conditions))

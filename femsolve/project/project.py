"""The project: everything that the user asks for, before any expression is evaluated."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, PrivateAttr, model_validator
from pydantic.fields import FieldInfo

from femsolve.base.errors import InputError, Key
from femsolve.base.names import InvalidEntry, clean, quote, unknown
from femsolve.importers.text import read_text
from femsolve.project.parsing.expressions import Scope
from femsolve.project.parsing.reader import read_yaml
from femsolve.project.parsing.source import Source
from femsolve.project.parsing.tables import read_table
from femsolve.project.schema.board import Board, BoardPart
from femsolve.project.schema.materials import Material
from femsolve.project.schema.modifiers import Frame
from femsolve.project.schema.part import Part, entry, unfold
from femsolve.project.schema.settings import (
    Adapt,
    Eigenmodes,
    FarField,
    Fields,
    MeshSettings,
    Optimize,
    Parametric,
    Periodic,
    PlaneWave,
    Sweep,
    Units,
)
from femsolve.project.schema.shapes import AnyShape, Dxf, Import
from femsolve.project.schema.stack import Stack
from femsolve.project.schema.surfaces import Boundary, Port
from femsolve.project.schema.values import Many, Name, Number


def _version(value: Any) -> int:
    if str(value) not in ("1", "1.0"):
        raise InvalidEntry(f"this femsolve reads version 1, not {quote(value)}; a newer one may be needed")
    return 1


def _touchstone_version(value: Any) -> int:
    if str(value) not in ("1", "1.0", "2", "2.0"):
        raise InvalidEntry(f"the Touchstone version must be 1 or 2, not {quote(value)}")
    return int(float(value))


class Project(Part):
    """A model and what to compute for it. Each section is a typed part, or dicts and lists as in the file."""

    version: Annotated[Literal[1], BeforeValidator(_version)] = entry("Version of the file format.", 1)
    units: Units | None = entry("By default mm and GHz.", None)
    parameters: dict[Name, Number] = entry("Named numbers for use in expressions, in any order.", {})
    materials: dict[Name, Material] = entry("Materials beside the built-in ones.", {})
    background: Name = entry("The metal that fills all that is not drawn.", "pec")
    frames: dict[Name, Frame] = entry("Local coordinate systems.", {})
    stack: Stack | None = entry("A planar circuit.", None)
    board: Board | None = entry("A board or chip from its design files, instead of `stack`.", None)
    geometry: Many[AnyShape] = entry("Solids and sheets. Where solids overlap, the later one wins.", ())
    mesh: MeshSettings | None = entry("A ready mesh, or a bound on the cell size.", None)
    boundaries: Many[Boundary] = entry("Conditions on faces.", ())
    ports: Many[Port] = entry("Where waves enter and leave.", ())
    periodic: Periodic | None = entry("Makes the model one cell of a lattice.", None)
    plane_wave: PlaneWave | None = entry("An incident wave.", None)
    sweep: Sweep | None = entry("The frequencies of the result.", None)
    eigenmodes: Eigenmodes | None = entry("Resonances, instead of a sweep.", None)
    adapt: Adapt | None = entry("Accuracy and limits.", None)
    renormalize: Number | None = entry(
        "Refers S to this impedance; by default each mode is its own reference.",
        None,
        unit="resistance",
        rule="positive",
    )
    far_field: FarField | None = entry("Patterns and radar cross sections.", None)
    fields: Fields | None = entry("Fields to write as VTU files.", None)
    touchstone: Annotated[Literal[1, 2], BeforeValidator(_touchstone_version)] = entry(
        "With 2, S is also written as Touchstone 2, with `[Reference]`.", 1
    )
    parametric: Parametric | None = entry("A study over parameters.", None)
    optimize: Optimize | None = entry("An optimisation.", None)

    _source: Source = PrivateAttr(default_factory=Source)

    @model_validator(mode="after")
    def _check(self) -> Self:
        for name in self.parameters:
            if not name.isidentifier():
                message = "a parameter's name is letters, digits and '_', and starts with a letter"
                raise InvalidEntry(message, ("parameters", name))
        return self

    def __eq__(self, other: object) -> bool:
        """Projects are equal if they say the same, wherever they were read from."""
        return isinstance(other, Project) and self.to_dict() == other.to_dict()

    @property
    def name(self) -> str:
        """The stem of the project's file, or "project"."""
        return self._source.name

    @classmethod
    def from_dict(
        cls, data: Mapping[str, Any], folder: str | os.PathLike[str] | None = None, name: str = "project"
    ) -> Self:
        """A project from data in the file's layout. Its paths start at `folder`, or the working directory."""
        if not isinstance(data, Mapping):
            raise InputError(f"expected a mapping with keys such as 'geometry', not {quote(data)}")
        return cls._build(data, Source(name, Path(folder or "").absolute()))

    @classmethod
    def _build(cls, data: Mapping[str, Any], source: Source) -> Self:
        try:
            project = cls(**{str(key): value for key, value in data.items()})
        except InputError as error:
            raise source.locate(error) from None
        project._source = source
        return project

    def to_dict(self, *, inline_tables: bool = False) -> dict[str, Any]:
        """JSON-able data for `from_dict`, with expressions as written and absolute paths.

        With `inline_tables`, the columns of each material table replace its path.
        """

        paths = [
            Material.model_fields["table"],
            Boundary.model_fields["touchstone"],
            BoardPart.model_fields["touchstone"],
            *(cls.model_fields["file"] for cls in (Board, MeshSettings, Dxf, Import)),
        ]

        def leaf(value: Any, info: FieldInfo, key: Key) -> Any:
            if info is paths[0] and inline_tables:
                return read_table(self._source.path(value), self._scope().hertz)
            if any(info is field for field in paths):
                return str(self._source.path(value))
            return str(value) if isinstance(value, str) else value

        return unfold(self, leaf, defaults=False)

    def with_parameters(
        self, values: Mapping[str, float | str] | None = None, /, **named: float | str
    ) -> Self:
        """A copy with other numbers or expressions for some parameters. Bare numbers are in its units."""
        changes = {clean(str(name)): value for name, value in {**(values or {}), **named}.items()}
        for name in changes:
            if name not in self.parameters:
                raise self._source.locate(
                    InputError(unknown("parameter", name, self.parameters), ("parameters",))
                )
        data = {name: getattr(self, name) for name in self.model_fields_set}
        return self._build(data | {"parameters": self.parameters | changes}, self._source)

    def parameter_values(self) -> dict[str, float]:
        """Every parameter as a bare number, with lengths and frequencies in the project's units."""
        return self._scope().parameters()

    def _scope(self) -> Scope:
        units = self.units or Units()
        try:
            return Scope(self.parameters, units.length, units.frequency)
        except InputError as error:
            raise self._source.locate(error) from None


def load(path: str | os.PathLike[str]) -> Project:
    """Read a project file. Raises InputError, with the file, line and key, if its form is wrong."""
    file = Path(path)
    text, code_page = read_text(file)
    data, root = read_yaml(text, str(file))
    warnings: tuple[str, ...] = ()
    if code_page and not re.sub(r"(?m)(^|\s)#.*", "", text).isascii():
        warnings = (
            f"{file.name} was read as {code_page}, by a guess; if names look wrong, save it as UTF-8",
        )
    return Project._build(data, Source(file.stem, file.absolute().parent, str(file), root, warnings))


def locate(project: Project, error: InputError) -> InputError:
    """The error with the file and line that its key has in `project`."""
    return project._source.locate(error)

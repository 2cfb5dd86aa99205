"""What the user asks for: the project file, its typed parts, and their resolution into a `Model`.

In: YAML or Python objects. Out: a `Model` of plain numbers. Start at `project.py`, then `resolution/assembling.py`.
The names load on first use, so that code which needs only `model` does not wait for pydantic.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from femsolve.base.errors import FemsolveError, InputError, SolveError
    from femsolve.project.model import Model
    from femsolve.project.project import Project, load, locate
    from femsolve.project.resolution.assembling import resolve
    from femsolve.project.schema.board import Air, Board, BoardLayer, BoardPart
    from femsolve.project.schema.json_schema import json_schema
    from femsolve.project.schema.materials import Debye, Drude, Ferrite, Lorentz, Material, Plasma
    from femsolve.project.schema.modifiers import Chamfer, Fillet, Frame, Mirror, Repeat, Rotate, Scale, Shell
    from femsolve.project.schema.settings import (
        Adapt,
        Eigenmodes,
        FarField,
        Fields,
        Goal,
        MeshSettings,
        Optimize,
        Parametric,
        Periodic,
        PlaneWave,
        Scan,
        Sweep,
        Units,
    )
    from femsolve.project.schema.shapes import (
        BondWire,
        Box,
        Cone,
        Cylinder,
        Disk,
        Dxf,
        Extrude,
        Helix,
        Import,
        Loft,
        PathSweep,
        Polygon,
        Rectangle,
        Revolve,
        Shape,
        Sphere,
        Torus,
    )
    from femsolve.project.schema.stack import Area, Layer, Stack, Trace, Via
    from femsolve.project.schema.surfaces import Boundary, Port

__all__ = [
    "Adapt",
    "Air",
    "Area",
    "Board",
    "BoardLayer",
    "BoardPart",
    "BondWire",
    "Boundary",
    "Box",
    "Chamfer",
    "Cone",
    "Cylinder",
    "Debye",
    "Disk",
    "Drude",
    "Dxf",
    "Eigenmodes",
    "Extrude",
    "FarField",
    "FemsolveError",
    "Ferrite",
    "Fields",
    "Fillet",
    "Frame",
    "Goal",
    "Helix",
    "Import",
    "InputError",
    "Layer",
    "Loft",
    "Lorentz",
    "Material",
    "MeshSettings",
    "Mirror",
    "Model",
    "Optimize",
    "Parametric",
    "PathSweep",
    "Periodic",
    "PlaneWave",
    "Plasma",
    "Polygon",
    "Port",
    "Project",
    "Rectangle",
    "Repeat",
    "Revolve",
    "Rotate",
    "Scale",
    "Scan",
    "Shape",
    "Shell",
    "SolveError",
    "Sphere",
    "Stack",
    "Sweep",
    "Torus",
    "Trace",
    "Units",
    "Via",
    "json_schema",
    "load",
    "locate",
    "resolve",
]

_MODULES = (
    "base.errors",
    *(f"project.{name}" for name in ("model", "project", "resolution.assembling")),
    *(
        f"project.schema.{name}"
        for name in [
            "board",
            "materials",
            "modifiers",
            "settings",
            "shapes",
            "stack",
            "surfaces",
            "json_schema",
        ]
    ),
)


def _load(name: str) -> Any:
    if name in __all__:
        for module in _MODULES:
            if value := getattr(importlib.import_module(f"femsolve.{module}"), name, None):
                return value
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


if not TYPE_CHECKING:
    __getattr__ = _load

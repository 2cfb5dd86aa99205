"""A 3D finite-element electromagnetic solver that states its own error.

>>> result = femsolve.solve(femsolve.load("post.yaml"))
>>> result.network, result.error_estimate

Names load on first use, so that `import femsolve` does not wait for NumPy or pydantic.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from femsolve.adapt.loop import Pass
    from femsolve.driver.solving import solve
    from femsolve.project import (
        Adapt,
        Air,
        Area,
        Board,
        BoardLayer,
        BoardPart,
        BondWire,
        Boundary,
        Box,
        Chamfer,
        Cone,
        Cylinder,
        Debye,
        Disk,
        Drude,
        Dxf,
        Eigenmodes,
        Extrude,
        FarField,
        FemsolveError,
        Ferrite,
        Fields,
        Fillet,
        Frame,
        Goal,
        Helix,
        Import,
        InputError,
        Layer,
        Loft,
        Lorentz,
        Material,
        MeshSettings,
        Mirror,
        Optimize,
        Parametric,
        PathSweep,
        Periodic,
        PlaneWave,
        Plasma,
        Polygon,
        Port,
        Project,
        Rectangle,
        Repeat,
        Revolve,
        Rotate,
        Scale,
        Scan,
        Shape,
        Shell,
        SolveError,
        Sphere,
        Stack,
        Sweep,
        Torus,
        Trace,
        Units,
        Via,
        load,
    )
    from femsolve.results.far_field.echo import Echo
    from femsolve.results.far_field.pattern import Pattern
    from femsolve.results.fields.field import Field
    from femsolve.results.inductor import Inductor
    from femsolve.results.io.exporting import export_step
    from femsolve.results.modes import Eigenmode
    from femsolve.results.result import Result, load_result
    from femsolve.studies.optimisation import Optimum, Trial, optimize
    from femsolve.studies.point import StudyPoint
    from femsolve.studies.sensitivity.local_model import derivatives
    from femsolve.studies.spread import Spread, manufacturing_spread
    from femsolve.studies.study import Study, parametric

    __version__: str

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
    "Echo",
    "Eigenmode",
    "Eigenmodes",
    "Extrude",
    "FarField",
    "FemsolveError",
    "Ferrite",
    "Field",
    "Fields",
    "Fillet",
    "Frame",
    "Goal",
    "Helix",
    "Import",
    "Inductor",
    "InputError",
    "Layer",
    "Loft",
    "Lorentz",
    "Material",
    "MeshSettings",
    "Mirror",
    "Optimize",
    "Optimum",
    "Parametric",
    "Pass",
    "PathSweep",
    "Pattern",
    "Periodic",
    "PlaneWave",
    "Plasma",
    "Polygon",
    "Port",
    "Project",
    "Rectangle",
    "Repeat",
    "Result",
    "Revolve",
    "Rotate",
    "Scale",
    "Scan",
    "Shape",
    "Shell",
    "SolveError",
    "Sphere",
    "Spread",
    "Stack",
    "Study",
    "StudyPoint",
    "Sweep",
    "Torus",
    "Trace",
    "Trial",
    "Units",
    "Via",
    "derivatives",
    "export_step",
    "load",
    "load_result",
    "manufacturing_spread",
    "optimize",
    "parametric",
    "solve",
]

_HOMES = {
    "Echo": "results.far_field.echo",
    "Eigenmode": "results.modes",
    "Pattern": "results.far_field.pattern",
    "export_step": "results.io.exporting",
    "Field": "results.fields.field",
    "Inductor": "results.inductor",
    "load_result": "results.result",
    "Pass": "adapt.loop",
    "Result": "results.result",
    "solve": "driver.solving",
    "derivatives": "studies.sensitivity.local_model",
    "manufacturing_spread": "studies.spread",
    "Spread": "studies.spread",
    "optimize": "studies.optimisation",
    "Optimum": "studies.optimisation",
    "Trial": "studies.optimisation",
    "parametric": "studies.study",
    "Study": "studies.study",
    "StudyPoint": "studies.point",
}
"""The module of each name that is not a part of a project."""


def _load(name: str) -> Any:
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version(__name__)
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES.get(name, 'project')}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


if not TYPE_CHECKING:
    __getattr__ = _load

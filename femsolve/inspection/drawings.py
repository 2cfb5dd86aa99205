"""The inventory of a DXF drawing."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import shapely

from femsolve.base.errors import InputError
from femsolve.base.names import quote
from femsolve.importers.drawings.reading import DxfFile
from femsolve.inspection.flats import triangulated
from femsolve.inspection.inventory import Inventory, Pickable, PickableGroup, enclosing
from femsolve.inspection.phrases import scalar, unit_name


def inventory(path: Path, with_picture: bool) -> Inventory:
    """Each layer is read alone. One that encloses nothing is listed, with the reason as a warning."""
    file = DxfFile(path)
    layers, shapes, warnings = file.layers(), {}, []
    if not layers:
        file.sheet()  # Raises the error that says what the file holds instead.
    for name, visible in layers.items():
        try:
            sheet = file.sheet(name)
            shapes[name], remarks = (
                shapely.MultiPolygon([area.polygon for area in sheet.areas]),
                sheet.warnings,
            )
        except InputError as error:
            remarks = [error.message]
        remarks += ["it is frozen or off, and is read only if it is named."] * (not visible)
        warnings += [f"layer {quote(name)}: {text.removeprefix(f'{path.name}: ')}" for text in remarks]
    shown = [shape for name, shape in shapes.items() if layers[name]] or shapes.values()
    bounds = enclosing([np.reshape(shape.bounds, (2, 2)) for shape in shown])
    groups = []
    if with_picture and bounds is not None:
        size, source = np.ptp(bounds, axis=0).max(), scalar(path.as_posix())
        for rank, name in enumerate(sorted(shapes, key=lambda name: -shapes[name].area)):
            sheet_text = f"dxf: {{file: {source}, layer: {scalar(name)}}}"
            snippets = [
                ("This layer as a sheet, under geometry", f"- {{material: pec, {sheet_text}}}"),
                ("As the profile of a solid", f"profile: {{{sheet_text}}}"),
            ]
            area = Pickable("Layer", *triangulated(shapes[name], 0.02 * size * rank, 2e-4 * size))
            groups.append(PickableGroup(name, [area], snippets, layers[name]))
    unit = unit_name(file.unit[1]) if file.unit else None
    note = "The layers are drawn apart, with the largest at the bottom." if len(groups) > 1 else ""
    return Inventory(
        path, "drawing", unit, bounds, layers=list(layers), warnings=warnings, groups=groups, note=note
    )

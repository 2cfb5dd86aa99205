"""The files that travel with Gerber files: the job file, stackup.json and the placement table."""

from __future__ import annotations

import csv
import json
import re
from typing import Any, Literal, NamedTuple

from femsolve.base.errors import InputError
from femsolve.importers.boards.artwork import StackLayer
from femsolve.importers.boards.sources import as_number

_KINDS: dict[str, Literal["copper", "dielectric", "mask"]] = {
    "copper": "copper",
    "dielectric": "dielectric",
    "core": "dielectric",
    "prepreg": "dielectric",
    "soldermask": "mask",
    "topsoldermask": "mask",
    "bottomsoldermask": "mask",
}
_UNITS = {"": 1.0, "mm": 1.0, "mil": 0.0254, "in": 25.4}


class Placement(NamedTuple):
    reference: str
    at: complex
    layer: str


def job_functions(text: str) -> dict[str, tuple[str, str]]:
    """The function and the polarity of each file that a job file lists, by its name."""
    return {
        re.split(r"[/\\]", str(entry.get("Path")))[-1]: (
            str(entry.get("FileFunction", "")),
            str(entry.get("FilePolarity", "")),
        )
        for entry in _entries(text, "FilesAttributes")
    }


def job_stackup(text: str) -> tuple[StackLayer, ...]:
    """Layers are named by their order, since the job file gives the designer's own names."""
    keys = "Type", "Name", "Thickness", "DielectricConstant", "LossTangent"
    layers = _layers(_entries(text, "MaterialStackup"), keys)
    count = sum(layer.kind == "copper" for layer in layers)
    named, coppers, dielectrics = [], 0, 0
    for layer in layers:
        if layer.kind == "copper":
            coppers += 1
            name = "F.Cu" if coppers == 1 else "B.Cu" if coppers == count else f"In{coppers - 1}.Cu"
        elif layer.kind == "mask":
            name = "B.Mask" if coppers else "F.Mask"
        else:
            dielectrics += 1
            name = f"dielectric {dielectrics}"
        named.append(StackLayer(name, layer.kind, layer.thickness, layer.eps_r, layer.tan_delta))
    return tuple(named)


def json_stackup(text: str) -> tuple[StackLayer, ...]:
    """The stackup.json of gerber2ems, which has KiCad's names."""
    layers = _layers(_entries(text, "layers"), ("type", "name", "thickness", "epsilon", "lossTangent"))
    if not any(layer.kind == "copper" for layer in layers):
        raise InputError("expected a list `layers` with at least one of the type copper")
    return tuple(layers)


def _entries(text: str, key: str) -> list[dict[str, Any]]:
    try:
        document = json.loads(text)
    except RecursionError:
        raise InputError("the JSON is nested too deeply") from None
    except ValueError as error:
        raise InputError(f"the JSON is damaged or cut short: {error}") from None
    entries = document.get(key, []) if isinstance(document, dict) else None
    if not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
        raise InputError(f"expected `{key}` to be a list of objects")
    return entries


def _layers(entries: list[dict[str, Any]], keys: tuple[str, ...]) -> list[StackLayer]:
    layers = []
    for entry in entries:
        label, name, *figures = (entry.get(key) for key in keys)
        kind = _KINDS.get(str(label).lower().replace(" ", ""))
        if kind is None and re.search("silk|paste|legend|finish", str(label).lower()):
            continue
        if kind is None:
            raise InputError(f"the stack-up has a layer of the unknown type {str(label)[:40]!r}")
        thickness, eps_r, tan_delta = (None if value in (None, "") else as_number(value) for value in figures)
        layers.append(StackLayer(str(name), kind, thickness, eps_r, tan_delta))
    return layers


def placements(text: str) -> list[Placement]:
    """The rows of a KiCad or assembly-house table. It only names points, so rows that make no sense are skipped."""
    try:
        rows = list(csv.reader(text.splitlines()))
    except csv.Error:
        return []
    titles = [title.lower().replace(" ", "") for title in rows[0]]
    wanted = ("posx", "midx"), ("posy", "midy"), ("side", "layer")
    columns = [index for names in wanted for index, title in enumerate(titles) if title in names]
    found = []
    for row in rows[1:] if len(columns) == len(wanted) else []:
        x, y, side = (row[column].strip().lower() if column < len(row) else "" for column in columns)
        lengths = [re.fullmatch(r"([-+]?\d{1,6}(?:\.\d{0,20})?)(mm|mil|in|)", figure) for figure in (x, y)]
        at = [float(length[1]) * _UNITS[length[2]] for length in lengths if length]
        if len(at) == 2:
            found.append(Placement(row[0], complex(*at), "B.Cu" if side.startswith("b") else "F.Cu"))
    return found

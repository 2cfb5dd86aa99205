"""A GDSII or OASIS file to its `Artwork`."""

from __future__ import annotations

import json
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from femsolve.base import limits
from femsolve.base.errors import InputError
from femsolve.importers.boards import figures
from femsolve.importers.boards.artwork import Artwork, Pad
from femsolve.importers.boards.merging import merged
from femsolve.importers.boards.sources import listed, quoted

_GDS_HEADER = b"\x00\x06\x00\x02"
_GDS_END = b"\x00\x04\x04"
_OASIS_HEADER = b"%SEMI-OASIS\r\n"
_OASIS_END_BYTES = 256
_OASIS_END_RECORD = 2
_UNIT_NAMES = {1e-9: "nm", 1e-6: "um", 1e-3: "mm", 1.0: "m", 2.54e-5: "mil", 0.0254: "in"}
_DAMAGE = re.compile("Unknown record|Invalid|Clipping|Unable to read")
"""gdstk says these of a corrupt file, and may then read on."""
_MOST_LABELS = 1_000
"""More labels than this name a circuit's wires rather than its ports."""


def read_chip(data: bytes, path: Path) -> Artwork:
    _check_whole(data)
    facts, points, polygons = _flat(data)
    millimetres = facts["unit"] * 1e3
    if not 0 < millimetres < limits.BOARD_COORDINATE:
        raise InputError(f"its unit of {facts['unit']:g} m makes no sense, so it is damaged")
    copper = _layers(figures.as_xy(points.view(complex).ravel() * millimetres), polygons)
    warnings = facts["warnings"]
    if len(facts["tops"]) > 1:
        first, *others = facts["tops"]
        warnings.append(
            f"of several top cells, the largest is read: {quoted(first)}, and not {listed(others)}"
        )
    if len(facts["labels"]) > _MOST_LABELS:
        warnings.append(f"only the first {_MOST_LABELS:,} of {len(facts['labels']):,} labels become pads")
    pads = [
        _label_pad(text, layer, complex(x, y) * millimetres, copper)
        for text, layer, x, y in facts["labels"][:_MOST_LABELS]
    ]
    return Artwork(
        units=_UNIT_NAMES.get(float(f"{facts['unit']:.6g}"), f"{facts['unit']:g} m"),
        copper=copper,
        pads=tuple(pad for pad in pads if pad),
        files=(str(path),),
        warnings=tuple(warnings),
    )


def _check_whole(data: bytes) -> None:
    if data.startswith(_OASIS_HEADER):
        if len(data) < _OASIS_END_BYTES or data[-_OASIS_END_BYTES] != _OASIS_END_RECORD:
            raise InputError("the OASIS file has no end record; it is cut short or damaged")
    elif not data.startswith(_GDS_HEADER):
        raise InputError("this is not a GDSII or OASIS file" if data else "the file is empty")
    elif (
        not data.rstrip(b"\0").endswith(_GDS_END) and _GDS_END + b"\0" not in data[-2052:]
    ):  # tape blocks' padding
        raise InputError("the GDSII file has no end record; it is cut short or damaged")


def _flat(data: bytes) -> tuple[dict[str, Any], np.ndarray, np.ndarray]:
    """The facts, the points (n, 2) in the file's unit, and each polygon's layer, datatype and size (m, 3)."""
    bounds = {
        "shapes": limits.BOARD_SHAPES,
        "points": limits.BOARD_POINTS,
        "nesting": limits.NESTING,
        "seconds": limits.CHIP_SECONDS,
        "memory": limits.CHIP_MEMORY_BYTES,
    }
    script = Path(__file__).with_name("flattening.py")
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "chip").write_bytes(data)
        with Path(folder, "log").open("w+b") as log:
            try:
                status = subprocess.run(
                    [sys.executable, "-P", str(script), "chip", "flat.npz", json.dumps(bounds)],
                    cwd=folder,
                    env={**os.environ, "OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"},
                    stdin=subprocess.DEVNULL,
                    stdout=log,
                    stderr=log,
                    timeout=2 * limits.CHIP_SECONDS,
                ).returncode
            except subprocess.TimeoutExpired:
                status = None
            log.seek(0)
            remarks = log.read(10_000).decode("ascii", "replace").replace("[GDSTK] ", "").splitlines()
        if signs := [remark for remark in remarks if _DAMAGE.search(remark)]:
            raise InputError(f"the file is damaged: {quoted(signs[0])}")
        if status != 0:
            said = f" after saying {quoted(remarks[-1])}" if remarks else ""
            raise InputError(
                f"the file is damaged, or needs more than the limits of {limits.CHIP_SECONDS} s and "
                f"{limits.CHIP_MEMORY_BYTES:,} bytes of memory: its reader stopped{said}"
            )
        with np.load(Path(folder, "flat.npz")) as saved:
            facts = json.loads(str(saved["facts"]))
            if "error" in facts:
                raise InputError(facts["error"])
            said_once = list(dict.fromkeys(remarks or facts["warnings"]))[:5]
            facts["warnings"] = [
                f"some of the file may be left out: {remark[:200]!r}" for remark in said_once
            ]
            return facts, saved["points"], saved["polygons"]


def _layers(points: np.ndarray, polygons: np.ndarray) -> dict[str, BaseGeometry]:
    sizes = polygons[:, 2]
    points, polygons = points[np.repeat(sizes > 2, sizes)], polygons[sizes > 2]
    keys, members = np.unique(polygons[:, :2], axis=0, return_inverse=True)
    if len(keys) > limits.BOARD_LAYERS:
        raise InputError(f"it has {len(keys):,} layers, more than the limit of {limits.BOARD_LAYERS:,}")
    if not len(keys):
        raise InputError("it holds no shapes")
    shapes = shapely.polygons(
        shapely.linearrings(points, indices=np.repeat(range(len(polygons)), polygons[:, 2]))
    )
    for index in np.flatnonzero(~shapely.is_valid(shapes)):
        shapes[index] = figures.mended(shapes[index])
    layers = {
        f"{layer}/{kind}": merged(shapes[members.ravel() == index])
        for index, (layer, kind) in enumerate(keys)
    }
    if all(metal.is_empty for metal in layers.values()):
        raise InputError("its shapes have no area")
    return {name: metal for name, metal in layers.items() if not metal.is_empty}


def _label_pad(text: str, number: int, at: complex, copper: Mapping[str, BaseGeometry]) -> Pad | None:
    """On the lowest datatype of the label's layer that has metal there, which is the drawing's by custom."""
    point = shapely.Point(figures.as_pair(at))
    for layer, metal in copper.items():
        if layer.startswith(f"{number}/"):
            shapely.prepare(metal)
            if metal.intersects(point):
                parts = shapely.get_parts(metal)
                under = parts[shapely.intersects(parts, point)][0]
                return Pad(text, None, layer, (point.x, point.y), figures.patch_at(under, at))
    return None

"""The strokes that a drawing shows, with its blocks and arrays written out."""

from __future__ import annotations

import cmath
import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from femsolve.base.errors import InputError
from femsolve.base.names import quote
from femsolve.importers.drawings.curves import PlaneMap
from femsolve.importers.drawings.entities import STROKES, Stroke, flat, own_plane

MAX_CURVES = 100_000
MAX_DEPTH = 32
"""Of blocks within blocks."""


@dataclass
class _Contents:
    """Of a block. They are counted before any is copied, so that too many are refused at once."""

    items: list[Stroke | tuple[Iterable[PlaneMap], _Contents]] = field(default_factory=list)
    curves: int = 0

    @cached_property
    def strokes(self) -> list[Stroke]:
        strokes = []
        for item in self.items:
            if isinstance(item, Stroke):
                strokes.append(item)
            else:
                strokes += [stroke.placed(place) for place in item[0] for stroke in item[1].strokes]
        return strokes


def _check_count(count: int) -> None:
    if count > MAX_CURVES:
        raise InputError(f"it has more than {MAX_CURVES:,} lines and arcs; export only the outlines")


class Exploder:
    """Reads one `layer`, hidden or not, or else all that is visible. If `lists_only`, it only finds the layers."""

    def __init__(self, document: Any, layer: str | None, lists_only: bool = False) -> None:
        self._lists_only = lists_only
        self._document, self._layer = document, layer and layer.casefold()
        self._frozen = {item.dxf.name.casefold() for item in document.layers if item.is_frozen()}
        self._off = {item.dxf.name.casefold() for item in document.layers if item.is_off()} | {"defpoints"}
        self._blocks: dict[tuple[str, str, bool], _Contents] = {}
        self.layers: dict[str, str] = {}
        """The names of all layers with a shape on them, by their folded names."""
        self.shown: set[str] = set()
        self.hidden: set[str] = set()
        """The folded names of the layers from which shapes were taken, and left out as hidden."""
        self.ignored: set[str] = set()
        """Kinds of entity."""
        self.warnings: list[str] = []

    def strokes(self) -> list[Stroke]:
        return self._contents(self._document.modelspace(), "0", False, ()).strokes

    def _contents(
        self, entities: Iterable[Any], inherited: str, frozen: bool, within: tuple[str, ...]
    ) -> _Contents:
        """Within a block, layer 0 stands for that of the insertion. A `frozen` insertion hides all of it."""
        contents = _Contents()
        for entity in entities:
            kind = entity.dxftype()
            if not entity.dxf.is_supported("layer"):  # ezdxf does not know it
                self.ignored.add(kind)
                continue
            layer = inherited if entity.dxf.layer == "0" else entity.dxf.layer
            key = layer.casefold()
            if kind in STROKES:
                self.layers.setdefault(key, layer)
            if entity.dxf.invisible:
                self.ignored.add(f"invisible {kind}")
            elif kind == "INSERT":
                self._insert(contents, entity, layer, frozen or key in self._frozen, within)
            elif self._layer not in (None, key):
                continue
            elif self._layer is None and (frozen or key in self._frozen or key in self._off):
                self.hidden |= {key} if kind in STROKES else set()
            elif kind in STROKES:
                self.shown.add(key)
                if self._lists_only:
                    continue
                _check_count(len(entity) if kind.endswith("POLYLINE") else 0)
                for stroke in STROKES[kind](entity, self.warnings.append):
                    contents.items.append(stroke)
                    contents.curves += sum(map(len, stroke.rings))
            else:
                self.ignored.add(kind)
            _check_count(contents.curves)
        return contents

    def _insert(
        self, into: _Contents, insert: Any, layer: str, frozen: bool, within: tuple[str, ...]
    ) -> None:
        name = insert.dxf.name
        block = self._document.blocks.get(name)
        if block is None:
            raise InputError(f"the block {quote(name)} is inserted but not defined; export it again")
        if block.name in within:
            raise InputError(f"the block {quote(name)} holds itself; export it again")
        if len(within) >= MAX_DEPTH:
            raise InputError(f"its blocks are nested more than {MAX_DEPTH} deep; explode them")
        if block.block.is_xref and not frozen:
            self.warnings.append(f"the block {quote(name)} is in another file, and is left out; bind it")
        key = (block.name, layer, frozen)
        if key not in self._blocks:
            self._blocks[key] = self._contents(block, layer, frozen, (*within, block.name))
        contents = self._blocks[key]
        if not contents.curves:
            return
        if insert.has_extension_dict and "ACAD_FILTER" in insert.get_extension_dict():
            raise InputError(f"the block {quote(name)} is clipped; explode and trim it")
        columns = max(insert.dxf.column_count, 1) if insert.dxf.column_spacing else 1
        rows = max(insert.dxf.row_count, 1) if insert.dxf.row_spacing else 1
        into.items.append((_placements(insert, flat(block.block.dxf.base_point), rows, columns), contents))
        into.curves += rows * columns * contents.curves


def _placements(insert: Any, base: complex, rows: int, columns: int) -> Iterator[PlaneMap]:
    """One for each copy. An array turns with the block, but is not scaled."""
    dxf, plane = insert.dxf, own_plane(insert)
    turn = cmath.rect(1, math.radians(dxf.rotation))
    x, y = plane(turn * dxf.xscale), plane(1j * turn * dxf.yscale)
    for row, column in itertools.product(range(rows), range(columns)):
        origin = plane(flat(dxf.insert) + turn * complex(column * dxf.column_spacing, row * dxf.row_spacing))
        yield PlaneMap(x, y, origin - x * base.real - y * base.imag)

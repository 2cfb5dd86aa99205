"""A KiCad board's footprints, tracks, vias, zones and figures to its `Artwork`."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from femsolve.base.errors import InputError
from femsolve.importers.boards import figures
from femsolve.importers.boards.artwork import Artwork, Hole, Pad
from femsolve.importers.boards.canvas import Allowance, Canvas, Imprint, named_nets, placed
from femsolve.importers.boards.etching import etched
from femsolve.importers.boards.kicad import graphics, padstacks, settings, syntax
from femsolve.importers.boards.kicad.settings import MASKS
from femsolve.importers.boards.kicad.syntax import Node
from femsolve.importers.boards.merging import merged
from femsolve.importers.boards.profile import board_area
from femsolve.importers.boards.sources import as_text, quoted

_FIRST_OF_6 = 20210925
_FIRST_OF_10 = 20250101
"""File versions are dates. Arcs took their present form on the first; version 9 writes 20241229."""
_NOT_PLOTTED = ("image", "group", "generated", "model", "point")
_TEXTS = ("gr_text", "fp_text", "property", "gr_text_box", "fp_text_box")


class _Frame(NamedTuple):
    """Where a footprint, or the board itself, stands."""

    at: complex
    turn: complex
    reference: str
    mask_margin: float

    def place(self, point: complex) -> complex:
        return self.at + self.turn * point


def read_kicad(data: bytes, path: Path) -> Artwork:
    text = as_text(data)
    Allowance().foresee(
        sum(text.count(f"({item}") for item in ("via ", "via\n", "segment")), text.count("(xy ")
    )
    board = _KicadBoard(syntax.parse(text))
    try:
        board.draw_all()
    except InputError as error:
        raise InputError(error.message, line=syntax.line_at(text, board.position)) from None
    return board.artwork(path)


class _KicadBoard:
    def __init__(self, root: Node) -> None:
        self.root, self.setup = root, root.part("setup")
        self.position = 0
        self.warnings: list[str] = []
        version = root.number("version")
        if version < _FIRST_OF_6:
            raise InputError("the board is from KiCad 5 or older; open and save it with KiCad 6 or newer")
        if version >= _FIRST_OF_10:
            self.warnings.append("the board is newer than KiCad 9; compare its pictures with the layout")
        self.layers = settings.copper_layers(root)
        self.net_names = {net.word(): net.word(1) for net in root.all("net")}
        self.allowance = Allowance()
        self.canvases = {layer: Canvas(self.allowance) for layer in (*self.layers, *MASKS)}
        self.if_used: dict[str, list[tuple[Imprint, Pad | None]]] = defaultdict(list)
        """Pads that stay on a layer only if something there joins them."""
        self.edges: list[np.ndarray] = []
        self.holes: list[Hole] = []
        self.pads: list[Pad] = []
        self.remarks: Counter[str] = Counter()
        plotting = self.setup.part("pcbplotparams")
        self.tented = settings.tented_sides(
            self.setup, frozenset(() if plotting.flag("viasonmask") else MASKS)
        )
        origin = self.setup.point("aux_axis_origin", 0) if plotting.flag("useauxorigin") else 0j
        self.frame = _Frame(-origin, 1, "", self.setup.number("pad_to_mask_clearance", 0))

    def draw_all(self) -> None:
        for node in self.root.children:
            if node.name == "footprint":
                self._footprint(node)
            else:
                self._item(node, self.frame)

    def artwork(self, path: Path) -> Artwork:
        copper, by_net = {}, {}
        for layer in self.layers:
            copper[layer], by_net[layer] = etched(layer, self._metal(layer), self.warnings)
        if all(metal.is_empty for metal in copper.values()):
            raise InputError("its copper layers are empty")
        outline = board_area(self.edges, copper.values(), self.warnings)
        remarks = [
            remark if count == 1 else f"{remark} ({count:,} times)" for remark, count in self.remarks.items()
        ]
        return Artwork(
            units="mm",
            copper=copper,
            mask_openings={mask: self._openings(mask) for mask in MASKS},
            outline=outline,
            holes=tuple(self.holes),
            pads=tuple(self.pads),
            nets=named_nets(by_net),
            stackup=settings.stackup(self.root),
            files=(str(path),),
            warnings=(*self.warnings, *remarks),
        )

    def _metal(self, layer: str) -> dict[str | None, BaseGeometry]:
        by_net = self.canvases[layer].by_net()
        shapely.prepare(list(by_net.values()))
        used = defaultdict(list)
        waiting = self.if_used[layer]
        for (imprint, pad), shape in zip(waiting, placed(imprint for imprint, _ in waiting), strict=True):
            if imprint.net and imprint.net in by_net and by_net[imprint.net].intersects(shape):
                used[imprint.net].append(shape)
                self.pads += [pad] if pad else []
        return by_net | {net: merged([by_net[net], *shapes]) for net, shapes in used.items()}

    def _openings(self, mask: str) -> BaseGeometry:
        """KiCad removes the webs of mask that are narrower than the minimum."""
        openings, half = self.canvases[mask].image(), self.setup.number("solder_mask_min_width", 0) / 2
        if half <= 0:
            return openings
        figures.check_extent(half)
        parts = shapely.get_parts(openings)
        one, other = shapely.STRtree(parts).query(parts, "dwithin", 2 * half)
        crowded = merged(parts[np.unique(one[one != other])])
        return merged([openings, crowded.buffer(half, join_style="mitre").buffer(-half, join_style="mitre")])

    def _footprint(self, node: Node) -> None:
        """One on the back is stored already mirrored, with its layers swapped."""
        self.position = node.position
        labels = [one for one in node.children if one.name in _TEXTS and one.word().lower() == "reference"]
        frame = _Frame(
            self.frame.place(node.point("at", 0)),
            figures.turn(node.number("at", 0, 2)),
            (labels[0].word(1) if labels else "") or "unnamed",
            node.number("solder_mask_margin", 0) or self.frame.mask_margin,
        )
        for child in node.children:
            self._item(child, frame)

    def _item(self, node: Node, frame: _Frame) -> None:
        self.position = node.position
        if node.name == "via":
            self._via(node)
        elif node.name == "pad":
            self._pad(node, frame)
        elif node.name == "zone":
            self._zone(node)
        elif graphics.figure_kind(node):
            self._figure(node, frame)
        elif node.name in _TEXTS:
            self._text(node)
        elif node.name not in _NOT_PLOTTED:
            for layer in self._layers_of(node):
                self.remarks[f"an item of the kind {quoted(node.name)} on {layer} is left out"] += 1

    def _layers_of(self, node: Node) -> list[str]:
        """Those of its layers that are copper or mask."""
        names = node.part("layers").words or node.part("layer").words[:1]
        layers: list[str] = []
        for name in names:
            if name in self.canvases:
                layers.append(name)
            elif name in ("*.Cu", "*In.Cu"):
                layers += [layer for layer in self.layers if name == "*.Cu" or layer.startswith("In")]
            elif name in ("F&B.Cu", "*.Mask", "F&B.Mask"):
                layers += [side + name.rpartition(".")[2] for side in ("F.", "B.")]
            elif name.endswith(".Cu") and len(names) == 1:
                self.remarks[f"an item on {quoted(name)} is left out, as the board has no such layer"] += 1
        if not names and (graphics.figure_kind(node) or node.name in ("zone", "via")):
            raise InputError(f"{quoted(node.name)} has no layer")
        return [layer for layer in dict.fromkeys(layers) if layer in self.canvases]

    def _net(self, node: Node) -> str | None:
        net = node.part("net")
        return net.word(1) or self.net_names.get(net.word(), "" if net.word() == "0" else net.word()) or None

    def _figure(self, node: Node, frame: _Frame) -> None:
        if node.part("layer").word() == "Edge.Cuts":
            line = frame.at + frame.turn * graphics.centre_line(node)
            self.allowance.spend(1, len(line))
            self.edges += [line] if len(line) else []
        layers = self._layers_of(node)
        if not layers:
            return
        if node.part("stroke").part("type").word() not in ("", "solid", "default"):
            self.remarks[f"a dashed line on {layers[0]} is drawn solid"] += 1
        shape = figures.moved(graphics.covered(node), frame.turn)
        for layer in layers:
            if layer not in MASKS:
                self.canvases[layer].draw(shape, frame.at, self._net(node))
            else:  # a track or figure that is bared has a margin, and one drawn on the mask alone has none
                margin = node.number("solder_mask_margin", self.frame.mask_margin) if len(layers) > 1 else 0
                self.canvases[layer].draw(figures.grown(shape, margin), frame.at)

    def _text(self, node: Node) -> None:
        if node.flag("hide") or node.part("effects").flag("hide"):
            return
        words = node.word(1 if node.name in ("fp_text", "property") else 0)
        for layer in self._layers_of(node) if words else []:
            self.remarks[f"the text {quoted(words)} on {layer} is left out; Gerber files would hold it"] += 1

    def _zone(self, node: Node) -> None:
        """Zones are stored in the board's coordinates, also those of a footprint."""
        layers, net = self._layers_of(node), node.part("net_name").word() or self._net(node)
        if not layers or node.find("keepout"):
            return
        fills = list(node.all("filled_polygon"))
        if not fills:
            zone = f"the zone {quoted(node.part('name').word() or net or 'without a net')} on {', '.join(layers)}"
            if node.find("fill_segments") or (node.part("fill").word() != "yes" and set(layers) - set(MASKS)):
                raise InputError(f"{zone} is not filled; fill all zones in KiCad (key B) and save the board")
            self.remarks[f"{zone} has no fill; if it should, fill all zones in KiCad (key B) and save"] += 1
        for fill in fills:
            points = graphics.contour(fill.part("pts"))
            shape = figures.filled(points)
            if node.flag("filled_areas_thickness"):  # an old fill, which is to be drawn with a wide pen
                shape = figures.grown(shape, node.number("min_thickness", 0) / 2)
            for layer in self._layers_of(fill) if fill.find("layer") else layers:
                self.canvases[layer].draw(shape, self.frame.at, None if layer in MASKS else net)

    def _land(
        self, node: Node, layer: str, ends: Sequence[str], imprint: Imprint, pad: Pad | None = None
    ) -> None:
        """Draw the copper round a hole, or keep it back if unused pads are to be removed."""
        kept = layer in node.part("zone_layer_connections").words or (
            layer in ends and node.flag("keep_end_layers")
        )
        if ends and node.flag("remove_unused_layers") and not kept:
            self.allowance.spend(1, int(shapely.get_num_coordinates(imprint.shape)))
            self.if_used[layer].append((imprint, pad))
        else:
            self.canvases[layer].draw(*imprint)
            self.pads += [pad] if pad else []

    def _via(self, node: Node) -> None:
        at, net = self.frame.place(node.point("at")), self._net(node)
        ends = sorted(self.layers.index(layer) for layer in self._layers_of(node) if layer not in MASKS)
        if len(ends) < 2 <= len(self.layers):
            raise InputError("a via must join two of the board's copper layers")
        crossed = self.layers[ends[0] : ends[-1] + 1] if ends else self.layers
        span = crossed[0], crossed[-1]
        diameter = node.number("drill")
        figures.check_extent(diameter)
        if diameter <= 0:
            raise InputError("a via has no drill size")
        if node.find("backdrill") or node.find("tertiary_drill"):
            self.remarks["the back-drilling of a via is left out"] += 1
        self.holes.append(
            Hole(figures.as_pair(at), diameter, True, None if crossed == self.layers else span, None, net)
        )
        bare = set(MASKS) - settings.tented_sides(node, self.tented)
        for layer in crossed:
            size = padstacks.on_layer(node, layer).number("size")
            self._land(node, layer, span, Imprint(figures.disc(size), at, net))
            for mask in bare:
                if MASKS[mask] == layer:
                    self.canvases[mask].draw(figures.disc(size + 2 * self.frame.mask_margin), at)

    def _pad(self, node: Node, frame: _Frame) -> None:
        """Its place is in the footprint's frame, but its angle is in the board's."""
        at, turn = frame.place(node.point("at")), figures.turn(node.number("at", 0, 2))
        net, kind, layers = self._net(node), node.word(1), self._layers_of(node)
        diameter, reach = padstacks.drill_of(node) if kind.endswith("thru_hole") else (0.0, 0j)
        figures.check_extent(diameter)
        if diameter > 0:
            end = figures.as_pair(at + reach * turn) if reach else None
            self.holes.append(
                Hole(figures.as_pair(at - reach * turn), diameter, kind == "thru_hole", None, end, net)
            )
        shapes: dict[Node, BaseGeometry] = {}
        for layer in layers:
            entry = padstacks.on_layer(node, MASKS.get(layer, layer))
            if entry not in shapes:
                shapes[entry] = figures.moved(padstacks.pad_shape(node, entry), turn)
            shape = shapes[entry]
            if layer in MASKS:
                margin = node.number("solder_mask_margin", 0) or frame.mask_margin
                self.canvases[layer].draw(figures.grown(shape, margin if set(layers) - set(MASKS) else 0), at)
                continue
            if kind == "np_thru_hole" and figures.line_stroke(
                -reach * turn, reach * turn, diameter * 1.01
            ).covers(shape):
                continue
            pad = None
            if node.word() and not shape.is_empty:
                middle = figures.as_pair(at + turn * padstacks.pad_offset(node, entry))
                pad = Pad(f"{frame.reference}.{node.word()}", net, layer, middle, figures.moved(shape, to=at))
            self._land(
                node, layer, ("F.Cu", "B.Cu") if kind == "thru_hole" else (), Imprint(shape, at, net), pad
            )

"""The steps from a project's `board` section to shapes, ports and boundaries."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import shapely

from femsolve.base.constants import LIGHT_SPEED
from femsolve.base.errors import InputError, Key
from femsolve.base.names import quote
from femsolve.importers.boards.artwork import Artwork
from femsolve.importers.boards.reading import read_board
from femsolve.project.board import PortMark
from femsolve.project.board.cutting import clipped, cut_out
from femsolve.project.board.feeds import BoardFeed, place_feeds, surface_of
from femsolve.project.board.layout import Layout, copper_depth
from femsolve.project.board.parasitics import own_parasitics
from femsolve.project.board.parts import MountedPart, mount, part_spots
from femsolve.project.board.planes import end_at_planes, find_islands
from femsolve.project.board.polygons import NOTHING, dot
from femsolve.project.board.shapes import BoardShapes
from femsolve.project.board.stackup import is_chip, stack_up
from femsolve.project.board.surroundings import air_box, shape_bounds
from femsolve.project.board.terminals import conductor, find_spots
from femsolve.project.board.vias import build_walls, drop_pads, merge_arrays
from femsolve.project.model import AdaptSpec, PortSpec
from femsolve.project.project import Project
from femsolve.project.resolution.evaluate import Data, evaluate
from femsolve.project.resolution.materials import Catalogue
from femsolve.project.schema.board import SIMPLIFICATIONS

_IMPEDANCES = (50.0, 100.0)
"""Of a port on one line, and of one between the lines of a pair."""
_DYNAMIC = 1.0
"""What the static model leaves of a port in S, over the square of its gap in radians. Microstrips set it."""


@dataclass(frozen=True)
class ExpandedBoard:
    shapes: list[Data]
    """Entries of `Model.geometry`."""
    boundaries: list[tuple[Data, Key]]
    """As evaluated entries of `boundaries`, with their keys."""
    ports: dict[int, PortSpec]
    """By their index among the project's."""
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


@functools.lru_cache(maxsize=2)
def _read(path: Path, stamps: tuple[object, ...]) -> Artwork:
    """One run resolves its project several times. `stamps` tell whether the files have changed."""
    return read_board(path)


def _artwork(project: Project, name: str) -> Artwork:
    path, key = project._source.path(name), ("board", "file")
    try:
        if not path.exists():
            raise InputError(
                f"there is no file or folder {path}; relative paths start at {project._source.folder}"
            )
        files = [path, *sorted(path.glob("*")), *sorted(path.glob("*/*"))] if path.is_dir() else [path]
        stats = [file.stat() for file in files if file.exists()]
        return _read(path, tuple((s.st_ino, s.st_size, s.st_mtime_ns, s.st_ctime_ns) for s in stats))
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}", key) from None
    except InputError as error:
        raise (error if error.file else InputError(error.message, key)) from None


def _lay_out(
    project: Project, data: Data, catalogue: Catalogue
) -> tuple[Artwork, Layout, list[BoardFeed], list[MountedPart]]:
    """The board as it is cut out, with its ports and parts."""
    board = data["board"]
    artwork = _artwork(project, board["file"])
    layout = Layout(project._scope().metres * 1e3, [], NOTHING, list(artwork.holes), artwork.pads)
    layout.warnings += artwork.warnings
    stack_up(layout, board, artwork, catalogue)
    cut_out(layout, board, artwork)
    ports = {index: port for index, port in enumerate(data.get("ports", ())) if "face" not in port}
    spots = {
        index: find_spots(layout, port, port.get("pad", []), ("ports", index))
        for index, port in ports.items()
    }
    parts = [(part, ("board", "parts", n)) for n, part in enumerate(board.get("parts", ()))]
    terminals = [part_spots(layout, *part) for part in parts]
    taken = [own[0] for found in spots.values() for own in found] + [
        spot for pair in terminals for spot in pair
    ]
    mounted = [mount(layout, *part, *pair) for part, pair in zip(parts, terminals, strict=True)]
    feeds = place_feeds(layout, ports, spots, taken)
    if "region" in board or "nets" in board:
        _check_cut_lines(layout, artwork, feeds)
    return artwork, layout, feeds, mounted


def picture(project: Project) -> tuple[Artwork, list[PortMark]]:
    scope = project._scope()
    data = evaluate(project, scope)
    artwork, layout, feeds, _ = _lay_out(project, data, Catalogue(data["materials"], scope, project._source))
    used = replace(
        artwork,
        copper={s.name: s.shape for s in layout.strata if s.kind != "mask" and not s.shape.is_empty},
        mask_openings={s.name: s.shape for s in layout.strata if s.kind == "mask"},
        outline=layout.outline,
        holes=tuple(
            hole for hole in artwork.holes if layout.outline.distance(shapely.Point(hole.at)) < hole.diameter
        ),
        pads=tuple(pad for pad in artwork.pads if layout.outline.intersects(pad.shape)),
    )
    return used, [
        (feed.name, end.layer.name, (end.at.real, end.at.imag)) for feed in feeds for end in feed.ends
    ]


def expand_board(
    project: Project, data: Data, catalogue: Catalogue, frequencies: np.ndarray
) -> ExpandedBoard:
    """`data` is the evaluated project, and `frequencies` its sweep in Hz, which eigenmodes leave empty."""
    artwork, layout, feeds, parts = _lay_out(project, data, catalogue)
    top = float(frequencies.max(initial=0))
    eps = {
        name: float(np.abs(medium.permittivity(np.array([top or 1e9]))[0].real).max())
        for name, medium in catalogue.used.items()
        if not medium.is_metal
    }
    bounds = [shape_bounds(shape) for shape in data.get("geometry", ())]
    others = [box * layout.unit for box in bounds if box is not None]
    if len(others) < len(bounds) and "air" not in data["board"]:
        layout.notes.append(
            "the air is sized for the board and for plain shapes; `air` must make room for the others"
        )
    wavelength = LIGHT_SPEED * 1e3 / top if top else np.inf
    if feeds:
        islands = find_islands(layout, feeds, [(part.layer, at) for part in parts for at in part.line])
        is_enclosed = len(others) == len(bounds) and len(feeds) == len(data["ports"])
        _simplify(
            layout, data, feeds, parts, others if is_enclosed else None, wavelength / max(eps.values()) ** 0.5
        )
    if is_chip(artwork) and "vias" in _allowed(data):
        merge_arrays(layout, catalogue)
    _tell_of_unused_layers(layout, artwork, data)
    radiated = [f for f in data.get("far_field", {}).get("frequencies", ()) if f > 0]
    longest = LIGHT_SPEED * 1e3 / (min(radiated) * project._scope().hertz) if radiated else wavelength
    air = air_box(layout, data, others, longest)

    shapes = BoardShapes(layout, [shape["name"] for shape in data.get("geometry", ()) if "name" in shape])
    shapes.box("air", ("board", "air"), catalogue.use("air", ("board", "air")), air)
    shapes.dielectrics()
    boundaries = _barrels(layout, data["board"]["plating"], shapes.vias(), catalogue)
    shapes.metals(air)
    boundaries += [_part(layout, part, shapes) for part in parts]
    closes = any(
        str(face).casefold() == "outer" for item in data.get("boundaries", ()) for face in item["faces"]
    )
    if not closes and "background" not in project.model_fields_set:
        boundaries.append(({"type": "radiation", "faces": ["outer"]}, ("board", "air")))
    own = own_parasitics(layout, feeds, len(data.get("ports", ())), eps)
    ports = {
        feed.index: _port(layout, feed, data["ports"][feed.index], own[:, feed.index], shapes)
        for feed in feeds
    }
    for feed in (feed for feed in feeds if feed.is_line):
        _check_size(layout, feed, top, data.get("adapt", {}).get("tolerance", AdaptSpec.tolerance))
    if feeds:
        live = np.flatnonzero(islands.is_live)
        shapes.mark_live([islands.layers[n] for n in live], list(islands.polygons[live]))
    return ExpandedBoard(
        shapes.entries, boundaries, ports, tuple(dict.fromkeys(layout.notes)), tuple(layout.warnings)
    )


def _allowed(data: Data) -> Sequence[str]:
    choice = data["board"]["simplify"]
    return SIMPLIFICATIONS if choice is True else choice or ()


def _simplify(
    layout: Layout,
    data: Data,
    feeds: list[BoardFeed],
    parts: list[MountedPart],
    others: list[np.ndarray] | None,
    wavelength: float,
) -> None:
    """`others` are the boxes of the project's own shapes, if all are known. `wavelength` is that within the board."""
    allowed, terminals = _allowed(data), [(part.layer, at) for part in parts for at in part.line]
    if "planes" in allowed and others is not None and not {"far_field", "plane_wave", "periodic"} & set(data):
        heights = [z for feed in feeds for gap in feed.gaps for _, z in gap.line]
        heights += [z for part in parts for z in (part.layer.bottom, part.layer.top)]
        heights += [z for box in others for z in box[:, 2]]
        end_at_planes(layout, find_islands(layout, feeds, terminals), feeds, heights, wavelength)
    if layout.holes and {"vias", "pads"} & set(allowed):
        islands = find_islands(layout, feeds, terminals)
        replaced = (
            build_walls(layout, islands, wavelength)
            if "vias" in allowed
            else np.zeros(len(layout.holes), bool)
        )
        drop_pads(layout, islands, replaced, "pads" in allowed)


def _tell_of_unused_layers(layout: Layout, artwork: Artwork, data: Data) -> None:
    """Those beyond a plane at which the model ends have been told of."""
    used = {stratum.source for stratum in layout.strata}
    unused = [name for name, shape in artwork.copper.items() if name not in used and not shape.is_empty]
    if not is_chip(artwork):
        highest = copper_depth(layout.ceiling.source or "") if layout.ceiling else -np.inf
        lowest = copper_depth(layout.floor.source or "") if layout.floor else np.inf
        unused = [name for name in unused if highest <= copper_depth(name) <= lowest]
    if unused:
        names = ", ".join(unused[:12]) + " and others" * (len(unused) > 12)
        told = layout.notes if is_chip(artwork) else layout.warnings
        told.append(f"the files' shapes on {names} are left out, since the stack-up has no such layer")


def _check_cut_lines(layout: Layout, artwork: Artwork, feeds: Sequence[BoardFeed]) -> None:
    ends = [end for feed in feeds for end in feed.ends]
    at_ports = shapely.union_all([dot(end.at).buffer(4 * end.width) for end in ends])
    rim = layout.outline.boundary.buffer(layout.tolerance).difference(at_ports)
    for feed in feeds:
        end = feed.ends[0]
        stubs = clipped(conductor(layout, end.layer, end.at), rim)
        beyond = artwork.copper.get(end.layer.source or "", NOTHING).intersection(
            stubs.buffer(4 * layout.tolerance)
        )
        if (lost := beyond.difference(layout.outline)).area > layout.tolerance**2:
            point = lost.representative_point()
            layout.warnings.append(
                f"the cut-out severs the metal of port {quote(feed.name)} near "
                f"{layout.place(complex(point.x, point.y))}, and leaves it open there; "
                "widen the cut-out, or put a port there"
            )


def _check_size(layout: Layout, feed: BoardFeed, top: float, tolerance: float) -> None:
    """Against the highest frequency, in Hz."""
    phase = 2 * np.pi * top / LIGHT_SPEED * min(gap.span for gap in feed.gaps) / 1e3
    if (error := _DYNAMIC * phase**2) > 2 * tolerance:
        layout.warnings.append(
            f"port {quote(feed.name)} is electrically large, which may leave {error:.1g} in S at "
            f"{top / 1e9:.3g} GHz; the error estimate leaves that out. Use a wave port at the board's edge"
        )


def _barrels(
    layout: Layout, plating: float, vias: list[tuple[str, str]], catalogue: Catalogue
) -> list[tuple[Data, Key]]:
    """A via is drawn solid. Its face has the impedance of the plating."""
    return [
        (
            {"type": "conductor", "faces": [name], "material": material, "thickness": plating},
            ("board", "plating"),
        )
        for name, material in vias
        if not catalogue.used[material].is_pec
    ]


def _part(layout: Layout, part: MountedPart, shapes: BoardShapes) -> tuple[Data, Key]:
    z = surface_of(layout, part.layer)
    name = shapes.plate(part.data.get("name", f"part {int(part.key[-1]) + 1}"), part.key, None, part.area, z)
    if name is None:
        raise InputError("the gap between the part's pads is too narrow to hold it", part.key)
    line = [[value / layout.unit for value in (at.real, at.imag, z)] for at in part.line]
    return part.data | {"type": "lumped", "faces": [name], "line": line}, part.key


def _port(layout: Layout, feed: BoardFeed, data: Data, own: np.ndarray, shapes: BoardShapes) -> PortSpec:
    """`own` (2, ports) is its row of the parasitics."""
    faces, lines = [], []
    for n, gap in enumerate(feed.gaps):
        label = f"port {feed.name}" + f" gap {n + 1}" * (len(feed.gaps) > 1)
        (start, first), (stop, last) = gap.line
        if gap.area is None:
            faces.append(shapes.upright(label, feed.key, feed.ends[0].edges, first, last))
        elif (name := shapes.plate(label, feed.key, None, gap.area, first)) is not None:
            faces.append(name)
        else:
            raise InputError("the gap beside the line is too narrow to hold a port", feed.key)
        lines.append(
            (
                (start.real / 1e3, start.imag / 1e3, first / 1e3),
                (stop.real / 1e3, stop.imag / 1e3, last / 1e3),
            )
        )
    resistance = data.get("impedance", _IMPEDANCES[len(feed.ends) - 1])
    series, shunt = (tuple(float(f"{value:.9g}") for value in row) if feed.is_line else () for row in own)
    return PortSpec(
        feed.name, "lumped", tuple(faces), lines=tuple(lines), resistance=resistance, key=feed.key,
        own_inductance=series, own_capacitance=shunt,
    )  # fmt: skip

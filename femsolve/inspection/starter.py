"""A first project for a file. What only the user can know is left as `BLANK`, never guessed."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

import numpy as np

from femsolve.inspection.inventory import Inventory, ListedBody, ListedPad, rounded
from femsolve.inspection.listing import summary
from femsolve.inspection.phrases import entry_name, lengths, scalar, unit_suffix
from femsolve.project.materials.library import LIBRARY
from femsolve.results.wording import one_line

BLANK = "FILL_IN"
_CONNECTOR = re.compile(r"(J|P|X|CN|CON|SMA)\d+\.", re.IGNORECASE)
_GROUND = re.compile(r"gnd|ground|vss|earth|unconnected", re.IGNORECASE)


def starter(inventory: Inventory, source: str) -> str:
    """`source` is the file's path as the project shall give it."""
    factor, suffix = unit_suffix(inventory.units)
    writers = {"CAD file": _cad, "drawing": _drawing, "mesh": _mesh, "board": _board}
    lines = [
        f"# {one_line(inventory.path.resolve().name)}: {summary(inventory)}.",
        "# `femsolve inspect FILE -o page.html` shows it, and a click there gives the text that selects a part.",
        "",
        f"units: {{length: {suffix.strip() or 'mm'}, frequency: GHz}}"
        + ("" if suffix else "   # mm is assumed: correct it if the file means another unit"),
        "",
        *writers[inventory.kind](inventory, scalar(source), factor),
    ]
    return "\n".join(lines) + "\n"


def blanks(project: str) -> list[tuple[int, str]]:
    """The number and the text of each line that must be filled in."""
    lines = enumerate(project.splitlines(), 1)
    return [(n, line.strip()) for n, line in lines if re.search(rf"[ \[]{BLANK}\b", line) and line[:1] != "#"]


def _material(body: ListedBody, is_alone: bool) -> str:
    """With a comment that says why."""
    named = {word for word in re.findall(r"[a-z]+\d*[a-z]?", body.name.lower()) if word in LIBRARY}
    if not body.volume:
        return "pec   # a sheet, so a metal"
    if is_alone:
        return "vacuum   # the only solid is taken as the space that holds the field"
    if len(named) == 1 and not re.search(r"wall|shell|window|chamber|vessel|pipe|housing", body.name.lower()):
        return f"{named.pop()}   # going by its name"
    return f"{BLANK}   # its material, such as vacuum, copper or ptfe"


def _resonances(first: str, second: str) -> Iterator[str]:
    yield from (
        "",
        "# All that is not drawn is this metal. `copper` gives lossy walls.",
        "background: pec",
        "",
    )
    yield from (
        "# The lowest resonance. For S-parameters, put the lines below in its place.",
        "eigenmodes: 1",
    )
    yield from (
        "# ports:",
        f"#   - {{name: in, face: {scalar(first)}}}",
        f"#   - {{name: out, face: {scalar(second)}}}",
    )
    yield "# sweep: {start: 1, stop: 10}"


def _ends(name: str, body: ListedBody) -> tuple[str, str]:
    """The likeliest sides for ports: along the axis of a round body, and otherwise along the longest."""
    sizes = np.ptp(body.bounds, axis=0)
    is_round = np.isclose(np.roll(sizes, 1), np.roll(sizes, -1), rtol=1e-4)
    axis = "xyz"[is_round.argmax() if is_round.sum() == 1 else sizes.argmax()]
    return f"{name}.{axis}min", f"{name}.{axis}max"


def _cad(inventory: Inventory, source: str, factor: float) -> Iterator[str]:
    assert inventory.bodies and inventory.bounds is not None
    entry, solids = entry_name(inventory.path), [body for body in inventory.bodies if body.volume]
    yield "geometry:"
    if not solids:
        size = np.ptp(inventory.bounds, axis=0).max()
        low, high = (
            lengths(p, None)
            for p in rounded((inventory.bounds + np.c_[[-size, size]] / 4) * factor, size * factor, 3)
        )
        yield "  # The file has only sheets, so this box holds the field. Give it its true size."
        yield "  # If the sheets themselves enclose the field, remove the box and make them vacuum."
        yield f"  - {{name: {entry}_air, material: air, box: {{min: {low}, max: {high}}}}}"
    yield from (f"  - name: {entry}", "    import:", f"      file: {source}")
    yield "      # units: mm   # corrects the file's unit, if the size above is wrong"
    yield "      bodies:   # names or patterns with *; the first match wins, and `omit` leaves a body out"
    for body in inventory.bodies:
        yield f"        {scalar(body.name)}: {_material(body, len(solids) == 1)}"
    largest = max(inventory.bodies, key=lambda body: body.volume)
    yield from _resonances(*_ends(f"{entry}/{largest.name}" if solids else f"{entry}_air", largest))


def _mesh(inventory: Inventory, source: str, factor: float) -> Iterator[str]:
    assert inventory.bodies
    yield from ("mesh:", f"  file: {source}", "  materials:")
    for body in inventory.bodies:
        yield f"    {scalar(body.name)}: {_material(body, len(inventory.bodies) == 1)}"
    largest, surfaces = max(inventory.bodies, key=lambda body: body.volume), inventory.surfaces or ()
    ports = [name for name in surfaces if "port" in name.lower()] or surfaces
    yield from _resonances(*(ports[:2] if len(ports) > 1 else _ends(largest.name, largest)))


def _drawing(inventory: Inventory, source: str, factor: float) -> Iterator[str]:
    entry, layers = entry_name(inventory.path), inventory.layers or ()
    yield from ("parameters:", f"  height: {BLANK}   # of the solid, along z", "", "geometry:")
    yield from (f"  - name: {entry}", "    material: vacuum", "    extrude:", "      vector: [0, 0, height]")
    yield from ("      profile:", "        dxf:", f"          file: {source}")
    if len(layers) > 1:
        yield f"          # layer: {scalar(layers[0])}   # by default all that are visible, of: " + one_line(
            ", ".join(layers[:20])
        )
    yield from (
        "  # Or the drawing as a metal sheet, within a solid:",
        f"  # - {{material: pec, dxf: {{file: {source}, z: 0}}}}",
    )
    yield from _resonances(f"{entry}.xmin", f"{entry}.xmax")


def _board(inventory: Inventory, source: str, factor: float) -> Iterator[str]:
    from femsolve.importers.boards.reading import read_board
    from femsolve.inspection.stackups import stack_lines

    materials, layers = stack_lines(
        read_board(inventory.path), BLANK, unit_suffix(inventory.units)[1].strip()
    )
    yield from (*materials, "board:", f"  file: {source}", *layers)
    signals = [pad for pad in inventory.pads or () if not _GROUND.search(pad.net or "")]
    pads = _connector_pads(signals)
    nets = [net for net in inventory.nets or () if not _GROUND.search(net)][:1]
    if nets := list(dict.fromkeys(pad.net for pad in pads if pad.net)) or nets:
        yield f"  # nets: [{', '.join(map(scalar, nets))}]   # keeps only these and what lies near them"
    yield from ("", "# Each port is 50 ohms, and sizes itself.", "ports:")
    for pad in pads:
        yield f"  - {{pad: {scalar(pad.name)}}}   # a connector's pad, on {one_line(pad.net or '')}"
    if not pads and signals:
        names = one_line(", ".join(list(dict.fromkeys(pad.name for pad in signals))[:6]))
        yield f"  - {{name: in, pad: {BLANK}}}   # one line for each port; pads include {names}"
    elif not pads:
        yield f"  - {{name: in, at: [{BLANK}, {BLANK}]}}   # one line for each port: x and y at the end of a line"
    yield from ("", "sweep: {start: 1, stop: 6}   # set your own band")


def _connector_pads(pads: Sequence[ListedPad]) -> list[ListedPad]:
    """Of these signal pads, that of each connector with just one, as a coaxial one has."""
    parts: dict[str, dict[str, ListedPad]] = {}
    for pad in pads:
        if (match := _CONNECTOR.match(pad.name)) and pad.net:
            parts.setdefault(match[0], {}).setdefault(pad.name, pad)
    return [pad for _, signals in sorted(parts.items()) if len(signals) == 1 for pad in signals.values()]

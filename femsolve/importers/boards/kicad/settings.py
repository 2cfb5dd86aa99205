"""What a KiCad board says of itself: its layers, stack-up and mask rules."""

from __future__ import annotations

import re
from typing import Literal

from femsolve.base.errors import InputError
from femsolve.importers.boards.artwork import StackLayer
from femsolve.importers.boards.kicad.syntax import Node

MASKS = {"F.Mask": "F.Cu", "B.Mask": "B.Cu"}


def copper_layers(board: Node) -> list[str]:
    """From the top down. Their numbers changed in version 9, so the names decide."""
    names = {entry.word() for entry in board.part("layers").children}
    inner = sorted(
        (name for name in names if re.fullmatch(r"In[0-9]{1,2}\.Cu", name)), key=lambda name: int(name[2:-3])
    )
    layers = [name for name in ("F.Cu", *inner, "B.Cu") if name in names]
    if not layers:
        raise InputError("the board lists no copper layers")
    return layers


def stackup(board: Node) -> tuple[StackLayer, ...]:
    layers = []
    for entry in board.part("setup").part("stackup").all("layer"):
        name = entry.word()
        kind: Literal["copper", "dielectric", "mask"]
        if name.endswith(".Cu"):
            kind = "copper"
        elif name in MASKS:
            kind = "mask"
        elif name.startswith(("F.", "B.")):  # silk screen and paste
            continue
        else:
            kind = "dielectric"
        plies = _plies(entry)
        for index, ply in enumerate(plies, 1):
            values = [
                ply.number(key) if ply.find(key) else None
                for key in ("thickness", "epsilon_r", "loss_tangent")
            ]
            layers.append(StackLayer(f"{name}.{index}" if len(plies) > 1 else name, kind, *values))
    return tuple(layers)


def _plies(entry: Node) -> list[Node]:
    """The sub-layers follow each other in one list, and each starts with its thickness."""
    plies = [Node("layer", [])]
    for child in entry.children:
        if child.name == "thickness" and plies[-1].find("thickness"):
            plies.append(Node("layer", []))
        plies[-1].children.append(child)
    return plies


def tented_sides(owner: Node, otherwise: frozenset[str]) -> frozenset[str]:
    """The masks that cover vias, by the setup or by one via."""
    tenting = owner.find("tenting")
    if tenting is None:
        return otherwise
    covered = set()
    for mask, side in zip(MASKS, ("front", "back"), strict=True):
        if mask in otherwise if tenting.part(side).word() == "none" else tenting.flag(side):
            covered.add(mask)
    return frozenset(covered)

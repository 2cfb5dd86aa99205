"""The layer table of a board's starter project."""

from __future__ import annotations

from femsolve.importers.boards.artwork import Artwork, StackLayer
from femsolve.inspection.phrases import scalar
from femsolve.project.parsing.units import UNITS


def stack_lines(artwork: Artwork, blank: str, unit: str) -> tuple[list[str], list[str]]:
    """The `materials` section, and the lines under `board`. `blank` stands for what the files do not say."""
    if any("/" in name for name in artwork.copper):
        return _chip(artwork, blank)
    inner = [layer for layer in artwork.stackup if layer.kind == "dielectric"]
    if inner and all(layer.thickness and layer.eps_r for layer in inner):
        return [], ["  # The stack-up is the file's own. `layers` would replace it."]
    materials, rows = ["materials:"], ["  layers:   # from the top down"]
    for n, layer in enumerate(artwork.stackup if inner else _bare_stack(list(artwork.copper))):
        material = "copper" if layer.kind == "copper" else f"{layer.kind}{n}"
        if layer.kind != "copper":
            loss = blank if layer.tan_delta is None else layer.tan_delta
            materials.append(f"  {material}: {{eps_r: {layer.eps_r or blank}, tan_delta: {loss}}}")
        thickness = f"{layer.thickness * 1e-3 / UNITS['length'][unit]:.6g}" if layer.thickness else blank
        rows.append(f"    - {{name: {scalar(layer.name)}, material: {material}, thickness: {thickness}}}")
    return [*materials, ""], rows


def _bare_stack(copper: list[str]) -> list[StackLayer]:
    layers = []
    for n, name in enumerate(copper, 1):
        layers += [StackLayer(name, "copper", None), StackLayer(f"core{n}", "dielectric", None)]
    return layers[:-1] if len(copper) > 1 else layers


def _chip(artwork: Artwork, blank: str) -> tuple[list[str], list[str]]:
    rows = [
        "  # The file has no stack-up. Put these in order from the top down, remove those that only mark",
        "  # places, and add the dielectrics between them.",
        "  layers:",
    ]
    for name in artwork.copper:
        number, _, datatype = name.partition("/")
        rows.append(
            f"    - {{name: L{number}_{datatype}, gds: [{number}, {datatype}], material: {blank}, thickness: {blank}}}"
        )
    return [], [*rows, f"    - {{name: substrate, material: {blank}, thickness: {blank}}}"]

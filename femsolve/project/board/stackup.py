"""The layers of a board, from the project's `layers` or from the file's own stack-up."""

from __future__ import annotations

from femsolve.base.errors import InputError, Key
from femsolve.base.names import find, quote, unknown
from femsolve.importers.boards.artwork import Artwork, StackLayer
from femsolve.project.board.layout import Layout, Stratum, copper_depth
from femsolve.project.board.polygons import NOTHING
from femsolve.project.resolution.evaluate import Data
from femsolve.project.resolution.materials import Catalogue

MASKS = ("F.Mask", "B.Mask")
_USUAL = {
    "copper": {"thickness": 0.035},
    "mask": {"thickness": 0.01, "eps_r": 3.3, "tan_delta": 0.0},
    "dielectric": {"tan_delta": 0.0},
}
"""For what a file's stack-up leaves out. The copper and the mask are KiCad's defaults."""
_KEY: Key = ("board", "layers")


def is_chip(artwork: Artwork) -> bool:
    return any("/" in name for name in artwork.copper)


def stack_up(layout: Layout, board: Data, artwork: Artwork, catalogue: Catalogue) -> None:
    """Set the layout's strata."""
    if "layers" in board:
        strata = [
            _listed(layout, data, (*_KEY, n), artwork, catalogue) for n, data in enumerate(board["layers"])
        ]
    elif artwork.stackup:
        strata = [_from_file(layout, layer, artwork, catalogue) for layer in artwork.stackup]
    else:
        names = ", ".join(list(artwork.copper)[:30])
        raise InputError(
            f"the files have no stack-up, so list the layers from the top down; they hold {names}", _KEY
        )
    _check(strata, artwork)
    layout.strata = strata
    _set_fills(strata)
    _set_heights(strata)
    if "layers" in board and artwork.mask_openings and all(s.kind != "mask" for s in strata):
        layout.notes.append("the board has no solder mask, since `layers` lists neither F.Mask nor B.Mask")


def _listed(layout: Layout, data: Data, key: Key, artwork: Artwork, catalogue: Catalogue) -> Stratum:
    name, material = data["name"], catalogue.use(data["material"], (*key, "material"))
    is_metal, thickness = catalogue.used[material].is_metal, data["thickness"] * layout.unit
    if not thickness and not is_metal:
        raise InputError("must be above zero; only metal can be a sheet", (*key, "thickness"))
    if (mask := find(name, MASKS)) and not is_metal:
        return Stratum(mask, "mask", material, thickness, key, artwork.mask_openings.get(mask, NOTHING))
    stratum = Stratum(name, "metal" if is_metal else "dielectric", material, thickness, key)
    if "gds" in data and not is_chip(artwork):
        raise InputError("only GDSII and OASIS files have numbered layers; remove this", (*key, "gds"))
    stratum.source = "{}/{}".format(*data["gds"]) if "gds" in data else find(name, artwork.copper)
    if stratum.source is not None:
        stratum.pattern = artwork.copper.get(stratum.source, NOTHING)
        if stratum.source not in artwork.copper:
            layout.notes.append(f"the layer {quote(name)} is empty: the file has nothing on {stratum.source}")
        if not is_metal and not is_chip(artwork):
            raise InputError(f"{name} is copper, but {quote(material)} is no metal", (*key, "material"))
    elif is_metal and not is_chip(artwork):
        raise InputError(unknown("copper layer", name, artwork.copper), (*key, "name"))
    elif is_metal:
        layout.notes.append(f"the metal {quote(name)} has no `gds`, so it covers the whole outline")
    if "fill" in data:
        stratum.fill = catalogue.use(data["fill"], (*key, "fill"))
        if catalogue.used[stratum.fill].is_metal or stratum.pattern is None:
            raise InputError("this is the dielectric between the shapes of a patterned layer", (*key, "fill"))
    return stratum


def _from_file(layout: Layout, layer: StackLayer, artwork: Artwork, catalogue: Catalogue) -> Stratum:
    key, values = ("board", "file"), {}
    for name in ("thickness",) if layer.kind == "copper" else ("thickness", "eps_r", "tan_delta"):
        if (value := getattr(layer, name)) is None:
            if (value := _USUAL[layer.kind].get(name)) is None:
                raise InputError(
                    f"the file's stack-up gives no {name} for {quote(layer.name)}; list the layers", _KEY
                )
            layout.notes.append(
                f"the file gives no {name} for {quote(layer.name)}, so it is {value:g}"
                + " mm" * (name == "thickness")
            )
        values[name] = value
    thickness = values.pop("thickness")
    if thickness < 0 or (not thickness and layer.kind == "dielectric") or values.get("eps_r", 1) < 1:
        raise InputError(
            f"the file's thickness or eps_r of {quote(layer.name)} is impossible; list the layers", _KEY
        )
    if layer.kind == "copper":
        pattern = artwork.copper.get(layer.name, NOTHING)
        return Stratum(
            layer.name, "metal", catalogue.use("copper", key), thickness, key, pattern, source=layer.name
        )
    material = catalogue.define("eps_r {eps_r:g}, tan_delta {tan_delta:g}".format(**values), key, **values)
    openings = artwork.mask_openings.get(layer.name, NOTHING) if layer.kind == "mask" else None
    return Stratum(layer.name, layer.kind, material, thickness, key, openings)


def _check(strata: list[Stratum], artwork: Artwork) -> None:
    names = [stratum.name.casefold() for stratum in strata]
    for index, stratum in enumerate(strata):
        if names.index(names[index]) != index:
            raise InputError(f"another layer is named {quote(stratum.name)}; rename one", stratum.key)
        if stratum.kind == "mask" and index != (len(strata) - 1 if stratum.name == "B.Mask" else 0):
            raise InputError(
                "layers run from the top down, so F.Mask comes first and B.Mask last", stratum.key
            )
    if not any(stratum.holds_field for stratum in strata):
        raise InputError("a board needs a dielectric layer", _KEY)
    if all(stratum.kind != "metal" or stratum.shape.is_empty for stratum in strata):
        names = list(artwork.copper)[:30]
        raise InputError(f"no layer has any of the file's metal, which is on {', '.join(names)}", _KEY)
    depths = [copper_depth(stratum.source) for stratum in strata if stratum.source]
    if not is_chip(artwork) and depths != sorted(depths):
        raise InputError(f"layers run from the top down: {', '.join(artwork.copper)}", _KEY)


def _set_fills(strata: list[Stratum]) -> None:
    inner = [stratum for stratum in strata if stratum.kind != "mask"]
    for index, stratum in list(enumerate(inner))[1:-1]:
        if stratum.fill is None and (stratum.kind == "metal" or stratum.pattern is not None):
            around = [*inner[index - 1 :: -1], *inner[index + 1 :]]
            stratum.fill = next(
                (s.material for s in around if s.kind == "dielectric" and s.pattern is None), None
            )


def _set_heights(strata: list[Stratum]) -> None:
    """A mask takes the height of the surface on which the outer copper lies."""
    inner = [stratum for stratum in strata if stratum.kind != "mask"][::-1]
    lowest = next(n for n, stratum in enumerate(inner) if stratum.holds_field)
    z = -sum(stratum.thickness for stratum in inner[:lowest])
    for stratum in inner:
        stratum.bottom, stratum.top = round(z, 12) + 0.0, round(z := z + stratum.thickness, 12) + 0.0
    for mask in (stratum for stratum in strata if stratum.kind == "mask"):
        outer = inner[0] if mask.name == "B.Mask" else inner[-1]
        is_low = (mask.name == "B.Mask") != (outer.kind == "metal")
        mask.bottom = mask.top = outer.bottom if is_low else outer.top

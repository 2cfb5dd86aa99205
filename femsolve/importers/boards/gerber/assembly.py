"""A set of Gerber, drill and companion files to one `Artwork`."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from femsolve.base.errors import InputError
from femsolve.importers.boards import figures
from femsolve.importers.boards.artwork import Artwork, Hole, Pad, StackLayer
from femsolve.importers.boards.canvas import Allowance, named_nets, placed
from femsolve.importers.boards.etching import etched
from femsolve.importers.boards.gerber import alignment, companions, drills
from femsolve.importers.boards.gerber.bundle import Member
from femsolve.importers.boards.gerber.plotting import Flash, Plot, plot_gerber
from femsolve.importers.boards.gerber.roles import Role, role_by_function, role_by_name
from femsolve.importers.boards.merging import merged
from femsolve.importers.boards.profile import board_area
from femsolve.importers.boards.sources import as_text, listed, quoted

_COPPER_ORDER = {"top": 0, "inner": 1, "plane": 1, "bottom": 2}
_MOST_PLACED = 5_000
"""More parts than a large board has."""


@dataclass(frozen=True)
class _Film:
    """A Gerber file with what is known of it before it is plotted."""

    member: Member
    text: str
    role: Role
    function: str
    polarity: str


@contextmanager
def _blaming(member: Member) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(error.message, file=member.place, line=error.line) from None


def read_gerber_set(members: Sequence[Member]) -> Artwork:
    return _GerberSet(members).artwork()


class _GerberSet:
    def __init__(self, members: Sequence[Member]) -> None:
        self.members = members
        self.allowance = Allowance()
        self.warnings: list[str] = []
        self.used: list[Member] = []
        self.films = self._recognise()

    def artwork(self) -> Artwork:
        films = self._copper_films()
        plots = {layer: self._plot(film) for layer, film in films.items()}
        copper, by_net = {}, {}
        for layer, plot in plots.items():
            with _blaming(films[layer].member):
                copper[layer], by_net[layer] = etched(layer, plot.canvas.by_net(), self.warnings)
        outline = self._outline(copper)
        for layer, film in films.items():
            stated = film.polarity == "negative" or plots[layer].negative
            if stated or (film.role.kind == "plane" and not film.polarity):
                if outline is None:
                    raise InputError(
                        f"{quoted(film.member.name)} is a negative layer, which needs a board outline"
                    )
                copper[layer], by_net[layer] = merged([outline.difference(copper[layer])]), {}
                plots[layer].flashes.clear()
        if all(metal.is_empty for metal in copper.values()):
            raise InputError("its copper layers are empty")
        shapely.prepare(list(copper.values()))
        flashes = {layer: plot.flashes for layer, plot in plots.items()}
        centres = alignment.PadCentres(flashes)
        bores = self._bores(centres, len(copper))
        shift = alignment.drill_shift(bores, centres, copper.values(), self.warnings)
        pads = _named_pads(flashes)
        pads += self._placed_pads(pads, flashes, copper, by_net, shift)
        return Artwork(
            units=next(iter(plots.values())).unit,
            copper=copper,
            mask_openings=self._mask_openings(outline),
            outline=outline,
            holes=_holes(bores, shift, copper, by_net),
            pads=tuple(pads),
            nets=named_nets(by_net),
            stackup=self._stackup(),
            files=tuple(sorted({str(member.origin) for member in self.used})),
            warnings=tuple(self.warnings),
        )

    def _holding(self, content: str) -> list[Member]:
        return [member for member in self.members if member.content == content]

    def _jobs(self) -> list[Member]:
        """Job files of the first draft were Gerber commands, and say nothing that is needed."""
        return [
            member for member in self._holding("job") if not member.data.lstrip().startswith((b"%", b"G04"))
        ]

    def _recognise(self) -> list[_Film]:
        listing: dict[str, tuple[str, str]] = {}
        for job in self._jobs():
            with _blaming(job):
                listing |= companions.job_functions(as_text(job.data))
            self.used.append(job)
        films, unknown = [], []
        for member in self._holding("gerber"):
            text = as_text(member.data)
            function, polarity = listing.pop(member.name.rpartition("/")[2], ("", ""))
            function = _file_attribute(text, "FileFunction") or function
            polarity = _file_attribute(text, "FilePolarity") or polarity
            role, by_name = role_by_function(function), role_by_name(member.name)
            if role is None or (role.kind == "other" and by_name and by_name.kind == "profile"):
                role = by_name
            if role:
                films.append(_Film(member, text, role, function, polarity.lower()))
            else:
                unknown.append(member.name)
        if not any(film.role.kind in _COPPER_ORDER for film in films):
            raise InputError(
                f"no copper layer is recognised among {listed([one.name for one in self._holding('gerber')])}; "
                "export with X2 attributes, or name the files like board-F_Cu.gbr and board-B_Cu.gbr"
            )
        if unknown:
            self.warnings.append(
                f"these Gerber files are left out, as nothing tells their layer: {listed(unknown)}; "
                "if one is copper, name it like board-In1_Cu.gbr"
            )
        if absent := [
            name for name, (function, _) in listing.items() if function.lower().startswith("copper")
        ]:
            self.warnings.append(f"the job file lists copper files that are missing: {listed(absent)}")
        return films

    def _copper_films(self) -> dict[str, _Film]:
        """By layer name, from the top down."""
        films = [film for film in self.films if film.role.kind in _COPPER_ORDER]
        inner = [film for film in films if _COPPER_ORDER[film.role.kind] == 1]
        stated = [re.search(r"Layer_Physical_Order=(\d{1,3})", film.text) for film in inner]
        numbers = [film.role.number for film in inner]
        if len({film.role.kind for film in inner}) > 1:  # Altium counts signal layers and planes apart
            if not all(stated):
                raise InputError(
                    f"nothing tells the order of {listed([film.member.name for film in inner])}; "
                    "export with X2 attributes"
                )
            numbers = [int(order[1]) for order in stated if order]
        if not all(film.function or re.search(r"in\d+.cu", film.member.name.lower()) for film in inner):
            numbers = [sorted(numbers).index(number) + 1 for number in numbers]
        places = [(0, "F.Cu", film) for film in films if film.role.kind == "top"]
        places += [(number, f"In{number}.Cu", film) for number, film in zip(numbers, inner, strict=True)]
        places += [(1000, "B.Cu", film) for film in films if film.role.kind == "bottom"]
        named: dict[str, _Film] = {}
        for _, layer, film in sorted(places, key=lambda place: place[0]):
            named[layer] = self._single([film, named[layer]] if layer in named else [film], layer)
        deepest = max([*numbers, named["B.Cu"].role.number - 2 if "B.Cu" in named else 0])
        if absent := [f"In{number}.Cu" for number in range(1, deepest + 1) if number not in numbers]:
            self.warnings.append(f"there is no Gerber file for {listed(absent)}")
        return named

    def _single(self, films: list[_Film], layer: str) -> _Film:
        if any(film.text != films[0].text for film in films):
            names = listed(sorted(film.member.name for film in films))
            raise InputError(f"several files are the layer {layer}: {names}; keep one of them")
        return films[0]

    def _plot(self, film: _Film) -> Plot:
        self.used.append(film.member)
        with _blaming(film.member):
            return plot_gerber(film.text, self.allowance)

    def _outline(self, copper: Mapping[str, BaseGeometry]) -> BaseGeometry | None:
        profiles = sorted(
            (film for film in self.films if film.role.kind == "profile"), key=lambda film: film.role
        )
        for film in profiles:
            plot = self._plot(film)
            lines = [trail.points for trail in plot.trails]
            with _blaming(film.member):
                if plot.flashes:
                    self.warnings.append(
                        f"the flashes in the outline {quoted(film.member.name)} are left out"
                    )
                if area := board_area(lines, copper.values(), self.warnings):
                    return area
        return None

    def _mask_openings(self, outline: BaseGeometry | None) -> dict[str, BaseGeometry]:
        openings = {}
        for side in ("F.Mask", "B.Mask"):
            if films := [film for film in self.films if film.role.kind == side]:
                film = self._single(films, side)
                plot = self._plot(film)
                with _blaming(film.member):
                    image = plot.canvas.image()
                # Some programs call a mask positive though they draw its openings, as all others do.
                if outline and film.polarity == "positive" and image.area > outline.area / 2:
                    self.warnings.append(
                        f"{quoted(film.member.name)} is taken to show the mask, not its openings"
                    )
                    image = merged([outline.difference(image)])
                openings[side] = image
        return openings

    def _bores(self, pads: alignment.PadCentres, layer_count: int) -> list[drills.Bore]:
        bores = []
        for member in self._holding("drill"):
            self.used.append(member)
            with _blaming(member):
                bores += self._excellon(member, pads, layer_count)
        for film in self.films:
            if film.role.kind == "drill":
                plated = drills.plating_of(film.function.split(",")[0])
                with _blaming(film.member):
                    bores += drills.gerber_bores(
                        self._plot(film), plated, drills.levels_of(film.function, "", 0)
                    )
        if not bores and len(pads.likely):
            self.warnings.append("no drill file gives any holes, so nothing joins the layers")
        figures.as_xy([place for bore in bores for place in (bore.at, bore.end or 0)])  # checks the extent
        return list(dict.fromkeys(bores))

    def _excellon(self, member: Member, pads: alignment.PadCentres, layer_count: int) -> list[drills.Bore]:
        text = as_text(member.data)
        drill = drills.Excellon(text, member.name, layer_count, self.allowance)
        if re.search(r"\.(tx|dr)\d+$", member.name.lower()) and any(not bore.levels for bore in drill.bores):
            raise InputError(
                "these seem to be blind or buried holes, but not their layers; export with X2 attributes"
            )
        if not drill.guessed:
            return drill.bores

        def on_pads(bores: list[drills.Bore]) -> int:
            return pads.count_on(alignment.centres_of(bores))

        best = drill.bores
        for form in (
            drills.NumberForm(digits, right) for digits in drills.USUAL_DIGITS for right in (False, True)
        ):
            if on_pads(best) > 0.9 * len(best):
                break
            best = max(
                best, drills.Excellon(text, member.name, layer_count, Allowance(), form).bores, key=on_pads
            )
        if on_pads(best) <= len(best) / 2:
            self.warnings.append(
                f"{quoted(member.name)} does not state its number format, and the pads do not confirm the usual one"
            )
            return drill.bores
        return best

    def _stackup(self) -> tuple[StackLayer, ...]:
        sources = [(member, companions.json_stackup) for member in self._holding("stackup")]
        for member, read in [*sources, *((job, companions.job_stackup) for job in self._jobs())]:
            self.used.append(member)
            with _blaming(member):
                if layers := read(as_text(member.data)):
                    return layers
        return ()

    def _placed_pads(
        self,
        named: list[Pad],
        flashes: Mapping[str, Sequence[Flash]],
        copper: Mapping[str, BaseGeometry],
        by_net: Mapping[str, Mapping[str | None, BaseGeometry]],
        shift: complex,
    ) -> list[Pad]:
        """A pad for each placed part that has none by name and stands on copper, such as a port's marker."""
        known = {pad.name.rpartition(".")[0] for pad in named}
        parts = []
        for member in self._holding("placement"):
            self.used.append(member)
            parts += [
                part for part in companions.placements(as_text(member.data)) if part.reference not in known
            ]
        if len(parts) > _MOST_PLACED:
            self.warnings.append(
                f"only the first {_MOST_PLACED:,} of {len(parts):,} placed parts can become pads"
            )
        pads = []
        for layer in (layer for layer in copper if any(part.layer == layer for part in parts)):
            own = [part for part in parts[:_MOST_PLACED] if part.layer == layer]
            # The table has the drill files' origin, but not their rounding.
            places = np.array([part.at for part in own], complex) + np.round(shift, 3)
            centres = np.array([flash.imprint.at for flash in flashes[layer]], complex)
            for part, at, net in zip(own, places.tolist(), _nets_at(places, by_net[layer]), strict=True):
                if shapely.intersects_xy(copper[layer], at.real, at.imag):
                    centred = [
                        flashes[layer][index].imprint
                        for index in np.flatnonzero(abs(centres - at) < 1e-3).tolist()
                    ]
                    shape = merged(placed(centred)) if centred else figures.patch_at(copper[layer], at)
                    pads.append(Pad(part.reference, net, layer, figures.as_pair(at), shape))
        return pads


def _file_attribute(text: str, name: str) -> str:
    match = re.search(rf"TF\.{name},([^*%]{{0,200}})", text)
    return match[1].strip() if match else ""


def _named_pads(flashes: Mapping[str, Sequence[Flash]]) -> list[Pad]:
    pads = []
    for layer, on_layer in flashes.items():
        named = [(imprint, pin) for imprint, _, pin in on_layer if pin and pin[1]]
        for (imprint, (reference, number)), shape in zip(named, placed(one for one, _ in named), strict=True):
            name = f"{reference or 'unnamed'}.{number}"
            pads.append(Pad(name, imprint.net, layer, figures.as_pair(imprint.at), shape))
    return pads


def _nets_at(places: np.ndarray, by_net: Mapping[str | None, BaseGeometry]) -> np.ndarray:
    nets = np.full(len(places), None, object)
    names = [net for net in by_net if net]
    parts, owners = (
        shapely.get_parts([by_net[net] for net in names], return_index=True) if names else ([], [])
    )
    if len(parts):
        part, place = shapely.STRtree(shapely.points(places.real, places.imag)).query(parts, "intersects")
        nets[place] = np.array(names, object)[owners[part]]
    return nets


def _holes(
    bores: Sequence[drills.Bore],
    shift: complex,
    copper: Mapping[str, BaseGeometry],
    by_net: Mapping[str, Mapping[str | None, BaseGeometry]],
) -> tuple[Hole, ...]:
    layers = list(copper)
    places = np.array([bore.at + shift for bore in bores], complex)
    nets = {layer: _nets_at(places, by_net[layer]) for layer in layers}
    # Where no file tells, a hole is plated if copper reaches beyond its wall.
    walls = places + np.array([bore.diameter * 0.51 for bore in bores])
    ringed = alignment.on_metal(walls, copper.values())
    deepest = max([len(layers), *(bore.levels[1] for bore in bores if bore.levels)])
    holes = []
    for index, bore in enumerate(bores):
        span, crossed = None, layers
        if bore.levels and bore.levels != (1, deepest):
            upper, lower = (
                "F.Cu" if n == 1 else "B.Cu" if n == deepest else f"In{n - 1}.Cu" for n in bore.levels
            )
            if upper not in layers or lower not in layers:
                raise InputError(
                    f"holes join {upper} and {lower}, but there is no Gerber file for one of them"
                )
            span, crossed = (upper, lower), layers[layers.index(upper) : layers.index(lower) + 1]
        plated = bool(ringed[index]) if bore.plated is None else bore.plated
        net = next((nets[layer][index] for layer in crossed if nets[layer][index]), None) if plated else None
        end = None if bore.end is None else figures.as_pair(bore.end + shift)
        holes.append(Hole(figures.as_pair(bore.at + shift), round(bore.diameter, 9), plated, span, end, net))
    return tuple(holes)

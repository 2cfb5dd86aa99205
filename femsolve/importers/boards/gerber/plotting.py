"""The commands of one Gerber file, carried out on a canvas."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from femsolve.base import limits
from femsolve.base.errors import InputError
from femsolve.importers.boards import figures
from femsolve.importers.boards.canvas import Allowance, Canvas, Imprint
from femsolve.importers.boards.gerber.apertures import STANDARD, macro_aperture, standard_aperture
from femsolve.importers.boards.sources import as_number, quoted

_COMMAND = re.compile(r"[\s*]*+(?:(G0?4(?!\d)[^*]*+)\*|%([^%]*+)%|([^*%]++)\*)")
_END = re.compile(r"M(?:0?[02]|30)(?!\d)")
_NO_END = "the Gerber file has no end mark (M02); it is cut short or damaged"
_FIGURE = r"([-+]?[\d.]{1,20})"
_WORD = re.compile(
    rf"(?:N\d{{1,9}})?((?:G\d\d?)*+)(?:X{_FIGURE})?(?:Y{_FIGURE})?(?:I{_FIGURE})?(?:J{_FIGURE})?"
    r"(?:D(\d{1,10}))?(?:M(\d\d?))?"
)
_EDGES = re.compile(r"(?:\s*+X-?[0-9]{1,15}Y-?[0-9]{1,15}D01\*){8,}+")
"""Most of a file with copper pours is such runs, which are read in one go."""
_FORMAT = re.compile(r"FS([LTD]?)([AI]?)(?:[NG]\d)*X(\d)(\d)Y(\d)(\d)(?:[DM]\d)*")
_REPEAT = re.compile(rf"SR(?:X(\d{{1,18}}))?(?:Y(\d{{1,18}}))?(?:I{_FIGURE})?(?:J{_FIGURE})?")
_NO_EFFECT = re.compile(
    r"(IN|LN|PF|IC).*|IPPOS|ASAXBY|IR0+|MI(A0)?(B0)?|(OF|IO)(A[-+]?[0.]+)?(B[-+]?[0.]+)?|SF(A1\.?0*)?(B1\.?0*)?"
)
_ARC_MISMATCH = 0.05
"""An arc's ends may differ in radius by this, in mm, and a tenth: far more than rounding explains."""


class Flash(NamedTuple):
    """A pad, or a part of one. `function` is the aperture's, such as ViaPad; `pin` is (reference, number)."""

    imprint: Imprint
    function: str
    pin: tuple[str, str] | None


class Trail(NamedTuple):
    """The centre line of a stroke or the contour of a region, as complex points."""

    points: np.ndarray
    width: float


class _Aperture(NamedTuple):
    shape: BaseGeometry
    function: str
    diameter: float | None = None
    """Only a circle has one."""
    block: Plot | None = None


@dataclass
class Plot:
    canvas: Canvas
    flashes: list[Flash] = field(default_factory=list)
    trails: list[Trail] = field(default_factory=list)
    unit: str = "mm"
    negative: bool = False


def plot_gerber(text: str, allowance: Allowance) -> Plot:
    if not _END.search(text):
        raise InputError(_NO_END)
    allowance.foresee(text.count("D03*"), text.count("*"))
    plotter, position = _Plotter(allowance), 0
    while not plotter.ended:
        if plotter.in_plain_contour() and (run := _EDGES.match(text, position)):
            plotter.add_edges(run[0])
            position = run.end()
        match = _COMMAND.match(text, position)
        if not match:
            if text[position:].strip(" \t\r\n*\x1a\0") in ("M02", "M2"):
                break
            raise InputError(_NO_END)
        try:
            plotter.obey(*match.groups())
        except InputError as error:
            raise InputError(
                error.message, line=text.count("\n", 0, match.start(match.lastindex or 0)) + 1
            ) from None
        position = match.end()
    if re.search(r"D0?[13]\*", text[position:]):
        raise InputError("the Gerber file goes on drawing after its end mark (M02)")
    return plotter.finish()


class _Plotter:
    def __init__(self, allowance: Allowance) -> None:
        self.allowance = allowance
        self.plot = Plot(Canvas(allowance))
        self.outer: list[tuple[Plot, int | list[complex]]] = []
        """The plots that open blocks interrupt, each with the block's aperture number or its repeats' places."""
        self.unit: float | None = None
        self.digits: tuple[int, int, int, int] | None = None
        self.pad_right = self.incremental = self.negative = self.ended = False
        self.apertures: dict[int, _Aperture] = {}
        self.macros: dict[str, list[str]] = {}
        self.aperture: _Aperture | None = None
        self.point = 0j
        self.interpolation, self.operation = 1, 2
        self.one_quadrant = False
        self.dark = True
        self.mirror, self.rotation, self.scale = "N", 0.0, 1.0
        self.contour: list[complex] | None = None
        self.attributes: dict[str, list[str]] = {}

    def obey(self, comment: str | None, extended: str | None, word: str | None) -> None:
        if word is not None:
            self._word("".join(word.split()))
        elif extended is not None:
            statements = re.sub("[\r\n]", "", extended).split("*")
            for index, statement in enumerate(map(str.strip, statements)):
                if statement.startswith("AM"):
                    body = (
                        "".join(line.split()) for line in statements[index + 1 :] if line.strip()[:1] != "0"
                    )
                    self.macros[statement[2:].strip()] = [line for line in body if line]
                    break
                if statement:
                    self._extended(statement)
        elif comment and (attribute := re.match(r"G0?4 #@! %?(T[AOD].*)", comment)):
            self._attribute(attribute[1])

    def in_plain_contour(self) -> bool:
        plain = self.interpolation == 1 and not (self.pad_right or self.incremental)
        return plain and bool(self.contour and self.digits)

    def add_edges(self, run: str) -> None:
        assert self.contour and self.digits
        counts = np.array(run.replace("D01*", " ").replace("X", " ").replace("Y", " ").split(), float)
        xy = counts.reshape(-1, 2) / 10.0 ** np.array(self.digits[1::2]) * self._mm()
        self.contour += xy.view(complex).ravel().tolist()
        self.point, self.operation = self.contour[-1], 1

    def finish(self) -> Plot:
        self._end_repeat()
        if self.contour is not None or self.outer:
            raise InputError("the Gerber file ends inside a region or block")
        self.plot.unit, self.plot.negative = "in" if self.unit == 25.4 else "mm", self.negative
        return self.plot

    def _mm(self) -> float:
        if self.unit is None:
            raise InputError("the Gerber file does not state its unit (%MO)")
        return self.unit

    def _extended(self, statement: str) -> None:
        code = statement[:2]
        if code in ("TF", "TA", "TO", "TD"):
            return self._attribute(statement)
        if code == "AD":
            return self._define(statement)
        statement = statement.replace(" ", "")
        rest = statement[2:]
        if form := _FORMAT.fullmatch(statement):
            self.pad_right, self.incremental = form[1] == "T", form[2] == "I"
            self.digits = int(form[3]), int(form[4]), int(form[5]), int(form[6])
        elif statement in ("MOMM", "MOIN"):
            self.unit = 1.0 if rest == "MM" else 25.4
        elif statement in ("LPD", "LPC"):
            self.dark = rest == "D"
        elif statement in ("LMN", "LMX", "LMY", "LMXY"):
            self.mirror = rest
        elif code == "LR":
            self.rotation = as_number(rest)
        elif code == "LS" and as_number(rest) > 0:
            self.scale = as_number(rest)
        elif statement == "IPNEG":
            self.negative = True
        elif repeat := _REPEAT.fullmatch(statement):
            self._end_repeat()
            self._begin_repeat(*repeat.groups())
        elif re.fullmatch(r"ABD\d{1,10}", statement):
            self._begin_block(int(statement[3:]))
        elif statement == "AB" and self.outer and isinstance(number := self.outer[-1][1], int):
            self.apertures[number] = _Aperture(figures.NOTHING, "", block=self.plot)
            self.plot = self.outer.pop()[0]
        elif not _NO_EFFECT.fullmatch(statement) and not re.match("G0?4", statement):
            raise InputError(
                f"the Gerber command {quoted(statement)} is unknown or obsolete, and may change the image; "
                "export the board as Gerber X2"
            )

    def _attribute(self, statement: str) -> None:
        name, *values = statement[2:].split(",")
        if statement.startswith("TD") and not name:
            self.attributes.clear()
        elif statement.startswith("TD"):
            self.attributes.pop(name, None)
        else:
            self.attributes[name] = [re.sub(r"\\u([0-9a-fA-F]{4})", _unescaped, value) for value in values]

    def _first(self, attribute: str) -> str:
        return (self.attributes.get(attribute) or [""])[0]

    def _define(self, statement: str) -> None:
        match = re.fullmatch(r"ADD(\d{1,10})([^,]+)(?:,(.*))?", statement)
        if not match:
            raise InputError(f"cannot read the aperture {quoted(statement)}")
        kind, given = match[2].strip(), (match[3] or "").strip(" ,")
        values = [as_number(value) for value in given.upper().split("X")] if given else []
        if kind in self.macros:
            shape = macro_aperture(self.macros[kind], values, self._mm(), self.allowance)
        elif kind in STANDARD:
            shape = standard_aperture(kind, values, self._mm())
            self.allowance.spend(1, int(shapely.get_num_coordinates(shape)))
        else:
            raise InputError(f"the aperture macro {quoted(kind)} is not defined")
        diameter = values[0] * self._mm() if kind == "C" and values else None
        self.apertures[int(match[1])] = _Aperture(shape, self._first(".AperFunction"), diameter)

    def _begin_block(self, use: int | list[complex]) -> None:
        if len(self.outer) >= limits.NESTING:
            raise InputError(f"blocks are nested beyond the limit of {limits.NESTING}")
        self.outer.append((self.plot, use))
        self.plot = Plot(Canvas(self.allowance))

    def _begin_repeat(self, x: str | None, y: str | None, i: str | None, j: str | None) -> None:
        columns, rows = int(x or 1), int(y or 1)
        if not 1 <= columns * rows <= limits.BOARD_SHAPES:
            raise InputError(
                f"a step and repeat makes {columns * rows:,} copies; the limit is 1 to {limits.BOARD_SHAPES:,}"
            )
        if columns * rows > 1:
            self.allowance.spend(0, columns * rows)
            right, up = as_number(i or 0) * self._mm(), as_number(j or 0) * self._mm()
            self._begin_block([complex(a * right, b * up) for a in range(columns) for b in range(rows)])

    def _end_repeat(self) -> None:
        if self.outer and isinstance(places := self.outer[-1][1], list):
            block, self.plot = self.plot, self.outer.pop()[0]
            self._copy(block, places, 1, False, True)

    def _copy(self, block: Plot, places: list[complex], factor: complex, mirrored: bool, dark: bool) -> None:
        imprints = block.canvas.imprints
        points = int(shapely.get_num_coordinates([imprint.shape for imprint in imprints]).sum())
        points += sum(len(trail.points) for trail in block.trails)
        self.allowance.spend(len(imprints) * len(places), points * len(places))

        def turned(imprint: Imprint) -> Imprint:
            if factor == 1 and dark and not mirrored:
                return imprint
            shape, at, net, own = imprint
            at = (at.conjugate() if mirrored else at) * factor
            return Imprint(figures.moved(shape, factor, mirrored=mirrored), at, net, own == dark)

        imprints = [turned(imprint) for imprint in imprints]
        flashes = [flash._replace(imprint=turned(flash.imprint)) for flash in block.flashes if dark]
        for place in places:
            self.plot.canvas.imprints += [
                Imprint(shape, at + place, net, own) for shape, at, net, own in imprints
            ]
            for imprint, function, pin in flashes:
                self.plot.flashes.append(Flash(imprint._replace(at=imprint.at + place), function, pin))
            for line, width in block.trails:
                self.plot.trails.append(
                    Trail((line.conj() if mirrored else line) * factor + place, width * abs(factor))
                )

    def _word(self, word: str) -> None:
        match = _WORD.fullmatch(word)
        if not match:
            raise InputError(f"cannot read the Gerber command {quoted(word)}")
        modes, x, y, i, j, operation, stop = match.groups()
        for mode in modes.split("G")[1:]:
            self._mode(int(mode))
        if operation and int(operation) > 3:
            if int(operation) not in self.apertures:
                raise InputError(f"the aperture D{operation} is not defined")
            self.aperture, operation = self.apertures[int(operation)], None
        if operation or x or y or i or j:
            self.operation = int(operation) if operation else self.operation
            start = self.point
            base = start if self.incremental else 0j
            self.point = complex(
                base.real + self._length(x, 0) if x else start.real,
                base.imag + self._length(y, 2) if y else start.imag,
            )
            if self.operation == 1:
                self._draw(start, complex(self._length(i, 0) if i else 0, self._length(j, 2) if j else 0))
            elif self.operation == 3:
                self._flash()
            elif self.contour:
                self._fill()
        self.ended = stop is not None and int(stop) in (0, 2, 30)

    def _mode(self, mode: int) -> None:
        if mode in (1, 2, 3):
            self.interpolation = mode
        elif mode == 36:
            self._fill()
            self.contour = []
        elif mode == 37:
            self._fill()
            self.contour = None
        elif mode in (70, 71):
            self.unit = 25.4 if mode == 70 else 1.0
        elif mode in (74, 75):
            self.one_quadrant = mode == 74
        elif mode in (90, 91):
            self.incremental = mode == 91
        elif mode not in (54, 55):
            raise InputError(f"the Gerber command G{mode:02} is unknown")

    def _length(self, figure: str, axis: int) -> float:
        if self.digits is None:
            raise InputError("the Gerber file does not state its number format (%FS)")
        if "." in figure:
            return as_number(figure) * self._mm()
        whole, decimals = self.digits[axis : axis + 2]
        if self.pad_right:
            decimals = len(figure.lstrip("+-")) - whole
        return int(figure) / 10**decimals * self._mm()

    def _transformation(self) -> tuple[complex, bool]:
        """The aperture's, as for `figures.moved`."""
        factor = self.scale * figures.turn(self.rotation)
        return -factor if "X" in self.mirror else factor, self.mirror in ("X", "Y")

    def _current(self) -> _Aperture:
        if self.aperture is None:
            raise InputError("the Gerber file draws before it selects an aperture")
        return self.aperture

    def _put(self, shape: BaseGeometry, at: complex = 0, function: str | None = None) -> None:
        """With a `function`, the shape is a pad."""
        net = self._first(".N")
        self.plot.canvas.draw(shape, at, net if net not in ("", "N/C") else None, self.dark)
        if function is not None and self.dark and not shape.is_empty:
            pin = self.attributes.get(".P", [])
            named = (pin[0], pin[1]) if len(pin) > 1 else None
            self.plot.flashes.append(Flash(self.plot.canvas.imprints[-1], function, named))

    def _flash(self) -> None:
        if self.contour is not None:
            raise InputError("a flash (D03) stands inside a region")
        aperture, (factor, mirrored) = self._current(), self._transformation()
        if aperture.block:
            self._copy(aperture.block, [self.point], factor, mirrored, self.dark)
        else:
            self._put(figures.moved(aperture.shape, factor, mirrored=mirrored), self.point, aperture.function)

    def _fill(self) -> None:
        if not self.contour:
            return
        points = np.array([*self.contour, self.contour[0]])
        shape = figures.filled(points[:-1])
        if ".P" in self.attributes and not shape.is_empty:
            centre = complex(*shape.envelope.centroid.coords[0])
            self._put(figures.moved(shape, to=-centre), centre, self._first(".AperFunction"))
        else:
            self._put(shape)
        self.plot.trails.append(Trail(points, 0))
        self.contour = []

    def _draw(self, start: complex, offset: complex) -> None:
        end = self.point
        centre, sweep = self._arc(start, offset) if self.interpolation != 1 and offset else (0j, 0.0)
        if self.contour is not None:
            self.contour += [] if self.contour else [start]
            self.contour += figures.arc_points(start, end, centre, sweep)[1:].tolist() if sweep else [end]
            self.allowance.foresee(0, len(self.contour))
            return
        points = figures.arc_points(start, end, centre, sweep) if sweep else np.array([start, end])
        aperture = self._current()
        width = (aperture.diameter or 0) * self.scale
        self.allowance.spend(0, len(points))
        self.plot.trails.append(Trail(points, width))
        if aperture.diameter is None:
            self._put(self._dragged(aperture, points))
        elif sweep:
            self._put(figures.arc_stroke(start, end, centre, sweep, width))
        else:
            self._put(figures.line_stroke(start, end, width))

    def _dragged(self, aperture: _Aperture, points: np.ndarray) -> BaseGeometry:
        factor, mirrored = self._transformation()
        pen = figures.moved(aperture.shape, factor, mirrored=mirrored)
        if aperture.block or pen.convex_hull.area > pen.area * (1 + 1e-6):
            raise InputError(
                "a line is drawn with an aperture that is not convex, which Gerber does not allow"
            )
        corners = shapely.get_coordinates(pen).view(complex).ravel()
        steps = (np.concatenate((corners + start, corners + end)) for start, end in pairwise(points))
        return shapely.union_all([shapely.MultiPoint(figures.as_xy(step)).convex_hull for step in steps])

    def _arc(self, start: complex, offset: complex) -> tuple[complex, float]:
        """The centre, and the signed angle."""
        end, clockwise = self.point, self.interpolation == 2

        def mismatch(centre: complex) -> float:
            return abs(abs(start - centre) - abs(end - centre))

        centre = start + offset
        if self.one_quadrant:  # the offset has no signs
            if start == end:
                return 0j, 0.0
            centres = [
                start + signed for signed in (offset, -offset, offset.conjugate(), -offset.conjugate())
            ]
            short = [
                one for one in centres if abs(figures.sweep_of(start, end, one, clockwise)) < 0.6 * math.pi
            ]
            centre = min(short or centres, key=mismatch)
        if mismatch(centre) > _ARC_MISMATCH + abs(offset) / 10:
            raise InputError("an arc's ends are at different distances from its centre")
        return centre, figures.sweep_of(start, end, centre, clockwise)


def _unescaped(match: re.Match[str]) -> str:
    code = int(match[1], 16)
    return match[0] if 0xD800 <= code < 0xE000 else chr(code)

"""Holes and slots from Excellon files, and from drill files in Gerber form."""

from __future__ import annotations

import cmath
import re
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from femsolve.base.errors import InputError
from femsolve.importers.boards import figures
from femsolve.importers.boards.canvas import Allowance
from femsolve.importers.boards.gerber.plotting import Plot
from femsolve.importers.boards.sources import as_number, quoted

_FIELD = re.compile(r"([A-Z])([-+]?[\d.]{1,20})")
_NO_EFFECT = re.compile(
    r"%|M(48|95|47.*|0?[169])|(FMAT|VER|ATC|DETECT|BLKD|SBK|SG|TCST|OSTOP|RSB|AFS|CCW|CP|FSB)(,.*)?|G93X[0.]+Y[0.]+"
)
USUAL_DIGITS = ((2, 4), (3, 3), (2, 5), (2, 3), (3, 2), (4, 4), (4, 3), (4, 2), (3, 4), (3, 5), (2, 6))
"""The digits before and after the unwritten point, as layout programs offer them."""


class Bore(NamedTuple):
    """A hole as its file gives it. `levels` are the copper layers at its ends, counted from 1 at the top."""

    at: complex
    diameter: float
    plated: bool | None
    levels: tuple[int, int] | None
    end: complex | None = None


class NumberForm(NamedTuple):
    digits: tuple[int, int]
    pad_right: bool


def plating_of(words: str) -> bool | None:
    """From an attribute, a comment or a file's name."""
    words = words.lower()
    if re.search(r"npth|non[-_ ]?plated|unplated|\.npt$", words):
        return False
    return True if re.search(r"(?<![a-z])(pth|plated)", words) else None


def levels_of(function: str, name: str, count: int) -> tuple[int, int] | None:
    """From the file's function, or from a name such as board-front-in1.drl."""
    if match := re.match(r"\w+,(\d{1,3}),(\d{1,3})", function):
        first, last = sorted((int(match[1]), int(match[2])))
        return first, last
    if match := re.search(r"-(front|in\d\d?)-(back|in\d\d?)(-drl)?\.\w+$", name.lower()):
        first, last = (
            {"front": 1, "back": count}.get(word) or int(word[2:]) + 1 for word in match.groups()[:2]
        )
        return first, last
    return None


def gerber_bores(plot: Plot, plated: bool | None, levels: tuple[int, int] | None) -> list[Bore]:
    bores = []
    for (shape, at, _, _), _, _ in plot.flashes:
        left, bottom, right, top = shape.bounds
        width, height = right - left, top - bottom
        reach = (width - height) / 2 * (1 if width > height else 1j)
        bores.append(Bore(at - reach, min(width, height), plated, levels, at + reach if reach else None))
    for points, width in plot.trails:
        if not width:
            raise InputError("a drill file holds a shape that is neither a hole nor a slot")
        bores += [Bore(start, width, plated, levels, end) for start, end in pairwise(points.tolist())]
    return bores


class Excellon:
    """Reads on construction. `form` stands in where the file does not say how its numbers are written."""

    def __init__(
        self, text: str, name: str, layer_count: int, allowance: Allowance, form: NumberForm | None = None
    ) -> None:
        self.bores: list[Bore] = []
        self.guessed = False
        """Whether a coordinate rested on a number format that the file does not state."""
        self._allowance, self._form = allowance, form
        self._plated = self._file_plated = plating_of(name.rpartition("/")[2])
        self._levels = levels_of("", name, layer_count)
        self._unit: float | None = None
        self._digits: tuple[int, int] | None = None
        self._pad_right: bool | None = None
        self._tools: dict[int, tuple[float, bool | None]] = {}
        self._tool: int | None = None
        self._point = 0j
        self._motion = 5
        self._incremental = self._cutting = False
        allowance.foresee(max(text.count("\n"), text.count("\r")), 0)
        for number, line in enumerate(re.split(r"\r\n?|\n", text), 1):
            command, _, comment = line.partition(";")
            command = "".join(command.split()).upper().strip("\x1a\0")
            if command in ("M30", "M00"):
                return
            try:
                self._comment(comment.strip())
                self._command(command)
            except InputError as error:
                raise InputError(error.message, line=number) from None
        raise InputError("the drill file has no end mark (M30); it is cut short or damaged")

    def _comment(self, comment: str) -> None:
        if not comment:
            return
        if match := re.match(r"(?:FILE_FORMAT=|FORMAT=\{|Format\s*:\s*)(\d)[:.](\d)", comment):
            self._digits = int(match[1]), int(match[2])
        elif match := re.match(r"#@! TF\.FileFunction,(.*)", comment):
            self._plated = self._file_plated = plating_of(match[1].split(",")[0])
            self._levels = levels_of(match[1], "", 0)
        elif comment.startswith(("#@! TA.AperFunction", "TYPE=")):
            stated = plating_of(comment)
            self._plated = self._file_plated if stated is None else stated

    def _command(self, command: str) -> None:
        if not command or _NO_EFFECT.fullmatch(command):
            return
        if command.startswith(("METRIC", "INCH", "M71", "M72")):
            self._unit = 1.0 if command.startswith(("METRIC", "M71")) else 25.4
            if zeros := re.search("[LT]Z", command):  # names the zeros that are kept
                self._pad_right = zeros[0] == "LZ"
            if digits := re.search(r",(0{1,9})\.(0{1,9})", command):
                self._digits = len(digits[1]), len(digits[2])
        elif command in ("ICI", "ICI,ON", "ICI,OFF"):
            self._incremental = command != "ICI,OFF"
        elif _FIELD.sub("", command):
            raise InputError(f"cannot read the drill command {quoted(command)}")
        elif "G85" in command:
            first, _, second = command.partition("G85")
            start = self._move(dict(_FIELD.findall(first)))
            self._bore(start, self._move(dict(_FIELD.findall(second))))
        else:
            self._fields(_FIELD.findall(command))

    def _fields(self, pairs: list[tuple[str, str]]) -> None:
        fields = dict(pairs)
        for letter, figure in pairs:
            if letter in "GM":
                self._mode(letter, as_number(figure))
            elif letter not in "TCFSBHZXYAIJR":
                raise InputError(f"the drill command {quoted(letter + figure)} is not supported")
        if "T" in fields:
            self._tool = int(as_number(fields["T"]))
            if "C" in fields:
                self._tools[self._tool] = as_number(fields["C"]), self._plated
        if "R" in fields:
            count = int(as_number(fields["R"]))
            self._allowance.foresee(count, 0)
            step = complex(self._length(fields.get("X", "0.")), self._length(fields.get("Y", "0.")))
            for _ in range(count):
                self._point += step
                self._bore(self._point)
        elif "X" in fields or "Y" in fields:
            start, end = self._point, self._move(fields)
            if self._motion == 5:
                self._bore(end)
            elif self._motion and self._cutting:
                path = [start, end] if self._motion == 1 else self._arc(start, end, fields).tolist()
                for step_start, step_end in pairwise(path):
                    self._bore(step_start, step_end)
            elif self._motion:
                raise InputError("the drill file routes without lowering the tool (M15)")

    def _mode(self, letter: str, code: float) -> None:
        if letter == "M" and code in (15, 16, 17):
            self._cutting = code == 15
        elif letter == "G" and code in (0, 1, 2, 3, 5, 81):
            self._motion = min(int(code), 5)
        elif letter == "G" and code in (90, 91):
            self._incremental = code == 91
        elif (letter, code) != ("G", 40):
            raise InputError(
                f"the drill command {letter}{code:02g} is not supported; export plain holes and slots"
            )

    def _arc(self, start: complex, end: complex, fields: dict[str, str]) -> np.ndarray:
        clockwise = self._motion == 2
        if "A" in fields and start != end:
            half = (end - start) / 2
            rise = cmath.sqrt(self._length(fields["A"]) ** 2 - abs(half) ** 2).real
            centre = start + half + rise * half / abs(half) * (-1j if clockwise else 1j)
        else:
            centre = start + complex(self._length(fields.get("I", "0.")), self._length(fields.get("J", "0.")))
        return figures.arc_points(start, end, centre, figures.sweep_of(start, end, centre, clockwise))

    def _mm(self) -> float:
        if self._unit is None:
            raise InputError("the drill file does not state its unit (METRIC or INCH)")
        return self._unit

    def _length(self, figure: str) -> float:
        if "." in figure:
            return as_number(figure) * self._mm()
        usual = self._form or NumberForm((3, 3) if self._mm() == 1 else (2, 4), False)
        whole, decimals = self._digits or usual.digits
        written = len(figure.lstrip("+-"))
        self.guessed |= not self._digits or (self._pad_right is None and written != whole + decimals)
        if usual.pad_right if self._pad_right is None else self._pad_right:
            decimals = written - whole
        return int(figure) / 10**decimals * self._mm()

    def _move(self, fields: dict[str, str]) -> complex:
        base = self._point if self._incremental else 0j
        self._point = complex(
            base.real + self._length(fields["X"]) if "X" in fields else self._point.real,
            base.imag + self._length(fields["Y"]) if "Y" in fields else self._point.imag,
        )
        return self._point

    def _bore(self, at: complex, end: complex | None = None) -> None:
        size, plated = self._tools.get(self._tool or 0, (0, None))
        if size <= 0:
            tool = "no tool" if self._tool is None else f"the tool T{self._tool}, which has no diameter"
            raise InputError(f"a hole is drilled with {tool}")
        self._allowance.spend(1, 1)
        figures.check_extent(size * self._mm())
        self.bores.append(Bore(at, size * self._mm(), plated, self._levels, None if end == at else end))

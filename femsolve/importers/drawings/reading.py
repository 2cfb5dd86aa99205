"""From a DXF file to the areas that it draws."""

from __future__ import annotations

import codecs
import io
import logging
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import ezdxf.filemanagement
import numpy as np

from femsolve.base.errors import InputError
from femsolve.base.names import quote
from femsolve.importers.drawings.areas import DrawnArea, enclosed_areas
from femsolve.importers.drawings.blocks import Exploder

MAX_BYTES = 50_000_000
_MAX_WARNINGS = 8
_INCH, _SURVEY_FOOT = 0.0254, 1200 / 3937
_UNITS = {
    1: ("in", _INCH), 2: ("ft", 12 * _INCH), 3: ("mile", 63360 * _INCH), 4: ("mm", 1e-3), 5: ("cm", 1e-2),
    6: ("m", 1.0), 7: ("km", 1e3), 8: ("microinch", 1e-6 * _INCH), 9: ("mil", 1e-3 * _INCH),
    10: ("yd", 36 * _INCH), 11: ("angstrom", 1e-10), 12: ("nm", 1e-9), 13: ("um", 1e-6), 14: ("dm", 0.1),
    15: ("dam", 10.0), 16: ("hm", 100.0), 21: ("survey foot", _SURVEY_FOOT), 22: ("survey inch", _SURVEY_FOOT / 12),
}  # fmt: skip
"""The name and the metres of each value of $INSUNITS that a part might be drawn in."""


@dataclass(frozen=True, eq=False)
class DrawnSheet:
    """Lengths are the file's own."""

    areas: list[DrawnArea]
    warnings: list[str]


class DxfFile:
    """An open drawing. Errors and warnings start with the file's name."""

    def __init__(self, path: Path) -> None:
        self._name = path.name
        with self._explained():
            data = _checked_bytes(path)
            if data.startswith(codecs.BOM_UTF8):  # Some editors add it, and ezdxf takes it for a bad tag.
                text = io.StringIO(data.decode("utf-8-sig", "replace"), newline=None)
                self._document = ezdxf.filemanagement.read(text)
            else:
                self._document = ezdxf.filemanagement.readfile(path)
            # ezdxf makes up a header, in metres, for a file that has none.
            self._code = self._document.units if b"$INSUNITS" in data else 0

    @property
    def unit(self) -> tuple[str, float] | None:
        """Its name and its length in metres, if the file states one."""
        if self._code and self._code not in _UNITS:
            raise InputError(f"{self._name}: its unit, $INSUNITS {self._code}, is not known; give `units`")
        return _UNITS.get(self._code)

    def layers(self) -> dict[str, bool]:
        """The layers that have shapes, and whether each is visible."""
        with self._explained():
            exploder = Exploder(self._document, None, lists_only=True)
            exploder.strokes()
        return {name: key in exploder.shown for key, name in exploder.layers.items()}

    def sheet(self, layer: str | None = None) -> DrawnSheet:
        """What one layer draws, even a hidden one, or else all that are visible."""
        with self._explained():
            exploder = Exploder(self._document, layer)
            strokes = exploder.strokes()
            omissions = list(self._omissions(exploder))
            if not strokes:
                where = "" if layer is None else f" on layer {quote(layer)}"
                layers = f"the layers with outlines are: {_listed(exploder.layers.values()) or 'none'}"
                raise InputError("; ".join([f"it has no outline{where}", layers, *omissions]))
            areas = enclosed_areas(strokes, exploder.warnings.append)
        warnings = list(dict.fromkeys([*omissions, *exploder.warnings]))
        if len(warnings) > _MAX_WARNINGS + 1:
            warnings = _thinned(warnings)
        return DrawnSheet(areas, [f"{self._name}: {warning}." for warning in warnings])

    def _omissions(self, exploder: Exploder) -> Iterator[str]:
        if exploder.hidden:
            names = _listed(exploder.layers[key] for key in exploder.hidden)
            yield f"what is frozen or off is left out, on {names}; name a `layer` to read it"
        if exploder.ignored:
            yield f"entities of these kinds are left out: {_listed(exploder.ignored)}"
        papers = (layout for layout in self._document.layouts if not layout.is_modelspace)
        if any(entity.dxftype() != "VIEWPORT" for layout in papers for entity in layout):
            yield "what is drawn in paper space is left out"

    @contextmanager
    def _explained(self) -> Iterator[None]:
        """ezdxf meets a damaged file with errors of every kind, and with remarks in its log."""
        logger, silence = logging.getLogger("ezdxf"), logging.NullHandler()
        logger.addHandler(silence)
        try:
            with np.errstate(divide="raise", invalid="raise", over="raise"):
                yield
        except InputError as error:
            raise InputError(f"{self._name}: {error.message}") from None
        except MemoryError:
            raise
        except Exception as error:
            cause = quote(str(error).strip() or type(error).__name__)
            raise InputError(f"{self._name} cannot be read as DXF ({cause}); export it again") from error
        finally:
            logger.removeHandler(silence)


def _checked_bytes(path: Path) -> bytes:
    if not path.is_file():
        raise InputError("there is no such file")
    if path.stat().st_size > MAX_BYTES:
        raise InputError(f"it is larger than the limit of {MAX_BYTES:,} bytes; export only the outlines")
    data = path.read_bytes()
    if re.match(rb"AC1\d{3}", data):
        raise InputError("this is a DWG file; export it as DXF")
    if b"SECTION" not in data:
        raise InputError("this is not a DXF file")
    if b"EOF" not in data[data.rfind(b"SECTION") :]:
        raise InputError("it is cut short, and has no EOF mark; copy or export it again")
    return data


def _listed(names: Iterable[str]) -> str:
    ordered = sorted(names)
    return ", ".join(map(quote, ordered[:30])) + (", ..." if len(ordered) > 30 else "")


def _thinned(warnings: list[str]) -> list[str]:
    """One of each kind that differs only in its figures."""
    kinds: dict[str, list[str]] = {}
    for warning in warnings:
        kinds.setdefault(re.sub(r"-?\d[-+.\de]*", "", warning), []).append(warning)
    return [first + (f" (and {len(more)} more like it)" if more else "") for first, *more in kinds.values()]

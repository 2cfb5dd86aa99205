"""What sections are made of. Figures are plotly.js's plain JSON, as plotly's classes import slowly."""

from __future__ import annotations

import base64
import html
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from femsolve.project.schema.settings import Units
from femsolve.results.record import Record

Json = dict[str, Any]
COLOURS = (
    "#1f6fb2", "#e4572e", "#2a9d8f", "#7b5ea7", "#d19a00", "#c2417f", "#5c8a1e", "#56626f",
)  # fmt: skip


@dataclass(frozen=True)
class Figure:
    """`title` is plain text. Any name within `data` or `layout` must have passed through `label`."""

    title: str
    data: list[Json]
    layout: Json = field(default_factory=dict)
    width: str = "half"
    """Of the page: "full", "half" or "third"."""
    height: int = 340
    without_webgl: Figure | None = None
    """What stands in for a 3D figure in a browser that cannot draw it."""


@dataclass(frozen=True)
class ReportTable:
    """All plain text."""

    heads: Sequence[str]
    rows: Sequence[Sequence[str]]
    width: str = "half"


@dataclass(frozen=True)
class ReportPicture:
    """`title` is plain text. Any name within `svg` must have been escaped."""

    title: str
    svg: str


@dataclass(frozen=True)
class ReportSection:
    """`title` and `note` are plain text."""

    title: str
    note: str
    items: Sequence[Figure | ReportTable | ReportPicture]


def label(text: str) -> str:
    """Text that plotly, which reads some HTML tags, shows as it is."""
    return html.escape(text, quote=False)


def packed(values: np.ndarray | Iterable[float], kind: str = "f4") -> Json:
    """An array of one or two dimensions in plotly's binary form. NaN leaves a gap."""
    array = np.ascontiguousarray(values, f"<{kind}")
    shape = ",".join(map(str, array.shape))
    return {"dtype": kind, "shape": shape, "bdata": base64.b64encode(array.tobytes()).decode()}


def polylines(lines: np.ndarray) -> list[Json]:
    """Each coordinate of lines (n, points, dimensions), with gaps between them."""
    gaps = np.full((len(lines), 1, lines.shape[2]), np.nan)
    return [packed(values) for values in np.concatenate([lines, gaps], 1).reshape(-1, lines.shape[2]).T]


def axis(title: str, **more: Any) -> Json:
    return {"title": {"text": title}, **more}


def length_symbol(record: Record) -> str:
    return (record.project.units or Units()).length

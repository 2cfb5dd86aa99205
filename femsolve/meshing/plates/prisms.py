"""The shapes of a model as figures in the plane, each between two heights. Lengths are in the project's unit."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely
from shapely import affinity

from femsolve.base.errors import Key
from femsolve.meshing.job import Job
from femsolve.meshing.plates.fitting import as_complex, clean_ring

Spec = Mapping[str, Any]
_Figure = tuple[shapely.Geometry, float, float]
"""An area, or the lines under an upright sheet, and its bottom and top."""

_LABELS = frozenset({"name", "key", "material", "mesh_size", "live"})
_STEPS = frozenset({"unite", "subtract", "intersect", "translate", "repeat"})
_BOOLEANS = {"unite": shapely.union, "subtract": shapely.difference, "intersect": shapely.intersection}
_SAME = 1e-9
"""Heights and directions that differ by less than this share of their size differ by rounding alone."""


class NoPrism(Exception):
    """A shape needs the CAD kernel, if only to say what is wrong with it."""


@dataclass(frozen=True, eq=False)
class Prism:
    """One entry of the geometry: a solid, a level sheet or an upright sheet. Points are complex numbers."""

    name: str
    key: Key
    material: str | None
    mesh_size: float
    bottom: float
    top: float
    paths: list[np.ndarray]
    """Closed polylines, which enclose its area by the even-odd rule; or the open ones under an upright sheet."""
    is_upright_sheet: bool
    tolerance: float
    """How far its outline may move. Zero for all but plates."""
    live: list[list[list[float]]] | None
    """Rings of points [x, y] around its parts that carry signals. None if all of it may."""

    @property
    def is_solid(self) -> bool:
        return self.top > self.bottom and not self.is_upright_sheet


def _is_upright(vector: Any) -> bool:
    return bool(np.abs(vector[:2]).max() < _SAME * abs(vector[2]))


def _disk(centre: Any, spec: Spec, tolerance: float) -> shapely.Geometry:
    if np.ndim(spec["radius"]):
        raise NoPrism
    quarter = int(
        np.clip(np.pi / 2 / np.sqrt(tolerance / spec["radius"]), 16, 512)
    )  # it sags by tolerance / 8
    outer, inner = (
        shapely.Point(centre[:2]).buffer(radius, quad_segs=quarter)
        for radius in (spec["radius"], spec.get("inner_radius") or 0)
    )
    return outer - inner


def _sheet(points: np.ndarray) -> _Figure:
    """From the corners (n, 3) of a level polygon or an upright rectangle."""
    low, high, tiny = points[:, 2].min(), points[:, 2].max(), _SAME * np.ptp(points, axis=0).max()
    if high - low <= tiny and (area := shapely.Polygon(points[:, :2])).is_valid:
        return area, low, low
    rising = np.abs(points - np.roll(points, 1, 0)) > tiny
    if len(points) != 4 or rising[:, 2].sum() != 2 or (rising[:, 2] == rising[:, :2].any(1)).any():
        raise NoPrism
    return shapely.LineString(points[[0, 2], :2]), low, high


def _basic(kind: str, spec: Spec, tolerance: float) -> _Figure:
    if kind in ("box", "rectangle"):
        (x0, y0, z0), (x1, y1, z1) = corners = np.sort(np.array([spec["min"], spec["max"]], float), axis=0)
        spans = np.ptp(corners, axis=0)
        is_wide = spans > _SAME * spans.max()
        if is_wide.sum() == (3 if kind == "box" else 2):
            area = shapely.box(x0, y0, x1, y1) if is_wide[:2].all() else shapely.LineString(corners[:, :2])
            return area, z0, z1 if is_wide[2] else z0
    elif kind == "polygon":
        return _sheet(np.array(spec["points"], float))
    elif kind == "disk" and _is_upright(spec["normal"]):
        return _disk(spec["center"], spec, tolerance), spec["center"][2], spec["center"][2]
    elif kind == "cylinder" and _is_upright(spec["axis"]):
        low, high = sorted([spec["base"][2], spec["base"][2] + spec["axis"][2]])
        return _disk(spec["base"], spec, tolerance), low, high
    elif kind == "extrude" and set(spec) == {"profile", "vector"} and _is_upright(spec["vector"]):
        area, low, high = _figure(spec["profile"], tolerance)
        if low == high:
            return area, low + min(spec["vector"][2], 0), low + max(spec["vector"][2], 0)
    raise NoPrism


def _figure(spec: Spec | str, tolerance: float) -> _Figure:
    if isinstance(spec, str) or len(kinds := set(spec) - _LABELS - _STEPS) != 1:
        raise NoPrism
    kind = kinds.pop()
    figure, bottom, top = _basic(kind, spec[kind], tolerance)
    for operation, combine in _BOOLEANS.items():
        for other, low, high in (_figure(tool, tolerance) for tool in spec.get(operation, ())):
            beyond = np.array([bottom - low, high - top]) / max(abs(bottom), abs(top), 1e-300)
            if (
                not (figure.area and other.area)
                or (np.abs(beyond) if operation == "unite" else -beyond).max() > _SAME
            ):
                raise NoPrism
            figure = combine(figure, other)
    x, y, z = spec.get("translate", (0, 0, 0))
    figure = affinity.translate(figure, x, y)
    for pattern in spec.get("repeat", ()):
        if "rotate" in pattern or (step := pattern["offset"])[2]:
            raise NoPrism
        figure = shapely.union_all(
            [affinity.translate(figure, n * step[0], n * step[1]) for n in range(int(pattern["count"]))]
        )
    if figure.is_empty or figure.geom_type == "GeometryCollection":
        raise NoPrism
    return figure, float(bottom + z), float(top + z)


def _prism(entry: Spec, tolerance: float) -> Prism:
    if "plate" in entry and set(entry) - _LABELS == {"plate"}:
        (bottom, top), own, is_line = sorted(entry["plate"]["z"]), entry["plate"]["tolerance"], False
        polygons = (
            [clean_ring(np.array(r, float), own) for r in rings] for rings in entry["plate"]["polygons"]
        )
        paths = [ring for rings in polygons if rings[0] is not None for ring in rings if ring is not None]
    else:
        figure, bottom, top = _figure(entry, tolerance)
        own, is_line = 0.0, not figure.area
        parts = shapely.get_parts(figure)
        paths = [
            as_complex(shapely.get_coordinates(x)) for x in (parts if is_line else shapely.get_rings(parts))
        ]
    labels = entry["name"], tuple(entry.get("key", ())), entry.get("material"), entry.get("mesh_size", np.inf)
    return Prism(*labels, bottom, top, paths, is_line, own, entry.get("live"))


def read_prisms(job: Job) -> list[Prism]:
    """Of a job that `has_plates`. Raises NoPrism."""
    tolerance = min(entry["plate"]["tolerance"] for entry in job.geometry if "plate" in entry)
    if tolerance <= 0:
        raise NoPrism
    prisms = [_prism(entry, tolerance) for entry in job.geometry]
    for prism in prisms:
        if prism.material is None if prism.is_solid else prism.material not in (None, *job.metals):
            raise NoPrism
    return prisms

"""Values on triangles as pictures."""

from __future__ import annotations

import numpy as np

from femsolve.results.report.parts import Json, axis, packed

_HEAT = [[0, "#0b0724"], [0.25, "#51127c"], [0.5, "#b73779"], [0.75, "#f9795d"], [1, "#fddc7a"]]

_OVERLAP = 1e-3
"""By which triangles are widened, so that no pixel falls into a crack between two curved cells."""


def rasterise(corners: np.ndarray, values: np.ndarray, pixels: int) -> tuple[np.ndarray, ...]:
    """Interpolate values (triangles, 3, n) at corners (triangles, 3, 2) onto about `pixels` pixels.

    Returns the pixels' x (columns,) and y (rows,), and the picture (rows, columns, n), NaN off the triangles.
    """
    low, size = corners.min((0, 1)), np.ptp(corners, axis=(0, 1))
    counts = np.clip(np.sqrt(pixels * size / size[::-1]), np.sqrt(pixels) / 5, 5 * np.sqrt(pixels)).astype(
        int
    )
    place = (corners - low) / size * counts - 0.5
    first = np.ceil(place.min(1) - _OVERLAP).astype(int)
    box = np.floor(place.max(1) + _OVERLAP).astype(int) - first + 1
    triangle = np.repeat(np.arange(len(place)), box.prod(1))
    rank = np.arange(len(triangle)) - (np.cumsum(box.prod(1)) - box.prod(1))[triangle]
    pixel = first[triangle] + np.stack(np.divmod(rank, box[triangle, 1]), 1)
    offsets = place[triangle] - pixel[:, None]
    after, before = np.roll(offsets, -1, 1), np.roll(offsets, 1, 1)
    areas = after[..., 0] * before[..., 1] - after[..., 1] * before[..., 0]
    total = areas.sum(1, keepdims=True)
    inside = (areas * np.sign(total) >= -_OVERLAP * np.abs(total)).all(1) & (np.abs(total[:, 0]) > 1e-9)
    picture = np.full((counts[1], counts[0], values.shape[2]), np.nan, values.dtype)
    weights = (areas[inside] / total[inside])[..., None]
    picture[pixel[inside, 1], pixel[inside, 0]] = (weights * values[triangle[inside]]).sum(1)
    x, y = (low[n] + size[n] * (np.arange(counts[n]) + 0.5) / counts[n] for n in (0, 1))
    return x, y, picture


def heatmap(x: np.ndarray, y: np.ndarray, values: np.ndarray) -> Json:
    """Of magnitudes (rows, columns). The scale leaves out the peaks at sharp edges."""
    finite = values[np.isfinite(values)]
    top = float(np.sort(finite)[int(0.997 * (len(finite) - 1))]) if len(finite) else 1.0
    coordinates = {"x": packed(x, "f8"), "y": packed(y, "f8"), "z": packed(values)}
    return {
        "type": "heatmap",
        "colorscale": _HEAT,
        "zmin": 0,
        "zmax": top,
        "hoverongaps": False,
    } | coordinates


def picture_axes(across: str, up: str) -> Json:
    """A layout with equal scales."""
    plain = {"showgrid": False, "constrain": "domain", "ticks": "outside"}
    return {"xaxis": axis(across, **plain), "yaxis": axis(up, scaleanchor="x", **plain)}

"""Points in a plane against a fence: straight sides (m, 2, 2) that close into loops."""

from __future__ import annotations

import numpy as np


def inside(points: np.ndarray, fence: np.ndarray) -> np.ndarray:
    """(n,) for points (n, 2), by the parity of the sides met along the first coordinate."""
    (u0, v0), (u1, v1) = np.moveaxis(fence, 0, -1)
    u, v = points.T[..., None]
    straddles = (v0 > v) != (v1 > v)
    left = ((u1 - u0) * (v - v0) - (v1 - v0) * (u - u0) > 0) == (v1 > v0)
    return (straddles & left).sum(1) % 2 == 1


def distances(points: np.ndarray, fence: np.ndarray) -> np.ndarray:
    """(n, m) from points (n, 2) to each side."""
    along, offsets = fence[:, 1] - fence[:, 0], points[:, None] - fence[:, 0]
    foot = np.clip((offsets * along).sum(2) / (along**2).sum(1), 0, 1)
    return np.linalg.norm(offsets - foot[..., None] * along, axis=2)

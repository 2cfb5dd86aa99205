"""What a space gives of some faces, in each face's own coordinates. `traces` carries it into space."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class FaceSamples:
    """Arrays over (faces, points, functions, components); see `Trace`. Some may broadcast over the faces."""

    unknowns: np.ndarray
    shift: np.ndarray
    corners: np.ndarray
    sides: np.ndarray
    signs: np.ndarray
    gradients: np.ndarray
    positions: np.ndarray
    tangents: np.ndarray
    orientation: np.ndarray
    """(faces, points) 1 where the cross product of the tangents points out of the cell, else -1."""
    weights: np.ndarray
    """Of the rule on the reference face, or on its sides."""
    values: np.ndarray
    curls: np.ndarray
    nodal: np.ndarray

"""A board or chip as any reader gives it. Lengths are in millimetres, and y points up as in Gerber files."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from shapely.geometry.base import BaseGeometry

SEGMENTS_PER_CIRCLE = 64
"""Readers put at least this many points on a whole circle, exactly on it, so that the mesher finds the arc."""


@dataclass(frozen=True)
class Hole:
    at: tuple[float, float]
    diameter: float
    plated: bool
    span: tuple[str, str] | None = None
    """The upper and lower copper layer of a blind or buried via. None goes through the board."""
    end: tuple[float, float] | None = None
    """The other centre of a slot."""
    net: str | None = None


@dataclass(frozen=True)
class Pad:
    name: str
    """The part's reference and the pad's number, as in J1.1. Several pads may share a name."""
    net: str | None
    layer: str
    at: tuple[float, float]
    shape: BaseGeometry


@dataclass(frozen=True)
class StackLayer:
    """A layer of the file's own stack-up. What the file does not say is None."""

    name: str
    kind: Literal["copper", "dielectric", "mask"]
    thickness: float | None
    eps_r: float | None = None
    tan_delta: float | None = None


@dataclass(frozen=True)
class Artwork:
    units: str
    """The file's own length unit, for the user's information."""
    copper: Mapping[str, BaseGeometry]
    """Each layer's metal as valid, merged polygons, from the top down. Holes are not cut from it.

    Boards use KiCad's names: F.Cu, In1.Cu, B.Cu. Chips use layer and datatype, as in 134/0, in any order.
    """
    mask_openings: Mapping[str, BaseGeometry] = field(default_factory=dict)
    """Where F.Mask and B.Mask leave the board bare. A side without a mask file has no entry."""
    outline: BaseGeometry | None = None
    """The board's area, less its cut-outs."""
    holes: tuple[Hole, ...] = ()
    pads: tuple[Pad, ...] = ()
    nets: Mapping[str, Mapping[str, BaseGeometry]] = field(default_factory=dict)
    """For each named net, its metal by layer."""
    stackup: tuple[StackLayer, ...] = ()
    """From the top down."""
    files: tuple[str, ...] = ()
    """The paths of all that was read."""
    warnings: tuple[str, ...] = ()

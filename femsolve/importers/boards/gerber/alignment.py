"""Whether the holes lie on their pads, and the shift that puts them there if they do not."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence

import numpy as np
import shapely
from scipy.spatial import KDTree
from shapely.geometry.base import BaseGeometry

from femsolve.base.errors import InputError
from femsolve.importers.boards.gerber.drills import Bore
from femsolve.importers.boards.gerber.plotting import Flash

_NEAR = 0.03
"""A hole this near to a pad's centre, in mm, is on it. The coarsest drill files resolve one mil."""
_DRILLED = ("ViaPad", "ComponentPad", "CastellatedPad", "WasherPad")
_UNDRILLED = ("SMDPad", "BGAPad", "ConnectorPad", "FiducialPad")
_ANCHORS = 4
"""So many holes are each laid on every pad to propose shifts; one of them must have a pad."""
_SAMPLE = 24
_FINALISTS = 16
_MOST = 0.75
"""The share of holes that a shift must put on pads; slots and holes off their pads' centres are the rest."""


class PadCentres:
    """Where holes can belong."""

    def __init__(self, flashes: Mapping[str, Sequence[Flash]]) -> None:
        layers: dict[complex, set[str]] = {}
        marked = set()
        for layer, on_layer in flashes.items():
            for imprint, function, _ in on_layer:
                if function not in _UNDRILLED:
                    place = complex(round(imprint.at.real, 6), round(imprint.at.imag, 6))
                    layers.setdefault(place, set()).add(layer)
                    if function in _DRILLED:
                        marked.add(place)
        self.possible = np.array(list(layers), complex)
        self.likely = np.array(
            [place for place, on in layers.items() if len(on) > 1 or place in marked], complex
        )
        """Those that are marked as drilled, or stand on several layers."""

    def count_on(self, places: np.ndarray) -> int:
        return int(_hits(_tree(self.possible), places).sum()) if len(self.possible) else 0


def centres_of(bores: Iterable[Bore]) -> np.ndarray:
    """Of the holes that may be plated."""
    middles = [
        bore.at if bore.end is None else (bore.at + bore.end) / 2
        for bore in bores
        if bore.plated is not False
    ]
    return np.unique(np.array(middles, complex))


def on_metal(places: np.ndarray, copper: Iterable[BaseGeometry]) -> np.ndarray:
    """Whether each place has copper on some layer."""
    found = np.zeros(len(places), bool)
    for layer in copper:
        found[~found] = shapely.intersects_xy(layer, places[~found].real, places[~found].imag)
    return found


def drill_shift(
    bores: Sequence[Bore], pads: PadCentres, copper: Collection[BaseGeometry], warnings: list[str]
) -> complex:
    """What to add to the drill files' coordinates."""
    places = centres_of(bores)
    matched = pads.count_on(places)
    if matched == len(places):
        return 0j
    # Pads that nothing marks as drilled could fit one or two holes by chance.
    telling = len(places) > 2 or not on_metal(places, copper).any()
    for targets in (pads.likely, pads.possible) if telling else (pads.likely,):
        shift, count = _only_shift(places, targets)
        if count > matched and (count == len(places) or matched < count / 2):
            warnings.append(
                f"the drill and copper files have different origins; the holes were moved by "
                f"({shift.real:g}, {shift.imag:g}) mm, which puts {count:,} of {len(places):,} on pads"
            )
            return shift
    doubt = "the drill and copper files seem to have different origins or units, and the pads do not show the shift"
    on_copper = on_metal(places, copper)
    plated = centres_of(bore for bore in bores if bore.plated)
    missing = np.isin(places[~on_copper], plated).sum()
    if missing > len(plated) / 2 and matched < len(places) / 2:
        raise InputError(
            f"{doubt}: {missing:,} of {len(plated):,} plated holes meet no copper; export both with one origin"
        )
    if matched < _MOST * min(len(places), len(pads.likely)) or not on_copper.any():
        warnings.append(f"{doubt}: only {matched:,} of {len(places):,} holes are on pads, and none was moved")
    elif missing:
        warnings.append(f"{missing:,} of {len(plated):,} plated holes meet no copper")
    return 0j


def _tree(points: np.ndarray) -> KDTree:
    return KDTree(np.column_stack((points.real, points.imag)))


def _hits(tree: KDTree, points: np.ndarray) -> np.ndarray:
    return tree.query(np.stack((points.real, points.imag), axis=-1), distance_upper_bound=_NEAR)[0] < np.inf


def _only_shift(places: np.ndarray, targets: np.ndarray) -> tuple[complex, int]:
    """The one shift that puts the holes on targets, and how many it puts there: none if there is doubt."""
    if len(targets) < _MOST * len(places):
        return 0j, 0
    tree = _tree(targets)

    def spread(count: int) -> np.ndarray:
        return places[np.unique(np.linspace(0, len(places) - 1, count).astype(int))]

    # In a regular array, only the outermost holes tell a shift from its neighbours.
    outermost = [places[np.argmax((places * 1j ** (eighth / 2)).real)] for eighth in range(8)]
    sample = np.unique(np.concatenate((spread(_SAMPLE), outermost)))
    shifts = np.unique((targets[:, None] - spread(_ANCHORS)).round(6))
    scores = sum(_hits(tree, shifts + place).astype(int) for place in sample)
    finalists: list[complex] = []
    for shift in shifts[np.argsort(-scores, kind="stable")[: _FINALISTS * _ANCHORS]]:
        if all(abs(shift - other) > 3 * _NEAR for other in finalists):
            finalists.append(complex(shift))
    counts = [int(_hits(tree, places + shift).sum()) for shift in finalists]
    best, second = sorted([*counts, 0], reverse=True)[:2]
    if not (best == len(places) > second or (best >= _MOST * len(places) and second <= best / 2)):
        return 0j, 0
    shift = finalists[counts.index(best)]
    on = places[_hits(tree, places + shift)] + shift
    rest = targets[tree.query(np.column_stack((on.real, on.imag)))[1]] - on
    shift += complex(np.median(rest.real), np.median(rest.imag))
    return complex(round(shift.real, 6), round(shift.imag, 6)), best

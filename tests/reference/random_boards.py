"""Seeded random shielded boards, and their S from `gridfem`. Lengths in mm, frequencies in GHz.

`python -m tests.reference.random_boards` writes random_boards.npz anew, in about a quarter of an hour.
"""

import sys
from pathlib import Path

import numpy as np

from tests.reference.gridfem import Board, C, solve

SEEDS = (*range(9), *range(10, 20), 23)
"""Seed 23 stands for 9, which is of its kind: on that board the last two levels differ by 0.27."""
LEVELS = (0, 1, 2)
POINTS = 61
DATA = Path(__file__).with_suffix(".npz")


def _stub(draw, w, h, half):
    """A line with an open stub, which is a quarter wave long within the band."""
    length, at, wide = draw(5, 8), draw(1.5, 3), draw(0.6 * w, 1.4 * w)
    metal = [(0, 0, length, w, h), (at, w, at + wide, w + draw(0.42, 0.52) * half, h)]
    return metal, [(0, 0, w, h), (length, 0, w, h)]


def _gap(draw, w, h, half):
    """Two strips end to end, the second one wider."""
    first, gap, second, wide = draw(2, 5), draw(0.08, 0.3), draw(2, 5), draw(1.3 * w, 2 * w)
    end = first + gap + second
    return [(0, 0, first, w, h), (first + gap, 0, end, wide, h)], [(0, 0, w, h), (end, 0, wide, h)]


def _notch(draw, w, h, half):
    """A line beside a quarter-wave resonator, which is shorted to the wall."""
    wall, low = -draw(0.6, 1), w + draw(0.12, 0.25)
    end = wall + draw(0.46, 0.5) * half
    length = end + draw(1, 2)
    return [(0, 0, length, w, h), (wall, low, end, low + w, h)], [(0, 0, w, h), (length, 0, w, h)]


def _coupled(draw, w, h, half):
    """Two strips side by side, with a port at each of the four ends."""
    length, low = draw(0.35, 0.6) * half, w + draw(0.1, 0.4)
    sides = [(0, w), (low, low + draw(0.6 * w, 1.2 * w))]
    return [(0, a, length, b, h) for a, b in sides], [(x, *side, h) for side in sides for x in (0, length)]


def _side_coupled(draw, w, h, half):
    """A half-wave resonator beside a feed, which covers about half of it: one port."""
    length, low = draw(0.92, 1.0) * half, w + draw(0.12, 0.3)
    metal = [(0, 0, draw(0.4, 0.6) * length, w, h), (0, low, length, low + draw(0.7 * w, 1.2 * w), h)]
    return metal, [(0, 0, w, h)]


def _overlap(draw, w, h, half, top):
    """A strip that ends above the end of another."""
    start, shared, rest = draw(1.5, 3), draw(1, 0.4 * half), draw(1.5, 3)
    end = start + shared + rest
    return [(0, 0, start + shared, w, h), (start, 0, end, w, top)], [(0, 0, w, h), (end, 0, w, top)]


def _buried_feed(draw, w, h, half, top):
    """A half-wave resonator above the end of a buried feed: one port."""
    start, shared = draw(1.5, 2.5), draw(0.6, 1.2)
    metal = [(0, 0, start + shared, w, h), (start, 0, start + draw(0.84, 0.9) * half, w, top)]
    return metal, [(0, 0, w, h)]


_ONE_LAYER = (_stub, _gap, _notch, _coupled, _side_coupled)
_KINDS = (_stub, _overlap, _notch, _coupled, _gap, _buried_feed, _side_coupled)


def board(seed):
    """The board of this seed, and its frequencies."""
    generator = np.random.default_rng(seed)

    def draw(low, high):
        return round(float(generator.uniform(low, high)), 2)

    kind, eps, h, centre = _KINDS[seed % len(_KINDS)], draw(2.2, 10), draw(0.3, 0.8), draw(7, 11)
    w, layers = draw(0.9 * h, 2 * h), [(h, eps)]
    if kind in _ONE_LAYER:
        filling, more = (eps + 1) / 2 + (eps - 1) / 2 / np.sqrt(1 + 12 * h / w), ()
    else:
        layers.append((draw(0.1, 0.25), round(eps * draw(0.7, 1), 2)))
        filling, more = 0.62 * eps + 0.38, (round(h + layers[1][0], 2),)
    metal, ports = kind(draw, w, h, C / centre / np.sqrt(filling) / 2, *more)
    metal, ports = ([tuple(round(float(x), 2) for x in row) for row in rows] for rows in (metal, ports))
    right, back = np.max(metal, 0)[2:4]
    x, y = ((-draw(1, 2), round(float(end) + draw(1, 2), 2)) for end in (right, back))
    if (wall := min(row[0] for row in metal)) < 0:
        x = (wall, x[1])
    frequencies = np.linspace(round(0.8 * centre, 1), round(1.2 * centre, 1), POINTS)
    return Board(x, y, [*layers, (draw(1.2, 2.5), 1)], metal, ports), frequencies


def stored(seed):
    """S (levels, frequencies, ports, ports) of that board, at LEVELS."""
    with np.load(DATA) as data:
        return data[str(seed)].astype(complex)


def reference(seed):
    """The extrapolated S (frequencies, ports, ports) of that board, and the doubt (frequencies,) in it.

    Each level changes S by a sixth to a third of what the one before did, so the changes still to come are
    summed as a geometric series. That whole sum counts as doubt.
    """
    s = stored(seed)
    first, second = np.diff(s, axis=0)
    ratio = np.linalg.norm(second) / np.linalg.norm(first)
    rest = second * ratio / (1 - ratio)
    return s[-1] + rest, np.abs(rest).max((1, 2))


def main():
    answers = {}
    for seed in SEEDS:
        s, unknowns = zip(*(solve(*board(seed), level) for level in LEVELS), strict=True)
        answers[str(seed)] = np.array(s, np.complex64)
        print(seed, unknowns, f"the last levels differ by {abs(s[-1] - s[-2]).max():.4f}", file=sys.stderr)
    np.savez_compressed(DATA, **answers)


if __name__ == "__main__":
    main()

"""The benchmark parts and their exact S, for scripts that run in a peer's environment. Lengths in mm."""

from __future__ import annotations

from pathlib import Path

import numpy as np

WIDTH, HEIGHT, POST_RADIUS, POST_FEED = 22.86, 10.16, 1.143, 25.0

Section = tuple[float, float, float]
"""From x or radius, to x or radius, and length."""


def iris_sections() -> list[Section]:
    sections = [(-WIDTH / 2, WIDTH / 2, 20.0)]
    for opening, cavity in zip(
        [11.72, 7.97, 7.36, 7.97, 11.72], [16.02, 17.86, 17.86, 16.02, 20], strict=True
    ):
        sections += [(-opening / 2, opening / 2, 2), (-WIDTH / 2, WIDTH / 2, cavity)]
    return sections


def bragg_sections() -> list[Section]:
    return [(1, 5, 7.5), *[(2.5, 5, 15), (1, 5, 15)] * 9, (2.5, 5, 15), (1, 5, 7.5)]


def exact(case: str) -> tuple[np.ndarray, np.ndarray]:
    """Frequencies (n,) in GHz, and S11 and S21 (n, 2) at the ports' faces."""
    rows = np.loadtxt(Path(__file__).parents[1] / "cases" / f"{case}.s2p", comments=("!", "#"))
    frequencies, s = rows[:, 0], rows[:, 1:5].copy().view(complex)
    if case == "post":
        beta = np.sqrt((2 * np.pi * frequencies / 299.792458) ** 2 - (np.pi / WIDTH) ** 2)
        s *= np.exp(-2j * beta * POST_FEED)[:, None]
    return frequencies, s


def report(s: np.ndarray, expected: np.ndarray) -> None:
    """Print the largest error, with the sign of S21 that favours the peer."""
    print("error", np.minimum(abs(s - expected), abs(s * [1, -1] - expected)).max())

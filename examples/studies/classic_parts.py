"""Solve the magic tee, the conical horn and the circulator, and draw them: python classic_parts.py PICTURE.png"""

from __future__ import annotations

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import femsolve

EXAMPLES = Path(__file__).parents[1]


def solve(name: str, **parameters: float) -> femsolve.Result:
    return femsolve.solve(femsolve.load(EXAMPLES / f"{name}.yaml").with_parameters(**parameters))


def main(picture: str) -> None:
    figure = Figure(figsize=(11, 3.4), layout="constrained")
    tee, horn, circulator = figure.subplots(1, 3)

    network = solve("magic_tee").network
    for label, (row, column) in {
        "sum to left": (0, 2),
        "difference to left": (0, 3),
        "sum to difference": (3, 2),
    }.items():
        tee.plot(network.f / 1e9, network.s_db[:, row, column], label=label)
    tee.set(title="Magic tee", xlabel="GHz", ylabel="dB")
    print(f"magic tee: isolation of at least {-network.s_db[:, 3, 2].max():.0f} dB")

    pattern, theta = solve("conical_horn").far_field(), np.arange(-89, 90)
    for label, phi in {"E plane": 90, "H plane": 0}.items():
        horn.plot(theta, 10 * np.log10(pattern.gain(theta, phi)), label=label)
    horn.set(title="Conical horn, 10 GHz", xlabel="degrees", ylabel="gain (dBi)", ylim=(-25, 20))
    print(f"conical horn: {10 * np.log10(pattern.peak_gain):.2f} dBi")

    for bias, style in {200: "-", -200: "--"}.items():
        network = solve("circulator", bias=bias).network
        for row in (1, 2):
            circulator.plot(
                network.f / 1e9, network.s_db[:, row, 0], f"C{row}{style}", label=f"S{row + 1}1, {bias} Oe"
            )
        print(f"circulator at {bias} Oe: least S21 and S31 of {network.s_db[:, 1:, 0].min(0).round(1)} dB")
    circulator.set(title="Circulator", xlabel="GHz", ylabel="dB")

    for axes in (tee, horn, circulator):
        axes.grid(alpha=0.3)
        axes.legend(fontsize=8)
    figure.savefig(picture, dpi=100)


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else "classic-parts.png")

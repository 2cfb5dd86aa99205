"""Cells of a two-layer Morgan lens at 10 GHz: the slowing factors of its two waves, and the phase of a step.

Run it with a file name, such as lens.png, to draw the result.
"""

import sys

import numpy as np

import femsolve

FREQUENCY = 10e9
WAVENUMBER = 2e-3 * np.pi * FREQUENCY / 299_792_458
"""In rad/mm."""
HEIGHT, PERMITTIVITY = 2.5, 2.2
THICKNESSES = (0.5, 1.0, 1.5, 2.0)
WIDTHS = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6)
STEPS = ((0.0, 0.5), (0.5, 0.625), (1.0, 1.125))
ANGLES = (0, 20, 40, 60)


def box(name: str, material: str, low: list[float], high: list[float]) -> dict:
    return {"name": name, "material": material, "box": {"min": low, "max": high}}


def cell(thickness: float, width: float | None, phase: float) -> femsolve.Project:
    """Half a period of 1 mm, for a wave along x with `phase` degrees across it; y is up.

    The floor is solid if `width` is None, and otherwise a magnetic wall with a grid of strips that wide.
    """
    geometry = [
        box("air", "vacuum", [0, 0, 0], [1, HEIGHT, 0.5]),
        box("layer", "board", [0, 0, 0], [1, thickness, 0.5]),
    ]
    walls = [{"z": 0}, {"z": 0.5}]
    if width is not None:
        along = {"rectangle": {"min": [0, 0, 0], "max": [1, 0, width / 2]}}
        across = {"rectangle": {"min": [(1 - width) / 2, 0, 0], "max": [(1 + width) / 2, 0, 0.5]}}
        geometry.append({"name": "grid", "material": "pec", **along, "unite": [across]})
        walls.append({"y": 0})
    return femsolve.Project(
        materials={"board": {"eps_r": PERMITTIVITY}},
        geometry=geometry,
        boundaries=[{"type": "pmc", "faces": walls}],
        periodic={"vectors": [[1, 0, 0]], "phase": [phase]},
        eigenmodes={"count": 1},
        adapt={"tolerance": 1e-5 if width is None else 1e-3},
    )


def slowing_factor(thickness: float, width: float | None = None, guess: float | None = None) -> float:
    """Of the odd wave, or with a strip `width` of the even one: the phase that puts the mode at 10 GHz.

    The factor changes a hundred times more slowly than the frequency, so a near miss will do.
    """
    factor = guess or (HEIGHT / (HEIGHT - thickness + thickness / PERMITTIVITY)) ** 0.5
    while True:
        result = femsolve.solve(cell(thickness, width, float(np.degrees(factor * WAVENUMBER))))
        ratio = FREQUENCY / result.eigenmodes[0].frequency
        factor *= ratio
        if abs(ratio - 1) < (1e-3 if width is None else 0.03):
            return factor


def step(before: float, after: float, angle: float, factor: float) -> femsolve.Project:
    """A step in the layer on a solid floor, met at `angle` degrees by a wave with this slowing factor."""
    period, reach = 1.0, 4.0
    layers = [
        box("before", "board", [0, 0, -reach], [period, before, 0]),
        box("after", "board", [0, 0, 0], [period, after, reach]),
    ]
    phase = np.degrees(factor * WAVENUMBER * period * np.sin(np.radians(angle)))
    return femsolve.Project(
        materials={"board": {"eps_r": PERMITTIVITY}},
        geometry=[box("air", "vacuum", [0, 0, -reach], [period, HEIGHT, reach]), *layers[before == 0 :]],
        periodic={"vectors": [[period, 0, 0]], "phase": [float(phase)]},
        ports=[{"face": {"z": z}, "deembed": reach} for z in (-reach, reach)],
        sweep={"frequencies": [FREQUENCY / 1e9]},
        adapt={"tolerance": 5e-5},
    )


def step_phases(before: float, after: float) -> np.ndarray:
    """(angles,) the phase of S21 in degrees, good to 0.003."""
    factor = slowing_factor(before) if before else 1.0
    networks = [femsolve.solve(step(before, after, angle, factor)).network for angle in ANGLES]
    return np.array([network.s_deg[0, 1, 0] for network in networks])


def draw(path: str, odd: list[float], even: list[list[float]], phases: list[np.ndarray]) -> None:
    import matplotlib.pyplot as plt

    figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.4), layout="constrained")
    for thickness, solid, gridded in zip(THICKNESSES, odd, even, strict=True):
        (line,) = left.plot(WIDTHS, gridded, "o-", label=f"d = {thickness:g} mm")
        left.axhline(solid, color=line.get_color(), linestyle="--", linewidth=1)
    left.set(xlabel="Strip width q (mm)", ylabel="Slowing factor", title="Even wave; odd wave dashed")
    left.set_xlim(right=0.95)
    for (before, after), own in zip(STEPS, phases, strict=True):
        right.plot(ANGLES, own, "o-", label=f"{before:g} to {after:g} mm")
    right.set(xlabel="Angle of incidence (degrees)", ylabel="Phase of S21 (degrees)", title="A step in d")
    left.legend(loc="center right")
    right.legend()
    figure.savefig(path, dpi=90)


def main() -> None:
    odd, even, phases = [], [], []
    print(f"Slowing factors: odd, then even for q = {WIDTHS}")
    for thickness in THICKNESSES:
        factors = [slowing_factor(thickness)]
        for width in WIDTHS[::-1]:
            factors.append(slowing_factor(thickness, width, factors[-1]))
        odd.append(factors[0])
        even.append(factors[:0:-1])
        print(f"  d = {thickness:3}: {odd[-1]:.5f} ", *(f"{factor:.4f}" for factor in even[-1]))
    print(f"Phase of S21 in degrees, at {ANGLES} degrees")
    for before, after in STEPS:
        phases.append(step_phases(before, after))
        print(f"  d = {before:g} to {after:g}:", *(f"{phase:.3f}" for phase in phases[-1]))
    if len(sys.argv) > 1:
        draw(sys.argv[1], odd, even, phases)


if __name__ == "__main__":
    main()

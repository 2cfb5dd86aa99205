"""Coaxial Bragg structures, solved in full and as a cascade of lines and step capacitances.

After Nasybullin, Farkhutdinov, Ishkaev, Golovanov and Evgeniev, "Mathematical modeling of periodic
Bragg-type microwave structures made in coaxial lines". Lengths are in mm. Run it with a file name, such as
bragg.png, to draw the results.
"""

import itertools
import os
import sys
from dataclasses import dataclass

import numpy as np

import femsolve
from femsolve.studies.cascade import Step, cascade, recover_permittivity

FEED = 10
"""The length of line on each side of a lone step."""


def rod(radius, start, length, x=0.0, **more):
    return {"base": [x, 0, start], "axis": [0, 0, length], "radius": radius, **more}


def material(eps):
    return {"eps_r": eps.real, "tan_delta": -eps.imag / eps.real}


@dataclass(frozen=True)
class Line:
    """A line whose inner conductor steps between the radii 1 and `a2`, within a radius of 5.

    With an `angle` below 360 only a wedge is drawn. Its sides are magnetic walls, which the TEM wave and all
    that it excites satisfy.
    """

    a2: float = 2.5
    thin: complex = 5
    thick: complex = 5
    """The permittivities around the two conductors."""
    rods: int = 0
    """So many rods of radius 1 replace the outer conductor, and leave the line half open."""
    band: tuple[float, float] = (0.1, 8)
    angle: float = 360

    def _project(self, start, length, sleeve, repeat, deembed, tolerance):
        """The line from z = `start`, with a thick section over `sleeve` (start, length) and its copies."""
        reach, angle = (12, 180 / self.rods) if self.rods else (6, self.angle)

        def wedge(start, length):
            profile = {"rectangle": {"min": [0.5, 0, start], "max": [reach, 0, start + length]}}
            return {"profile": profile, "axis": "z", "angle": angle}

        outer = rod(1, start, length, x=6) if self.rods else rod(7, start, length, inner_radius=5)
        geometry = [
            {"name": "line", "material": "thin", "revolve": wedge(start, length)},
            {"name": "filling", "material": "thick", "revolve": wedge(*sleeve), "repeat": repeat},
            {"name": "outer_conductor", "material": "pec", "cylinder": outer},
            {"name": "core", "material": "pec", "cylinder": rod(1, start, length)},
            {"name": "sleeve", "material": "pec", "cylinder": rod(self.a2, *sleeve), "repeat": repeat},
        ]
        if self.thick == self.thin:
            del geometry[1]
        boundaries = [{"type": "pmc", "faces": "outer"}] if angle < 360 else []
        if self.rods:
            middle = np.radians(angle / 2)
            rim = [reach * np.cos(middle), reach * np.sin(middle), start + 1]
            boundaries.append({"type": "radiation", "faces": {"at": rim}})
        return femsolve.Project(
            materials={"thin": material(self.thin), "thick": material(self.thick)},
            geometry=geometry,
            boundaries=boundaries,
            ports=[
                {"name": name, "face": {"z": z}, "deembed": deembed}
                for name, z in (("in", start), ("out", start + length))
            ],
            sweep={"start": self.band[0], "stop": self.band[1], "points": 396},
            adapt={"tolerance": tolerance},
        )

    def solve(self, cells=10, period=30.0, tolerance=0.02) -> femsolve.Result:
        """The whole structure, with a thick section over the middle half of each period."""
        repeat = {"count": cells, "offset": [0, 0, period]}
        return femsolve.solve(
            self._project(0, cells * period, (period / 4, period / 2), repeat, 0, tolerance)
        )

    def step(self, tolerance) -> Step:
        """One step from thin to thick. Its error adds up along a cascade, so its tolerance is tight."""
        once = {"count": 1, "offset": [0, 0, 1]}
        return Step.fit(femsolve.solve(self._project(-FEED, 2 * FEED, (0, FEED), once, FEED, tolerance)))


def periodic(step, cells=10, period=30.0):
    """The steps and lengths of the whole structure."""
    return [step, step.reversed()] * cells, [period / 4, *[period / 2] * (2 * cells - 1), period / 4]


def cpu_seconds():
    return sum(os.times()[:4])


PAPER_LINES = [
    *(Line(a2, eps, eps, angle=10) for eps in (5, 10) for a2 in (1.5, 2.5, 4)),
    Line(2.5, 15 - 0.05j, 10 - 0.1j, angle=10),
]


def ten_periods(line):
    """The full and the fast S up to 8 GHz.

    The largest step makes the sharpest resonances at the band edges, which need the best fit.
    """
    return line.solve().network, cascade(*periodic(line.step(1e-4 if line.a2 == 4 else 5e-4)))


def first_stop_band():
    """The full and the fast S for each number of cells and period, and the ratio of their CPU times."""
    line, points = Line(band=(1.4, 3)), list(itertools.product((4, 10), (28.0, 32.0)))
    start = cpu_seconds()
    step = line.step(2e-4)
    fast = [cascade(*periodic(step, *point)) for point in points]
    middle = cpu_seconds()
    full = [line.solve(*point, 0.01).network for point in points]
    speed = (cpu_seconds() - middle) / (middle - start)
    return dict(zip(points, zip(full, fast, strict=True), strict=True)), speed


def with_te11():
    """Three periods of the whole line, in which TE11 propagates above 4.1 GHz. The ports absorb it."""
    return Line(2.5, 10, 10).solve(3)


def ring_of_rods():
    """The full and the fast S of four periods in air, with eight rods for an outer conductor."""
    line = Line(2.5, 1, 1, rods=8, band=(3, 7))
    return line.solve(4, tolerance=0.01).network, cascade(*periodic(line.step(1e-3), 4))


def unknown_filling(eps=4.3 - 0.06j):
    """Recovers a permittivity from the full S of three periods, with a step that was fitted for 5."""
    measured = Line(2.5, eps, eps, band=(1.4, 3)).solve(3, tolerance=0.01).network
    return recover_permittivity(measured, *periodic(Line(band=(1.4, 3)).step(1e-3), 3), nominal=5)


def draw(path, structures, study, rods):
    import matplotlib.pyplot as plt

    figure, axes = plt.subplots(2, 2, figsize=(10, 6.5), layout="constrained")
    for line, (network, _) in structures.items():
        name = f"a2 = {line.a2:g}" if line.thin == line.thick else "two fillings"
        axes[0, int(line.thin != 5)].plot(network.f / 1e9, network.s_db[:, 1, 0], label=name, linewidth=1)
    pairs = [(axes[1, 0], f"{cells} cells of {period:g}", pair) for (cells, period), pair in study.items()]
    for plot, name, (full, fast) in [*pairs, (axes[1, 1], "4 cells of 30", rods)]:
        (curve,) = plot.plot(fast.f / 1e9, fast.s_db[:, 1, 0], label=name, linewidth=1)
        plot.plot(full.f[::10] / 1e9, full.s_db[::10, 1, 0], ".", color=curve.get_color())
    titles = (
        "Ten cells, eps_r 5",
        "Ten cells, eps_r 10",
        "Cascade and full solves (dots)",
        "Ring of eight rods",
    )
    for plot, title in zip(axes.flat, titles, strict=True):
        plot.set(title=title, xlabel="Frequency (GHz)", ylabel="S21 (dB)")
        plot.legend(loc="lower right", fontsize="small")
        plot.grid(alpha=0.3)
    figure.savefig(path, dpi=80)


def main(picture=None):
    structures = {line: ten_periods(line) for line in PAPER_LINES}
    for line, (network, fast) in structures.items():
        level = network.s_db[:, 1, 0]
        bragg = 299.79e9 / 30 / (np.sqrt(line.thin) + np.sqrt(line.thick)).real
        first = level[network.f < 1.5 * bragg].argmin()
        name = f"a2 = {line.a2:g}, eps_r {line.thin:g} and {line.thick:g}"
        print(f"{name}: first stop band {level[first]:.1f} dB at {network.f[first] / 1e9:.2f} GHz")
        print(f"  the cascade is within {np.abs(network.s - fast.s).max():.3f} up to 8 GHz")
    study, speed = first_stop_band()
    gap = max(np.abs(full.s - fast.s).max() for full, fast in study.values())
    print(f"Over {len(study)} structures the cascade is within {gap:.4f}, and {speed:.0f} times as fast")
    lost = 1 - (np.abs(with_te11().network.s[:, :, 0]) ** 2).sum(1)
    print(f"At most {lost.max():.1g} of the TEM wave's power turns into TE11")
    full, fast = rods = ring_of_rods()
    print(f"With a ring of rods the cascade is within {np.abs(full.s - fast.s).max():.4f}")
    print(f"A filling of 4.3-0.06j is recovered as {unknown_filling():.4f}")
    if picture:
        draw(picture, structures, study, rods)


if __name__ == "__main__":
    main(*sys.argv[1:2])

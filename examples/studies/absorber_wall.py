"""Pyramidal absorber on metal: its reflection into each order, and what reaches a quiet zone.

Run it with a file name, such as absorber.png, to draw the result.
"""

import sys

import numpy as np

import femsolve
from femsolve.studies.aperture import Aperture
from femsolve.studies.quiet_zone import QuietZone, cylinder_points, quiet_zone
from femsolve.studies.wall import Wall

PERIOD, HEIGHT, GAP = 102.0, 305.0, 20.0
"""In mm. The gap lies between the tips and the port."""
FOAM = {"eps_r": 1.7, "sigma": 0.15}
FREQUENCIES = (1.5, 3.1, 5.0)
OBLIQUE = 45
CHAMBER = (6.4, 4.8, 15.0)
"""In metres, between the metal walls."""
DIRECTIONS = [(theta, 0) for theta in (0, 15, 55, 65, 71, 74, 77, 80, 83)] + [(15, 45), (73, 15), (80, 15)]
"""Theta and phi, closest where the rays to the zone meet the side walls."""


def pyramid(gigahertz: float, theta: float, phi: float = 0, order: int = 4) -> femsolve.Project:
    """One cell, solved once: with loss and a scan angle the error estimate is too cautious to steer by."""
    half = PERIOD / 2

    def ridge(end: list[float], top: list[float], length: list[float]) -> dict:
        return {
            "extrude": {"profile": {"polygon": {"points": [[-half, -half, 0], end, top]}}, "vector": length}
        }

    air = {"min": [-half, -half, 0], "max": [half, half, HEIGHT + GAP]}
    return femsolve.Project(
        materials={"foam": FOAM},
        geometry=[
            {"name": "air", "material": "vacuum", "box": air},
            {
                "name": "pyramid",
                "material": "foam",
                **ridge([half, -half, 0], [0, -half, HEIGHT], [0, PERIOD, 0]),
                "intersect": [ridge([-half, half, 0], [-half, 0, HEIGHT], [PERIOD, 0, 0])],
            },
        ],
        periodic={"vectors": [[PERIOD, 0, 0], [0, PERIOD, 0]], "scan": {"theta": theta, "phi": phi}},
        ports=[{"name": "room", "type": "floquet", "face": "air.zmax"}],
        sweep={"frequencies": [gigahertz]},
        adapt={"order": order, "max_passes": 1},
    )


def reflections(result: femsolve.Result) -> dict[str, np.ndarray]:
    """For each order that propagates, the power (2,) in dB that it takes from a TE and from a TM wave."""
    network = result.network
    power = (np.abs(network.s[0, :, :2]) ** 2).reshape(-1, 2, 2).sum(1)
    orders = zip(network.port_names[::2], power, network.gamma[0, ::2], strict=True)
    return {
        name.removeprefix("room:TE"): 10 * np.log10(own) for name, own, gamma in orders if gamma.real == 0
    }


def lining(gigahertz: float) -> Wall:
    """The absorber as a wall whose plane is the metal behind it."""
    results = [femsolve.solve(pyramid(gigahertz, *direction, order=3)) for direction in DIRECTIONS]
    at_metal = [result.deembed({"room": HEIGHT + GAP}) for result in results]
    return Wall.from_results(at_metal, 1e9 * gigahertz, symmetric=True)


def zone(gigahertz: float, wall: Wall) -> QuietZone:
    """The cylinder before the back wall, lit by a vertically polarised aperture of 3.2 x 3 m."""
    aperture = Aperture.tapered(1e9 * gigahertz, (3.2, 3.0), rim=0.6)
    return quiet_zone(aperture, wall, CHAMBER, cylinder_points((0, 0, CHAMBER[2] - 3), 1.8, 3.6, 0.15))


def draw(path: str, tables: dict[tuple[float, float], dict], bare: QuietZone, lined: QuietZone) -> None:
    import matplotlib.pyplot as plt

    figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.4), layout="constrained")
    for place, table in enumerate(tables.values()):
        specular, *others = (levels.max() for levels in table.values())
        left.plot(place, specular, "C0o", label=None if place else "order (0,0)")
        left.plot(
            [place] * len(others), others, "C1_", markersize=14, label=None if place else "other orders"
        )
    left.set_xticks(range(len(tables)), [f"{f:g}\n{theta}\N{DEGREE SIGN}" for f, theta in tables])
    left.set(xlabel="GHz, and angle of incidence", ylabel="Reflection (dB)", title="The worse of TE and TM")
    left.legend()
    for label, own in (("bare metal", bare), ("lined", lined)):
        levels = {name or "all": own.stray_level(name) for name in (*own.reflected, None)}
        right.plot(list(levels), list(levels.values()), "o", label=label)
    right.set(ylabel="Stray field (dB)", title="In the quiet zone at 1.5 GHz, by wall")
    right.legend()
    figure.savefig(path, dpi=90)


def main() -> None:
    tables = {}
    for gigahertz in FREQUENCIES:
        for theta in (0, OBLIQUE):
            table = tables[gigahertz, theta] = reflections(femsolve.solve(pyramid(gigahertz, theta)))
            print(f"{gigahertz:g} GHz at {theta} degrees: reflection in dB, of TE and of TM")
            for order, (te, tm) in table.items():
                print(f"  {order:8}{te:7.1f}{tm:7.1f}")
    bare, lined = (zone(FREQUENCIES[0], wall) for wall in (Wall.metal(), lining(FREQUENCIES[0])))
    print(f"Stray field in the zone at {FREQUENCIES[0]:g} GHz, in dB: bare metal, then lined")
    for name in (*lined.reflected, None):
        print(f"  {name or 'all':8}{bare.stray_level(name):7.1f}{lined.stray_level(name):7.1f}")
    if len(sys.argv) > 1:
        draw(sys.argv[1], tables, bare, lined)


if __name__ == "__main__":
    main()

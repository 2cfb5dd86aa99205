"""Seeded boards of paths, polygons, discs, slots and vias that overlap as they fall. Lengths in mm."""

import numpy as np

from femsolve import Project

SIDE = 20


def random_board(seed):
    generator = np.random.default_rng(seed)

    def draw(low, high, *shape):
        return generator.uniform(low, high, shape).round(2).tolist()

    def area():
        centre, kind = np.array(draw(5, 15, 2)), generator.integers(3)
        if kind == 0:
            return {"center": centre.tolist(), "radius": draw(0.3, 3)}
        if kind == 1:
            return {"min": (centre - draw(0.1, 4, 2)).tolist(), "max": (centre + draw(0.1, 4, 2)).tolist()}
        turns = np.exp(2j * np.pi * (np.arange(5) + draw(0, 0.7, 5)) / 5) * draw(1, 4, 5)
        return {"points": (centre + np.c_[turns.real, turns.imag]).tolist()}

    path = [[0, 10], [2, 10], draw(4, 9, 2), draw(11, 16, 2), [18, 10], [SIDE, 10]]
    traces = [
        {"layer": "top", "path": path, "width": draw(0.2, 1.5), "thickness": 0.035 * (seed % 2)},
        {"layer": "top", "areas": [area(), area()], "thickness": 0.035 * (seed % 2)},
        {"layer": "core", "fill": True, "cutouts": [area()]}
        if seed % 3
        else {"layer": "core", "areas": [area()]},
    ]
    layers = [
        {"name": "core", "material": "laminate", "thickness": draw(0.3, 1.6)},
        {"name": "top", "material": "laminate", "thickness": draw(0.1, 0.5)},
        {"name": "cover", "material": "air", "thickness": 4},
    ]
    vias = [{"at": draw(2, 18, 4, 2), "radius": draw(0.1, 0.4), "through": ["core", "top"]}]
    return Project(
        materials={"laminate": {"eps_r": draw(2, 10)}},
        stack={
            "outline": {"min": [0, 0], "max": [SIDE, SIDE]},
            "layers": layers,
            "traces": traces,
            "vias": vias,
        },
        ports=[{"face": "stack.xmin"}, {"face": "stack.xmax"}],
        sweep={"start": 1, "stop": 4, "points": 11},
    )

"""Projects for the stepped guides that `modematch` solves, and seeded random ones."""

import numpy as np

from tests.reference import modematch


def _project(sections, solid, frequencies, adapt):
    ends = np.cumsum([0.0] + [length for _, _, length, _ in sections]).tolist()
    return {
        "materials": {f"m{n}": {"eps_r": float(eps)} for n, (*_, eps) in enumerate(sections)},
        "geometry": [
            {"name": f"s{n}", "material": f"m{n}", **solid(float(low), float(high), ends[n], ends[n + 1])}
            for n, (low, high, _, _) in enumerate(sections)
        ],
        "ports": [{"name": "in", "face": "s0.zmin"}, {"name": "out", "face": f"s{len(sections) - 1}.zmax"}],
        "sweep": {"frequencies": [float(f) for f in frequencies]},
        "adapt": adapt,
    }


def hplane_project(sections, frequencies, height=10.16, **adapt):
    def solid(low, high, start, end):
        return {"box": {"min": [low, 0, start], "max": [high, float(height), end]}}

    return _project(sections, solid, frequencies, adapt)


def coax_project(sections, frequencies, **adapt):
    def solid(low, high, start, end):
        return {
            "cylinder": {
                "base": [0, 0, start],
                "axis": [0, 0, end - start],
                "radius": high,
                "inner_radius": low,
            }
        }

    return _project(sections, solid, frequencies, adapt)


def _random_hplane(rng):
    width, sections = rng.uniform(19, 26), []
    for _ in range(rng.integers(1, 4)):
        opening = width * rng.uniform(0.35, 0.85)
        low = (width - opening) * rng.choice([0, 0.5, rng.uniform(0.15, 0.85)])
        sections += [
            (low, low + opening, rng.uniform(1, 7), rng.choice([1, 1, rng.uniform(1.5, 3)])),
            (0, width, rng.uniform(8, 20), 1),
        ]
    frequencies = modematch.C / (2 * width) * np.linspace(rng.uniform(1.15, 1.4), rng.uniform(1.55, 1.9), 21)
    return [(0, width, rng.uniform(8, 20), 1), *sections], frequencies, width * rng.uniform(0.2, 0.45)


def _random_coax(rng):
    outer = rng.uniform(3, 6)
    inner, eps, sections = outer * rng.uniform(0.2, 0.45), rng.uniform(1, 3), []
    for _ in range(rng.integers(1, 4)):
        gap = outer - inner
        narrow = [
            (inner + gap * rng.uniform(0.25, 0.7), outer),
            (inner, outer - gap * rng.uniform(0.25, 0.6)),
        ]
        sections += [
            (*narrow[rng.integers(2)], rng.uniform(2, 12), rng.choice([eps, rng.uniform(1, 5)])),
            (inner, outer, rng.uniform(4, 14), eps),
        ]
    sections = [(inner, outer, rng.uniform(4, 12), eps), *sections]
    first_cutoff = min(modematch.C / (np.pi * (low + high) * np.sqrt(e)) for low, high, _, e in sections)
    return sections, first_cutoff * np.linspace(0.05, rng.uniform(0.5, 0.85), 21)


def _converged(solve, sections, frequencies, modes):
    """Mode matching, with five times the modes where halving them changes S visibly, as at a sharp resonance."""
    s = solve(sections, frequencies, modes)
    doubtful = np.abs(s - solve(sections, frequencies, modes // 2)).max((1, 2)) > 6e-4
    if doubtful.any():
        s[doubtful] = solve(sections, frequencies[doubtful], 5 * modes)
    return s


def random_case(seed, **adapt):
    """A project and its exact S: a rectangular guide for an even seed, a coaxial line for an odd one."""
    rng = np.random.default_rng(seed)
    if seed % 2:
        sections, frequencies = _random_coax(rng)
        return coax_project(sections, frequencies, **adapt), _converged(
            modematch.coax, sections, frequencies, 120
        )
    sections, frequencies, height = _random_hplane(rng)
    return hplane_project(sections, frequencies, height, **adapt), _converged(
        modematch.hplane, sections, frequencies, 200
    )

"""The spiral's resistance and inductance at 0 Hz, with none of femsolve's code.

    python benchmarks/published/spiral_reference.py inductor.gds [CELL in um]

A potential on a square grid gives the current in each metal layer. The inductance is the sum of the partial
inductances between all cells, by convolution. The loop closes through the ports and the ground patch.
"""

import sys

import gdstk
import numpy as np
import shapely
from scipy import signal, sparse
from scipy.sparse.linalg import spsolve

METALS = {134: (11.2303, 14.2303, 30.3), 126: (6.4303, 8.4303, 27.8), 210: (-0.5, 0.0, 1e6)}
"""Bottom and top in um, and conductivity in S/um. The perfect ground patch carries its current at its top."""
VIA_LAYER, VIA_CONDUCTANCE = 133, 3.143 / 2.8
"""In S/um^2."""
PORTS, PORT_WIDTH = (-28.2, 28.2), 12.0


def spiral_reference(path, cell=0.5):
    """In ohms and henries."""
    polygons = gdstk.read_gds(path, unit=1e-6).top_level()[0].get_polygons()
    x, y = (np.arange(low, high, cell) + cell / 2 for low, high in ((-130, 130), (-16, 286)))

    def cover(shape):
        """The share of each cell that the shape covers."""
        shapely.prepare(shape)
        steps = cell * (np.arange(4) - 1.5) / 4
        return np.mean(
            [shapely.contains_xy(shape, x[:, None] + a + b / 4, y + b - a / 4) for a in steps for b in steps],
            0,
        )

    shares = {
        layer: cover(shapely.union_all([shapely.Polygon(p.points) for p in polygons if p.layer == layer]))
        for layer in (*METALS, VIA_LAYER)
    }
    nodes = dict(zip(METALS, np.arange(3 * len(x) * len(y)).reshape(3, len(x), len(y)), strict=True))
    links = {}
    for layer, (bottom, top, sigma) in METALS.items():
        for axis in (0, 1):
            first, second = (np.delete(shares[layer], end, axis) for end in (-1, 0))
            conductance = sigma * (top - bottom) * (first + second) / 2 * (first * second > 0)
            links[layer, axis] = (
                np.delete(nodes[layer], -1, axis),
                np.delete(nodes[layer], 0, axis),
                conductance,
            )
    links["via"] = nodes[126], nodes[134], VIA_CONDUCTANCE * cell**2 * shares[VIA_LAYER]
    feeds = [cover(shapely.box(at - PORT_WIDTH / 2, 0, at + PORT_WIDTH / 2, cell)) for at in PORTS]
    upward = (feeds[0] - feeds[1]) / feeds[0].sum()
    load = np.r_[0 * upward.ravel(), upward.ravel(), -upward.ravel()]
    a, b, g = (np.concatenate([link[n].ravel() for link in links.values()]) for n in range(3))
    matrix = sparse.coo_array((np.r_[g, g, -g, -g], (np.r_[a, b, a, b], np.r_[a, b, b, a]))).tocsr()
    used = np.flatnonzero(matrix.diagonal())
    matrix = matrix[used][:, used]
    matrix.eliminate_zeros()
    potential = np.zeros(len(load))
    potential[used] = spsolve((matrix + 1e-13 * sparse.diags_array(matrix.diagonal())).tocsc(), load[used])
    currents = {name: g * (potential[a] - potential[b]) for name, (a, b, g) in links.items()}

    def energy(sheets):
        """Of parallel currents, each given as moments on the grid and the heights over which it is spread."""
        total = 0.0
        for moments, (low, high) in sheets:
            dx, dy = (cell * np.arange(1 - n, n) for n in moments.shape)
            rho = np.maximum(np.hypot(dx[:, None], dy), 0.3 * cell)
            for others, (bottom, top) in sheets:
                ends = ((high - bottom, 1), (low - top, 1), (high - top, -1), (low - bottom, -1))
                kernel = sum(sign * (z * np.arcsinh(z / rho) - np.hypot(z, rho)) for z, sign in ends)
                potentials = signal.fftconvolve(others, kernel, "same") / (high - low) / (top - bottom)
                total += (moments * potentials).sum()
        return total

    level = sum(
        energy([(cell * currents[layer, axis], METALS[layer][:2]) for layer in METALS]) for axis in (0, 1)
    )
    upright = energy([(currents["via"] * 5.3, (7.43, 12.73)), (upward * 7.43, (0, 7.43))])
    return float(load @ potential), 1e-13 * (level + upright)


if __name__ == "__main__":
    resistance, inductance = spiral_reference(sys.argv[1], *map(float, sys.argv[2:]))
    print(f"{resistance:.4f} ohm, {inductance * 1e9:.4f} nH")

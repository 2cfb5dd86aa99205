"""Square pyramids on metal by the Fourier modal method. Lengths in mm, frequencies in GHz, exp(+jwt).

Maxwell's equations for the Floquet harmonics are integrated upward through thin slices, with the factorisation
rules of L. Li, J. Opt. Soc. Am. A 14(10), 1997. H is in units of E.
"""

import itertools

import numpy as np

from tests.reference.lines import k0


def _slopes(kx, ky, window, eps):
    """P and Q of e' = P h and h' = Q e, for a square of `eps` whose side has the Toeplitz matrix `window`."""
    line, unit = np.eye(len(window)), np.eye(len(kx))
    across = np.linalg.inv(line + (1 / eps - 1) * window) - line
    eps_x, eps_y = unit + np.kron(across, window), unit + np.kron(window, across)
    e_z = np.linalg.solve(unit + (eps - 1) * np.kron(window, window), np.hstack([np.diag(ky), -np.diag(kx)]))
    h_z, k, zero = np.hstack([-np.diag(ky), np.diag(kx)]), np.r_[kx, ky][:, None], 0 * unit
    p = np.block([[zero, -unit], [unit, zero]]) - k * np.vstack([e_z, e_z])
    q = np.block([[zero, eps_y], [-eps_x, zero]]) - k * np.vstack([h_z, h_z])
    return 1j * p, 1j * q


def reflected_power(f, theta, eps, period, height, highest=5, slices=120):
    """For each order (m, n) that propagates, its share (2,) of a TE and of a TM wave in the plane phi = 0."""
    k, numbers = k0(f), np.arange(-highest, highest + 1)
    orders = np.array(list(itertools.product(numbers, repeat=2)))
    kx, ky = (orders * 2 * np.pi / period / k + [np.sin(np.radians(theta)), 0]).T
    unit = np.eye(2 * len(orders))
    impedance = 0 * unit
    for fill in 1 - (np.arange(slices) + 0.5) / slices:
        p, q = _slopes(kx, ky, fill * np.sinc(fill * (numbers[:, None] - numbers)), eps)
        term = e, h = impedance, unit
        for n in range(1, 9):
            term = [k * height / slices / n * x for x in (p @ term[1], q @ term[0])]
            e, h = e + term[0], h + term[1]
        impedance = np.linalg.solve(h.T, e.T).T

    kz = -1j * np.sqrt(kx**2 + ky**2 - 1 + 0j)
    kz = np.where(kz.imag == 0, abs(kz), kz)
    upward = _slopes(kx, ky, np.zeros((len(numbers),) * 2), 1)[1] / np.tile(-1j * kz, 2)
    incident = unit[:, len(orders) // 2 + np.array([len(orders), 0])]
    reflected = np.linalg.solve(impedance @ upward - unit, (impedance @ upward + unit) @ incident)

    def power(e):
        (ex, ey), (hx, hy) = np.split(e, 2), np.split(upward @ e, 2)
        return (ex * hy.conj() - ey * hx.conj()).real

    shares = power(reflected) / power(incident).sum(0)
    return {(m, n): own for (m, n), own, z in zip(orders.tolist(), shares, kz, strict=True) if z.imag == 0}

"""Far fields as comma-separated values."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterable
from numbers import Real

import numpy as np

from femsolve.base.errors import InputError
from femsolve.results.far_field.sphere import FarFieldSphere, angles, frame

Columns = dict[str, np.ndarray]
"""By heading; arrays (rows,), or single values."""


def angle_grid(step: float, sphere: FarFieldSphere) -> tuple[np.ndarray, np.ndarray]:
    """Theta and phi (n,) in degrees, with theta varying fastest, but for directions behind a ground."""
    if not (isinstance(step, Real) and 0.1 <= step <= 180):
        raise InputError(f"the step must be from 0.1 to 180 degrees, not {step!r}")
    theta, phi = np.meshgrid(np.arange(0, 180 + 1e-9, step), np.arange(0, 360 - 1e-9, step))
    visible = sphere.is_visible(frame(*angles(theta, phi))[..., 0, :])
    return theta[visible], phi[visible]


def field_columns(frequency: float, theta: np.ndarray, phi: np.ndarray, e: np.ndarray) -> Columns:
    columns = {"frequency_hz": np.array(f"{frequency:.12g}"), "theta_deg": theta, "phi_deg": phi}
    for name, values in zip(("e_theta", "e_phi"), e.T, strict=True):
        columns |= {f"{name}_real": values.real, f"{name}_imag": values.imag}
    return columns


def csv_bytes(blocks: Iterable[Columns]) -> bytes:
    """Blocks with the same headings, one below the other."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    for block in blocks:
        if not text.tell():
            writer.writerow(block)
        columns = [c if c.dtype.kind != "f" else np.char.mod("%.6g", c) for c in block.values()]
        writer.writerows(zip(*(c.tolist() for c in np.broadcast_arrays(*columns)), strict=True))
    return text.getvalue().encode()

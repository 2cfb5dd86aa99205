"""The perfectly matched layer, as a complex stretch s of the coordinates that is constant across it.

A stretched tensor is a sum of powers of s times fixed tensors. So a layer whose s follows the frequency adds a
few real terms to the operator, and one whose s is fixed adds none.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from femsolve.base.constants import wavenumber
from femsolve.fem.media import Band
from femsolve.fem.operator import Coefficient
from femsolve.meshing.job import PML_BANDWIDTH, PML_WAVELENGTHS
from femsolve.meshing.mesh import Mesh, Region

_DECAY = 4.0
"""Nepers that a normally incident wave loses on one way through the layer."""
_REAL_STRETCH = 2.25
"""It makes near fields, which the imaginary part does not damp, decay within the layer too."""
_STATIC_BELOW = 1 / 40
"""Of the top frequency. Below it a following stretch turns real, so that the layer stays finite at 0 Hz."""


@dataclass(frozen=True)
class Absorber:
    """The layers of one mesh. They have one thickness, in metres, which is zero if there are none."""

    thickness: float
    follows: bool
    band: Band

    @classmethod
    def of(cls, mesh: Mesh, band: Band) -> Absorber:
        thickness = max(max(region.pml_thickness) for region in mesh.regions)
        return cls(thickness, any(region.pml_follows for region in mesh.regions), band)

    @property
    def lowest(self) -> float:
        """The frequency, in Hz, below which it absorbs less than nine tenths of its nepers."""
        if not self.follows:
            return self.band.high / PML_BANDWIDTH
        return 3 * _STATIC_BELOW * self._top / float(wavenumber(1.0))

    @property
    def _top(self) -> float:
        """The wavenumber for which a following layer is sized."""
        return 2 * np.pi * PML_WAVELENGTHS / self.thickness

    def stretch(self, frequencies: np.ndarray) -> np.ndarray:
        """(n,) s. A following layer is as many wavelengths deep at each frequency as at the top one."""
        if not self.follows:
            k = wavenumber(max(self.band.low, self.lowest))
            return np.full(len(frequencies), _REAL_STRETCH - 1j * _DECAY / (k * self.thickness))
        k = wavenumber(frequencies)
        floored = np.hypot(k, _STATIC_BELOW * self._top)
        return (_REAL_STRETCH * self._top - 1j * _DECAY / self.thickness * k / floored) / floored

    def times_power(self, coefficient: Coefficient, power: int) -> Coefficient:
        return (lambda f: coefficient(f) * self.stretch(f) ** power) if power else coefficient

    def parts(self, region: Region, form: str) -> Iterator[tuple[int, np.ndarray]]:
        """Powers of s, and the factors (3, 3) on a tensor's entries that go with each.

        The tensor is a permittivity ("mass"), a sheet's admittance ("surface") or an inverse permeability ("curl").
        """
        axes = (np.array(region.pml_thickness) > 0).astype(int)
        powers = (axes.sum() - axes[:, None] - axes) * (-1 if form == "curl" else 1)
        if not axes.any():
            yield 0, np.ones((3, 3))
        elif not self.follows:
            yield 0, self.stretch(np.ones(1))[0] ** powers
        else:
            yield from ((int(power), 1.0 * (powers == power)) for power in np.unique(powers))


def static_depth(mesh: Mesh) -> float:
    """How deep a following layer is at 0 Hz, in metres; zero if there is none."""
    thickness = max((max(region.pml_thickness) for region in mesh.regions if region.pml_follows), default=0.0)
    return thickness * _REAL_STRETCH / _STATIC_BELOW

"""Metal that behaves at one frequency as it does at a much lower one, at which no model could be solved.

A model far smaller than the wavelength is a network whose series impedances and shunt admittances are all
proportional to the frequency, as long as the skin depth stays the same. So the skin depth of a low frequency is
imposed at a higher one, and the network is scaled down afterwards.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from femsolve.meshing.mesh import Mesh
from femsolve.project.boundaries import Trait
from femsolve.project.materials.skin_effect import MetalFace, face_impedance
from femsolve.project.model import Medium, Model

LOWEST, HELD = 0.5, 0.75
"""Shares of the floor. From HELD up to it the skin depth is the floor's. It is deepest at LOWEST."""
_MOST_RESISTANCE = 100.0
"""In ohms, of the thinnest metal across the model. With more, the scaled network would not be a lumped one."""
_ENDLESS_RATIO = 1e4
"""Of frequencies, for metal of unknown depth. It leaves 1% of that metal's resistance at the floor."""
_RATIOS = 2.0 ** np.arange(40)


@dataclass(frozen=True)
class Slowing:
    """Maps the frequencies from LOWEST times `floor` to `floor` onto the true ones from `deepest`, in Hz."""

    floor: float
    deepest: float

    @classmethod
    def of(cls, model: Model, mesh: Mesh, floor: float, lowest: float) -> Slowing | None:
        """Down to where the current fills all metal, or to `lowest`. None if it does so at the floor already."""
        size, f = np.linalg.norm(np.ptp(mesh.points, axis=0)), floor / _RATIOS
        needed, allowed = 1.0, _RATIOS[-1]
        conditions = (s.condition for s in mesh.surfaces if s.condition and s.has(Trait.SKIN_EFFECT))
        for name, face in {(str(c.material), MetalFace.of(c)) for c in conditions}:
            medium = model.media[name]
            decays = np.abs(medium.penetration(f))
            if decays[-1] > decays[0] / 2:  # a superconductor's current keeps its shape
                continue
            if not face.area:
                needed = max(needed, _ENDLESS_RATIO)
                continue
            needed = max(needed, _RATIOS[np.argmax(decays**2 * face.area <= 1)])
            resistivity = face_impedance(medium, MetalFace(face.depth), f[-1:])[0].real * face.depth
            allowed = min(allowed, _MOST_RESISTANCE * face.area / (resistivity * size))
        ratio = min(needed, allowed)
        return cls(floor, max(floor / ratio, lowest)) if ratio > 1 else None

    @property
    def _power(self) -> float:
        return float(np.log(self.deepest / self.floor) / np.log(LOWEST / HELD))

    def true(self, solved: np.ndarray) -> np.ndarray:
        """The frequencies whose skin depth the metal has at these."""
        shares = np.clip(solved / (HELD * self.floor), LOWEST / HELD, 1)
        return np.where(solved < self.floor, self.floor * shares**self._power, solved)

    def solved(self, true: np.ndarray) -> np.ndarray:
        """The inverse, below the floor. All that lie below `deepest` have its skin depth."""
        return HELD * self.floor * (true.clip(self.deepest) / self.floor) ** (1 / self._power)

    def applied(self, model: Model) -> Model:
        media = {n: _Slowed(m, self) if m.is_metal and not m.is_pec else m for n, m in model.media.items()}
        return replace(model, media=media)


@dataclass(frozen=True)
class _Slowed:
    """A `Medium`."""

    metal: Medium
    slowing: Slowing
    is_pec = False
    is_metal = True
    density = None

    def permittivity(self, f: np.ndarray) -> np.ndarray:
        return self.metal.permittivity(f)

    def permeability(self, f: np.ndarray) -> np.ndarray:
        return self.metal.permeability(self.slowing.true(f))

    def penetration(self, f: np.ndarray) -> np.ndarray:
        return self.metal.penetration(self.slowing.true(f))

    def surface_impedance(self, f: np.ndarray) -> np.ndarray:
        true = self.slowing.true(f)
        return self.metal.surface_impedance(true) * f / true

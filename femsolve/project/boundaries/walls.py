"""Perfect walls, which add no term to the operator."""

from femsolve.project.boundaries.kind import BoundaryKind, Trait

_PLANE = Trait.OUTER_ONLY | Trait.FLAT


class PerfectConductor(BoundaryKind, name="pec"):
    traits = Trait.PERFECT_ELECTRIC | Trait.METAL


class MagneticWall(BoundaryKind, name="pmc"):
    traits = Trait.PERFECT_MAGNETIC | Trait.OUTER_ONLY


class ElectricSymmetry(BoundaryKind, name="symmetry_e"):
    traits = Trait.PERFECT_ELECTRIC | Trait.SYMMETRY | _PLANE


class MagneticSymmetry(BoundaryKind, name="symmetry_h"):
    traits = Trait.PERFECT_MAGNETIC | Trait.SYMMETRY | _PLANE


class GroundPlane(BoundaryKind, name="ground_plane"):
    traits = Trait.PERFECT_ELECTRIC | Trait.METAL | Trait.GROUND | _PLANE

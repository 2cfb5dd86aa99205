"""Geometry and the first mesh: the only package that knows Gmsh.

In: a `Model`. Out: a `Mesh` or a `LayeredMesh`, as plain arrays. Start at `build.py`.
"""

from femsolve.meshing.build import build_mesh
from femsolve.meshing.export import export_step
from femsolve.meshing.mesh import Mesh, Region, Surface
from femsolve.meshing.motion import SurfaceMotion, surface_motion
from femsolve.meshing.sharp import edge_exponents

__all__ = [
    "Mesh",
    "Region",
    "Surface",
    "SurfaceMotion",
    "build_mesh",
    "edge_exponents",
    "export_step",
    "surface_motion",
]

"""Geometry and the first mesh: the only package that knows Gmsh."""

from femsolve.meshing.build import build_mesh
from femsolve.meshing.mesh import Mesh, Region, Surface

__all__ = ["Mesh", "Region", "Surface", "build_mesh"]

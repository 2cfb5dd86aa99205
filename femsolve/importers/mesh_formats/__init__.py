"""One reader for each format of mesh file. Those for Gmsh, Exodus, MED and VTK keep groups that meshio loses.

In: a path. Out: its `Contents`, which `importers/meshes.py` checks. Start at `contents.py`.
"""

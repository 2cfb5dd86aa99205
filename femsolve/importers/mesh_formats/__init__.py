"""One reader for each format of mesh file. Gmsh, Exodus and MED have their own, as meshio loses their groups.

In: a path. Out: its `Contents`, which `importers/meshes.py` checks. Start at `contents.py`.
"""

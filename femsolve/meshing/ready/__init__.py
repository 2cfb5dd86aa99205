"""Meshes that the user brings.

In: a mesh file with named groups. Out: a `Mesh`. Start at `build.py`.
"""

"""Curved tetrahedra.

In: a straight mesh and its CAD faces. Out: cells that follow those faces, with a sound Jacobian.
Start at `blending.py`.
"""

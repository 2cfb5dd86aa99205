"""The mesher for any shape.

In: an `Assembly`. Out: a valid curved `Mesh` of tetrahedra. Start at `generate.py`.
"""

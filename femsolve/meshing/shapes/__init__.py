"""Draws the project's shapes in the CAD kernel. It runs in the child process.

In: the geometry of a `Job`. Out: CAD bodies, which may overlap. Start at `drawing.py`.
"""

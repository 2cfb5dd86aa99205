"""Meshes boards and chips from their polygons.

In: a `Job` with `plate` shapes. Out: its `Outlines`, made with no CAD kernel, if every shape is an upright prism or
a level or upright sheet. Start at `build.py`. For any other model, `drawing.py` draws a plate in the CAD kernel.
"""

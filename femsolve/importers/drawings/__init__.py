"""The reader of DXF drawings.

In: a path. Out: flat areas bounded by lines, arcs and splines, with warnings. Start at `reading.py`.
"""

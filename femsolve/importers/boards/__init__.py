"""Readers of boards and chips: KiCad, Gerber with drill files, GDSII and OASIS.

In: a file, folder or zip. Out: an `Artwork` (`artwork.py`). Start at `reading.py`.
Each format has a folder. They all draw `figures` on a `Canvas`, with points as complex numbers x + jy in mm.
"""

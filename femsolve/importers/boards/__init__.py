"""Readers of boards and chips: KiCad, Gerber with drill files, GDSII and OASIS.

In: a file, folder or zip. Out: an `Artwork`. Start at `artwork.py`.
"""

"""Gerber and drill files, after Ucamco's Gerber and XNC specifications and the older habits of layout programs.

In: a folder or zip. Out: an `Artwork`. Start at `assembly.py`.
gerbonara is the tests' second opinion. It is not the reader, because it skips block apertures, aperture
transformations and incremental coordinates, does not repeat steps, and loses the nets of regions.
"""

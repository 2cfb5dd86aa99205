"""GDSII and OASIS, through gdstk.

In: a file. Out: an `Artwork`. Start at `layout.py`.
"""

"""KiCad boards of versions 6 to 9.

In: a .kicad_pcb file. Out: an `Artwork`. Start at `layout.py`.
KiCad's y points down; `syntax.py` turns each point upright as it is read, and angles then run anticlockwise.
"""

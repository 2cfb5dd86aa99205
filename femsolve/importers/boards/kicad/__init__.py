"""KiCad boards of versions 6 to 9.

In: a .kicad_pcb file. Out: an `Artwork`. Start at `layout.py`.
KiCad's y points down; `syntax.py` turns each point upright as it is read, and angles then run anticlockwise.
kicad-monkey is not used: it takes six times as long to parse a board as this takes to read it, it has no
per-layer pad shapes, and it brings font and compression libraries with it.
"""

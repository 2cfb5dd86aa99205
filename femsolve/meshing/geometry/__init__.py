"""Makes one CAD model of the drawn shapes, and studies it. It runs in the child process.

In: CAD bodies. Out: an `Assembly` of pieces that share their faces, its mirror planes, and its outlines if it is
layered. Start at `assembly.py`.
"""

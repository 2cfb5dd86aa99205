"""The driven analysis: ports and plane waves over a sweep.

In: a `Space`. Out: S, fields and their errors. Start at `analysis.py`, then `solution.py`.
"""

"""The eigenmode analysis.

In: a `Space`. Out: resonances, their fields and their errors. Start at `analysis.py`, then `solution.py`.
"""

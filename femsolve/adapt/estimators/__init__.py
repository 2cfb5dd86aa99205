"""The parts of an error estimate that all analyses share.

In: solved fields. Out: the energy of their error in each cell. Start at `surplus.py`.
"""

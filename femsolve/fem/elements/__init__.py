"""Nédélec elements on tetrahedra.

In: cells and a degree. Out: blocks of element matrices. Start at `basis.py`.
"""

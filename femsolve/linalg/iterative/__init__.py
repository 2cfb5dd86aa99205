"""The iterative solver, for models whose factors do not fit.

In: an `Operator` on tetrahedra. Out: an approximate inverse. Start at `solver.py`.
"""

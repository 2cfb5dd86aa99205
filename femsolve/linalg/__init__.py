"""Linear solvers and the eigensolver: the only package that knows PETSc.

In: an `Operator` at one frequency. Out: its inverse, as a function. Start at `factorization.py`.
"""

"""Factorisations and eigensolvers. The only place that knows PETSc."""

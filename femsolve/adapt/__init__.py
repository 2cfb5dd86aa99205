"""Estimate the error, plan a better mesh, refine, and repeat."""

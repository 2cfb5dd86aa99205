"""Derivatives of S by the parameters, without another solve.

In: a `Result`. Out: a local model of S. Start at `local_model.py`.
"""

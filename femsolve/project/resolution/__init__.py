"""Evaluates expressions, fills in defaults, and makes the checks that span several sections.

In: a `Project`. Out: a `Model`. Start at `assembling.py`.
"""

"""Spaces on models that repeat or mirror.

In: a `Space`. Out: Bloch factors, or a `Folding` onto one mirror copy. Start at `folding.py`.
"""

"""Solves, estimates and refines until the tolerance is met. It knows no kind of analysis.

In: an `Analysis`. Out: the `State` after the last pass. Start at `protocol.py`, then `loop.py`.
"""

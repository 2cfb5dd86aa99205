"""Runs a project from start to end, with its checkpoints, resuming and advice.

In: a `Project`. Out: a `Result`. Start at `solving.py`.
"""

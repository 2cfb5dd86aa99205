"""Chooses the next discretisation.

In: a recipe and the error of each cell. Out: a finer recipe, which gives a `Space`.
Start at `layered.py` or `planning.py`.
"""

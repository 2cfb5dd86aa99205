"""Fields far from the model.

In: a `Record`. Out: patterns and radar cross sections. Start at `pattern.py`.
"""

"""One folder for each kind of analysis, each behind `adapt.protocol.Analysis`.

In: a `Model` and a `Space`. Out: a solution and its estimate. Start at `kinds.py`.
"""

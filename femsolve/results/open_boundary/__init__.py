"""The error of cutting open space short.

In: a solved `Record`. Out: a `BoundaryError`. Start at `estimate.py`.
"""

"""The files of a result.

In: a `Record`. Out: result.h5, summary.json, Touchstone and the rest; and back. Start at `saving.py`.
"""

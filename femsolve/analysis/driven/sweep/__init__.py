"""The fast sweep.

In: an operator and its couplings. Out: a reduced model of the whole band. Start at `build.py`.
"""

"""Edge-element spaces and the curl-curl operator.

In: a `Mesh` and degrees. Out: a `Space` and its `System`. Start at `space.py`, then `assembly.py`.
"""

"""The mesher for bodies of revolution.

In: an `Assembly` of rings around one axis. Out: a `Mesh` of its revolved profile. Start at `revolving.py`.
"""

"""Lumped ports and elements.

In: a sheet across a gap. Out: a `Coupling`. Start at `port.py`.
"""

"""Wave ports.

In: a port's faces. Out: its modes over the sweep, as a `Coupling`. Start at `port.py`.
"""

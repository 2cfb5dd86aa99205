"""Floquet ports.

In: one face of a periodic cell. Out: its diffraction orders, as a `Coupling`. Start at `port.py`.
"""

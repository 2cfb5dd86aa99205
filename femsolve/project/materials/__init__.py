"""The physics of materials.

In: frequencies. Out: permittivity, permeability and surface impedance. Start at `media.py`.
"""

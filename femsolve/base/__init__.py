"""What every package may use: errors, limits, physical constants, names in messages, and the run's clock.

Nothing here knows of fields or meshes. Start at `errors.py`.
"""

"""The mesher for a layered model: one whose faces all lie across one axis or along it.

The plane is meshed once, with long cells along the metal's edges, and extruded through graded levels.
In: `Outlines`. Out: a `LayeredMesh`. Start at `build.py`.
"""

"""Meshes a layered model: one whose faces all lie across one axis or along it.

`Outlines`, from the CAD model, go in. A `LayeredMesh` comes out: cells of the plane times slabs of the height.
Start with `build`.
"""

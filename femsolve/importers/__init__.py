"""Readers of other programs' files.

In: a path. Out: plain geometry or arrays, or an `InputError` that names the cause. Start at `meshes.py`.
"""

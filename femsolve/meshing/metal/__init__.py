"""Measures the metal behind each lossy face, whose inside is not meshed.

In: the metal's shapes. Out: each face's section, for `project.materials.skin_effect`. Start at `sections.py`.
"""

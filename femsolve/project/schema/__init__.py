"""The sections of a project as the user writes them, with their checks.

In: plain data. Out: frozen parts whose expressions are not yet evaluated. Start at `part.py`.
"""

"""Makes the bodies of CAD files fit to mesh, and says what it changed. It runs in the child process.

In: an `import` entry. Out: its bodies, each with a material, healed and simplified. Start at `parts.py`.
"""

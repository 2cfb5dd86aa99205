"""What a user's file holds, before there is a project.

In: a CAD file, drawing, mesh or board. Out: a listing, a page to click on, or a starter project.
Start at `reading.py`, which gives the `Inventory` that the rest present.
"""

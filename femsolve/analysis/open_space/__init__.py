"""What lies beyond an open boundary, for any analysis.

In: a `Space` with open faces. Out: incident waves and far fields. Start at `enclosure.py`.
"""

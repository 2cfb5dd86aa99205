"""Text to data: YAML, expressions, units, material tables and Touchstone parts.

In: the user's text. Out: plain data with line numbers. Start at `reader.py`.
"""

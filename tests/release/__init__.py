"""What earlier releases promised. `python -m tests.release.record` writes the records; see its docstring."""

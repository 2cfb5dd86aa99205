"""Many solves of one project, and tools built on the public interface.

In: a `Project` with parameters. Out: a `Study`, an `Optimum` or a `Spread`. Start at `study.py`.
"""

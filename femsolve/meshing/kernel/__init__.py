"""The child process in which Gmsh runs, so that its crash or hang becomes an error.

In: a task and a `Job`. Out: the task's answer. Start at `child.py`, then `tasks.py`.
"""

"""Wave, lumped and Floquet ports, and the changes of reference that follow a solve.

In: a `Model` and a `Space`. Out: a `Coupling` for each port. Start at `assembly.py`.
"""

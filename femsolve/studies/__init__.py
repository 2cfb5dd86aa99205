"""Parametric runs, derivatives, optimisation, and tools built on the public interface."""

"""Nédélec basis, spaces, assembly and field evaluation."""

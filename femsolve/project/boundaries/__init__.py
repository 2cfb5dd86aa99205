"""The kinds of boundary, one module for each. Other modules ask a `Condition` for its traits, never for its kind.

In: a boundary's evaluated keys. Out: its traits and its surface impedance. Start at `kind.py`.
"""

import importlib
import pkgutil

from femsolve.project.boundaries.kind import KINDS, BoundaryKind, Trait

__all__ = ["KINDS", "BoundaryKind", "Trait"]

for _module in pkgutil.iter_modules(__path__):
    importlib.import_module(f"{__name__}.{_module.name}")

"""Finds the analyses. Each is the subclass of `Analysis` in the module `analysis` of a folder here."""

from __future__ import annotations

import importlib
import importlib.util
import pkgutil
from functools import cache

from femsolve import analysis as package
from femsolve.adapt.protocol import Analysis
from femsolve.project.model import Model


@cache
def all_kinds() -> tuple[type[Analysis], ...]:
    for folder in pkgutil.iter_modules(package.__path__, f"{package.__name__}."):
        if folder.ispkg and importlib.util.find_spec(f"{folder.name}.analysis"):
            importlib.import_module(f"{folder.name}.analysis")
    return tuple(Analysis.__subclasses__())


def analysis_of(model: Model) -> Analysis:
    (kind,) = (kind for kind in all_kinds() if kind.applies_to(model))
    return kind(model)

"""The `bodies` of an `import` in `Model.geometry`: a list of [pattern, material], since their order counts."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

OMIT = "omit"
"""In place of a material: the body is left out."""


def materials_of(shape: Mapping[str, Any]) -> list[str]:
    """Those that an entry of the geometry may give to its bodies."""
    by_body = [material for _, material in shape.get("import", {}).get("bodies", ()) if material != OMIT]
    return [shape["material"], *by_body] if "material" in shape else by_body

"""Cuts shapes against each other, and spares the kernel the faces that plainly cut nothing.

It tests every two loose faces whose boxes overlap. On the thread of a connector that takes ten seconds, and
finds only the edges that the faces already share.
"""

from __future__ import annotations

import gmsh
import numpy as np

from femsolve.meshing.kernel import session
from femsolve.meshing.kernel.charts import chart_of
from femsolve.meshing.kernel.session import Entity
from femsolve.meshing.topology import components

occ = gmsh.model.occ
_LARGE_SHELL = 8
"""Faces. The kernel is quick on fewer."""
_FULL_GLUE = 2
"""Gmsh's number for a boolean operation that looks for no crossing faces."""


def cut_apart(inputs: list[Entity]) -> dict[Entity, list[Entity]]:
    """The pieces of each of some solids and faces, which then share what they have in common."""
    aside = _bystanders(inputs)
    children = _fragment([entity for entity in inputs if entity not in aside])
    if not aside:
        return children
    children |= {entity: [entity] for entity in sorted(aside)}
    session.set_options({"Geometry.OCCBooleanGlue": _FULL_GLUE})
    try:
        glued = _fragment(list(dict.fromkeys(child for own in children.values() for child in own)))
    finally:
        session.set_options({"Geometry.OCCBooleanGlue": 0})
    return {entity: [piece for child in own for piece in glued[child]] for entity, own in children.items()}


def _fragment(inputs: list[Entity]) -> dict[Entity, list[Entity]]:
    children = occ.fragment(inputs, [])[1] if len(inputs) > 1 else [[entity] for entity in inputs]
    return dict(zip(inputs, children, strict=True))


def _bystanders(inputs: list[Entity]) -> set[Entity]:
    """The faces of large free-form shells that come near nothing but their own shell."""
    sheets = [tag for dim, tag in inputs if dim == 2]
    if len(sheets) < _LARGE_SHELL:
        return set()
    occ.synchronize()
    free_form = [tag for tag in sheets if gmsh.model.getType(2, tag) not in session.ANALYTIC]
    if not free_form:
        return set()
    rims = [(face, curve) for face in sheets for curve in session.below(2, face)]
    holder = {curve: face for face, curve in rims}
    walls = [face for dim, tag in inputs if dim == 3 for face in session.below(3, tag)]
    faces = np.unique(sheets + walls)
    labels = components(faces.max() + 1, np.array([(face, holder[curve]) for face, curve in rims]))
    boxes = np.array([session.bounds([(2, face)]) for face in faces])
    found = set()
    for label in np.unique(labels[free_form]):
        own = labels[faces] == label
        if own.sum() >= _LARGE_SHELL:
            for face, (low, high) in zip(faces[own].tolist(), boxes[own], strict=True):
                near = ~own & ((boxes[:, 0] <= high) & (boxes[:, 1] >= low)).all(1)
                if face not in walls and not any(
                    map(_may_touch, [face] * near.sum(), faces[near], boxes[near])
                ):
                    found.add((2, face))
    return found


def _may_touch(face: int, other: int, box: np.ndarray) -> bool:
    """`box` (2, 3) holds the other face."""
    centres, radii = chart_of(face).balls()
    near = np.linalg.norm(centres - centres.clip(*box), axis=1) <= radii
    if not near.any():
        return False
    feet = chart_of(int(other)).nearest(centres[near])[0]
    return bool((np.linalg.norm(feet - centres[near], axis=1) <= radii[near]).any())

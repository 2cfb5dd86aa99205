"""The model's geometry as a CAD file."""

from __future__ import annotations

import os
import tempfile
from pathlib import Path

from femsolve.base.errors import InputError
from femsolve.meshing.job import make_job
from femsolve.meshing.kernel.child import run_in_child
from femsolve.project.model import Model


def export_step(model: Model, path: str | os.PathLike[str]) -> None:
    """Write the drawn shapes to a STEP file, in millimetres, cut apart so that no solids overlap."""
    if model.mesh_file is not None:
        raise InputError("a ready mesh has no CAD geometry to export", ("mesh",))
    target = Path(path)
    with tempfile.TemporaryDirectory(dir=target.parent) as folder:
        draft = Path(folder) / "model.step"  # Gmsh chooses the format by the suffix.
        run_in_child("export", make_job(model), str(draft))
        draft.replace(target)

"""`femsolve view`."""

from __future__ import annotations

import os
import re
import sys
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import click
import numpy as np

from femsolve.adapt.start import first_space
from femsolve.analysis.kinds import analysis_of
from femsolve.base.errors import InputError
from femsolve.cli.arguments import load_project, located
from femsolve.cli.failures import Activity
from femsolve.project.parsing.units import UNITS, unit_of
from femsolve.project.resolution.assembling import resolve
from femsolve.project.schema.settings import Units
from femsolve.results import viewer
from femsolve.results.io.folder import write_file
from femsolve.results.io.vtu import import_pyvista
from femsolve.results.presentation import presentation_of
from femsolve.results.record import Record
from femsolve.results.result import load_result
from femsolve.results.scene import build_scene

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?"


def _frequency(record: Record, text: str | None) -> float:
    if text is None:
        return presentation_of(record).telling_frequency()
    match = re.fullmatch(rf"\s*({_NUMBER})\s*([^\W\d]*)\s*", text, re.IGNORECASE)
    if match is None:
        raise InputError(
            f"--frequency takes a number with or without a unit, such as '9.5 GHz', not {text!r}"
        )
    symbol = unit_of("frequency", match[2] or (record.project.units or Units()).frequency)
    return float(match[1]) * UNITS["frequency"][symbol]


def _plane(text: str | None) -> tuple[int | None, float | None]:
    if text is None:
        return None, None
    match = re.fullmatch(rf"([xyz])(?:=({_NUMBER}))?", text.lower().replace(" ", ""))
    if match is None:
        raise InputError(f"--cut takes an axis and perhaps a place on it, such as y or y=5, not {text!r}")
    return "xyz".index(match[1]), float(match[2]) if match[2] else None


def _has_display() -> bool:
    return sys.platform in ("win32", "darwin") or any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY")))


def view_path(
    activity: Activity,
    path: Path,
    settings: Sequence[str],
    frequency: str | None,
    port: str | None,
    quantity: str | None,
    cut: str | None,
    png: Path | None,
    gif: Path | None,
) -> None:
    if not (png or gif or _has_display()):
        raise InputError(
            "there is no display; write a picture with --png FILE or an animation with --gif FILE"
        )
    import_pyvista()
    layer = None
    if path.is_dir() or path.suffix.lower() in (".h5", ".hdf5"):
        if settings:
            raise InputError("--set applies to a project file, and this is a result")
        result = load_result(path)
        record, activity.stage = result._record, "field"
        scene = build_scene(record.model, record.state.design.mesh)
        field = result.field(_frequency(record, frequency), port)
        layer = viewer.field_layer(field._sampler, quantity or "e", *_plane(cut))
    else:
        if any((frequency, port, quantity, cut, gif)):
            raise InputError("a project has no field yet; solve it, and view its results folder")
        project = load_project(path, settings)
        model, activity.stage = resolve(project), "meshing"
        with located(project):
            scene = build_scene(model, first_space(analysis_of(model))[0].mesh)
    if gif and layer and not np.iscomplexobj(layer.values):
        raise InputError(
            f"{quantity} is a mean over time, so it has no phase to animate; show e, h or current"
        )
    activity.stage = "drawing"
    if not _has_display():  # or VTK would first try X, and complain
        os.environ.setdefault("VTK_DEFAULT_OPENGL_WINDOW", "vtkEGLRenderWindow")
    if png:
        click.echo(f"Wrote {write_file(png, partial(viewer.write_png, scene, layer))}")
    if gif and layer:
        click.echo(f"Wrote {write_file(gif, partial(viewer.write_gif, scene, layer))}")
    if not (png or gif):
        viewer.show(scene, layer)

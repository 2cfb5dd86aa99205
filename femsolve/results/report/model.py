"""The report's pictures of the model, and of a board's layers."""

from __future__ import annotations

import numpy as np

from femsolve.base.errors import InputError
from femsolve.project.board import pictured_board
from femsolve.results.record import Record
from femsolve.results.report.parts import (
    Figure,
    Json,
    ReportPicture,
    ReportSection,
    label,
    length_symbol,
    packed,
    polylines,
)
from femsolve.results.scene import Scene, ScenePatch, build_scene

_EDGE = {"color": "#33414f", "width": 2}
_EYE = np.array([1.0, 0.75, 0.6])
"""Where the viewer stands: along the second longest, the longest and the shortest side of the model."""
_HEIGHT = 380


def _name(patch: ScenePatch) -> str:
    return label(f"port {patch.name}" if patch.kind == "port" else patch.name)


def _surface(patch: ScenePatch) -> Json:
    return {
        "type": "mesh3d",
        **dict(zip("xyz", map(packed, patch.points.T), strict=True)),
        **{key: packed(corners, "u4") for key, corners in zip("ijk", patch.triangles.T, strict=True)},
        "name": _name(patch),
        "color": patch.colour,
        "opacity": patch.opacity,
        "lighting": {"ambient": 0.85, "diffuse": 0.3, "specular": 0},
        "showlegend": True,
        "hoverinfo": "skip" if patch.opacity < 0.3 else "x+y+z+name",
    }


def _flat(scene: Scene, eye: np.ndarray, up: np.ndarray) -> Figure:
    """The surfaces and edges as seen from `eye`."""
    right = np.cross(up, eye)
    frame = np.array([v / np.linalg.norm(v) for v in (right, np.cross(eye, right))]).T
    x, y = polylines(scene.edges @ frame)
    data: list[Json] = [{"x": x, "y": y, "mode": "lines", "line": _EDGE | {"width": 1}, "showlegend": False}]
    for patch in scene.patches:
        corners = patch.points[patch.triangles] @ frame
        clockwise = np.linalg.det(np.diff(corners, axis=1)) < 0  # opposite windings would cancel
        x, y = polylines(np.where(clockwise[:, None, None], corners[:, ::-1], corners))
        style = {
            "fill": "toself",
            "fillcolor": f"{patch.colour}{int(200 * patch.opacity):02x}",
            "mode": "lines",
        }
        data.insert(
            -1, {"x": x, "y": y, "name": _name(patch), "line": {"width": 0, "simplify": False}} | style
        )
    layout = {
        "xaxis": {"visible": False},
        "yaxis": {"visible": False, "scaleanchor": "x"},
        "hovermode": False,
    }
    return Figure("", data, layout)


def section(record: Record) -> ReportSection:
    scene, unit = build_scene(record.model, record.state.design.mesh), length_symbol(record)
    sizes = np.ptp(np.vstack([patch.points for patch in scene.patches]), axis=0)
    shortest, second, longest = 2 - np.argsort(sizes.round(9)[::-1], kind="stable")  # z is up in a tie
    eye, up = np.zeros(3), np.eye(3)[shortest]
    eye[[second, longest, shortest]] = _EYE
    ports = [patch for patch in scene.patches if patch.kind == "port"]
    tags = [
        dict(zip("xyz", patch.points.mean(0).tolist(), strict=True))
        | {
            "text": label(patch.name),
            "bgcolor": "#fff",
            "bordercolor": patch.colour,
            "arrowcolor": patch.colour,
        }
        for patch in ports
    ]
    edges = dict(zip("xyz", polylines(scene.edges), strict=True))
    lines = {"type": "scatter3d", "mode": "lines", "line": _EDGE, "hoverinfo": "skip", "showlegend": False}
    view = {
        **{f"{name}axis": {"title": {"text": f"{name} ({unit})"}, "nticks": 4} for name in "xyz"},
        "aspectmode": "manual",
        "aspectratio": dict(zip("xyz", (2 * sizes / np.linalg.norm(sizes)).tolist(), strict=True)),
        "camera": {
            "eye": dict(
                zip("xyz", ((1.3 + 0.9 * sizes[second] / np.linalg.norm(sizes)) * eye).tolist(), strict=True)
            ),
            "up": dict(zip("xyz", up.tolist(), strict=True)),
        },
        "annotations": tags,
    }
    layout = {"scene": view, "legend": {"orientation": "v", "yanchor": "top"}, "margin": {"t": 0, "b": 0}}
    title = " \N{MULTIPLICATION SIGN} ".join(f"{size:.4g}" for size in sizes) + f" {unit}"
    figure = Figure(
        title, [*map(_surface, scene.patches), edges | lines], layout, "full", _HEIGHT, _flat(scene, eye, up)
    )
    return ReportSection("Model", "Drag to turn it. Click a name to hide that surface.", [figure])


def layers_section(record: Record) -> ReportSection | None:
    """A result does not hold the board's files, so they are read again."""
    if record.project.board is None:
        return None
    try:
        pictured = pictured_board(record.project)
    except (InputError, OSError):
        pictured = None
    if pictured is None:
        return ReportSection("Layers", "They cannot be shown: the board's files have gone or changed.", [])
    from femsolve.results.layer_pictures import LEGEND, LayerPictures  # shapely is slow to import.

    pictures = LayerPictures(*pictured)
    items = [ReportPicture(layer, pictures.picture(layer)) for layer in pictured[0].copper]
    return ReportSection(
        "Layers", f"From the top, as the files read when this page was made. {LEGEND}", items
    )

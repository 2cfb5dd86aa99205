"""The report's table of ports and pictures of their modes."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np

from femsolve.meshing.curved.mapping import positions
from femsolve.results.fields.lattices import subdivision
from femsolve.results.fields.sampling import Sampler, on_face
from femsolve.results.record import Record
from femsolve.results.report.parts import Figure, Json, ReportSection, ReportTable, length_symbol, polylines
from femsolve.results.report.pictures import heatmap, picture_axes, rasterise
from femsolve.results.wording import complex_number, hertz

_MOST_PICTURES = 12
_PIXELS = 14_000
_ARROWS = 130


def _frame(normal: np.ndarray, points: np.ndarray, unit: str) -> tuple[np.ndarray, list[str]]:
    """Two directions (3, 2) in a port's plane, the wider first, and their names."""
    seed = np.eye(3)[np.abs(normal).argmin()]
    first = seed - (seed @ normal) * normal
    pair = [v * np.sign(v[np.abs(v).argmax()]) / np.linalg.norm(v) for v in (first, np.cross(normal, first))]
    if np.ptp(points @ pair[1]) > 1.05 * np.ptp(points @ pair[0]):
        pair.reverse()
    return np.transpose(pair), [f"{'xyz'[v.argmax()]} ({unit})" if v.max() > 1 - 1e-9 else unit for v in pair]


def _arrows(x: np.ndarray, y: np.ndarray, e: np.ndarray, top: float) -> Json:
    """For a real field (rows, columns, 2), with full length at the magnitude `top`."""
    spacing = np.sqrt(np.ptp(x) * np.ptp(y) / _ARROWS)
    counts = [max(round(np.ptp(v) / spacing), 1) for v in (x, y)]
    columns, rows = (
        ((np.arange(n) + 0.5) * len(v) / n).astype(int) for n, v in zip(counts, (x, y), strict=True)
    )
    centres, vectors = (
        (x[columns] + 1j * y[rows, None]).ravel(),
        (e[np.ix_(rows, columns)] @ [1, 1j]).ravel() / top,
    )
    strong = np.abs(vectors) > 0.04
    steps = (
        0.8 * spacing * vectors[strong] / np.sqrt(np.abs(vectors[strong]) * np.abs(vectors[strong]).clip(1))
    )
    paths = centres[strong, None] + steps[:, None] * np.array([-0.5, 0.5, 0.2 + 0.17j, 0.5, 0.2 - 0.17j])
    across, up = polylines(np.stack([paths.real, paths.imag], 2))
    return {"x": across, "y": up, "mode": "lines", "line": {"color": "#12a5c4", "width": 1.3}}


def _pictures(record: Record) -> Iterator[Figure]:
    solution, model = record.driven, record.model
    mesh, (lattice, triangles) = solution.space.mesh, subdivision(2, 6)
    for index, (unknowns, shapes) in solution.mode_shapes.items():
        cells, faces = np.nonzero(
            np.isin(mesh.surface, [n for n, s in enumerate(mesh.surfaces) if s.port == index])
        )
        points = positions(mesh, cells, on_face(faces, lattice)) / model.length_unit
        for mode, shape in enumerate(shapes.T, 1):
            coefficients = np.zeros(solution.space.size, complex)
            coefficients[unknowns] = shape
            field = Sampler(model, solution.space, solution.field_frequencies[-1], coefficients)
            e, _, normals = field.on_faces(cells, faces, lattice)
            frame, names = _frame(normals[0, 0], points, length_symbol(record))
            e = e @ frame
            e = (e * np.exp(-0.5j * np.angle((e**2).sum())))[:, triangles].reshape(-1, 3, 2)
            x, y, picture = rasterise((points @ frame)[:, triangles].reshape(-1, 3, 2), e, _PIXELS)
            heat = heatmap(x, y, np.linalg.norm(picture, axis=2)) | {"showscale": False}
            layout: Json = picture_axes(*names) | {"hovermode": False, "showlegend": False}
            for key, values in (("xaxis", x), ("yaxis", y)):
                layout[key]["range"] = (
                    values[[0, -1]] + np.array([-0.5, 0.5]) * (values[1] - values[0])
                ).tolist()
            title = f"Port {solution.ports[index].name}, mode {mode}"
            yield Figure(title, [heat, _arrows(x, y, picture.real, heat["zmax"])], layout, "third", 270)


def section(record: Record) -> ReportSection | None:
    if not record.has_ports:
        return None
    rows = [
        (
            port.name,
            port.kind,
            str(mode + 1),
            "" if port.kind == "lumped" else complex_number(port.gamma[-1, mode]),
            complex_number(port.impedance[-1, mode]),
            f"{plane / record.model.length_unit:.6g}",
        )
        for port, plane in zip(record.driven.ports, record.deembed, strict=True)
        for mode in range(port.gamma.shape[1])
    ]
    heads = (
        "Port",
        "Type",
        "Mode",
        "Gamma (1/m)",
        "Impedance (\N{GREEK CAPITAL LETTER OMEGA})",
        f"De-embedded ({length_symbol(record)})",
    )
    pictures = list(itertools.islice(_pictures(record), _MOST_PICTURES))
    note = (
        f"At {hertz(record.driven.frequencies[-1])}."
        + " Pictures show the transverse electric field." * bool(pictures)
    )
    return ReportSection("Ports", note, [ReportTable(heads, rows, "full"), *pictures])

"""A field as an unstructured grid, for ParaView and pyvista. Lengths are in the project's unit.

Cells share no nodes, so that the jumps of a field at material boundaries stay sharp.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Literal

import numpy as np

from femsolve.base.errors import InputError
from femsolve.fem.elements.basis import MAX_DEGREE
from femsolve.meshing.curved.mapping import positions
from femsolve.meshing.mesh import GEOMETRY_ORDER, Mesh
from femsolve.results.fields.lattices import lagrange_nodes, subdivision
from femsolve.results.fields.sampling import (
    Sampler,
    metal_faces,
    on_face,
    other_side,
    physical_cells,
    power_flow,
)

if TYPE_CHECKING:
    import pyvista

Part = Literal["volume", "metal"]
_CELL_TYPES = {"volume": ("VTK_LAGRANGE_TETRAHEDRON", 71), "metal": ("triangle", 5)}
"""As meshio and VTK name them."""


@dataclass(frozen=True, eq=False)
class _Grid:
    points: np.ndarray
    cells: np.ndarray
    point_data: dict[str, np.ndarray]
    cell_data: dict[str, np.ndarray]


def import_pyvista() -> ModuleType:
    try:
        import pyvista
    except ImportError:
        raise InputError("this needs pyvista, femsolve's `view` extra; run: pip install pyvista") from None
    return pyvista


def has_metal(mesh: Mesh) -> bool:
    return bool(metal_faces(mesh).any())


def _phasor(name: str, values: np.ndarray) -> dict[str, np.ndarray]:
    return {
        f"{name}_real": values.real,
        f"{name}_imag": values.imag,
        f"{name}_magnitude": np.linalg.norm(values, axis=-1),
    }


def _piece(points: np.ndarray, cells: np.ndarray, data: dict[str, np.ndarray], **labels: np.ndarray) -> _Grid:
    """From samples (n, points, ...) of n elements, each made of the same `cells` (m, nodes)."""
    numbers = np.arange(points.size // 3).reshape(points.shape[:2])[:, cells].reshape(-1, cells.shape[1])
    flat = {name: values.reshape(-1, *values.shape[2:]).astype(np.float32) for name, values in data.items()}
    repeated = {name: values.repeat(len(cells)).astype(np.int32) for name, values in labels.items()}
    return _Grid(points.reshape(-1, 3), numbers, flat, repeated)


def _volume(field: Sampler) -> Iterator[_Grid]:
    mesh = field.space.mesh
    order = max(min(int(field.space.degree.max()), MAX_DEGREE), GEOMETRY_ORDER if len(mesh.nodes) else 1)
    nodes, cells = lagrange_nodes(3, order), physical_cells(mesh)
    turned = (nodes[:, None, [1, 0, 2, 3]] == nodes).all(2).argmax(1)
    place, (e, h) = positions(mesh, cells, nodes / order), field.in_cells(cells, nodes / order)
    loss, density = field.loss_density(cells, e, h), field.density(cells)
    handedness = np.linalg.det(np.diff(positions(mesh, cells, 0.25 + 0.01 * (np.eye(4) - 0.25)), axis=1))
    for image in field.images:
        own_e, own_h = image.electric(e), image.magnetic(h)
        data = _phasor("E", own_e) | _phasor("H", own_h)
        data |= {"power_flow": power_flow(own_e, own_h), "loss_density": loss}
        if np.isfinite(density).any():
            data["SAR"] = loss / density
        labels = {"solid": mesh.region[cells], "degree": field.space.degree[cells]}
        grid = _piece(image.place(place), np.arange(len(nodes))[None], data, **labels)
        inverted = handedness * image.handedness < 0
        grid.cells[inverted] = grid.cells[inverted][:, turned]
        yield grid


def _metal(field: Sampler) -> Iterator[_Grid]:
    """Triangles that face the field; `sides` is 2 on a sheet with field on both."""
    mesh = field.space.mesh
    cells, faces = np.nonzero(metal_faces(mesh))
    if not len(cells):
        raise InputError("this model has no metal or sheet to carry a surface current")
    beyond = other_side(field.space, cells, faces)[0]
    cells, faces, sides = (values[beyond < cells] for values in (cells, faces, 1 + (beyond >= 0)))
    points, triangles = subdivision(2, 6)
    place = positions(mesh, cells, on_face(faces, points))
    current, normals = field.surface_current(cells, faces, points), field.on_faces(cells, faces, points)[2]
    spans = np.diff(place[:, triangles], axis=2)
    facing = (np.cross(spans[:, :, 0], spans[:, :, 1]) * normals[:, triangles[:, 0]]).sum(2).ravel()
    for image in field.images:
        data = _phasor("J", image.electric(current))
        grid = _piece(image.place(place), triangles, data, surface=mesh.surface[cells, faces], sides=sides)
        away = facing * image.handedness < 0
        grid.cells[away] = grid.cells[away, ::-1]
        yield grid


def _grid(field: Sampler, part: Part) -> _Grid:
    if part not in _CELL_TYPES:
        raise InputError(f"the part must be 'volume' or 'metal', not {part!r}")
    pieces = list((_volume if part == "volume" else _metal)(field))
    first = pieces[0]
    return _Grid(
        np.vstack([piece.points for piece in pieces]) / field.model.length_unit,
        np.vstack([piece.cells + n * len(first.points) for n, piece in enumerate(pieces)]),
        {name: np.concatenate([piece.point_data[name] for piece in pieces]) for name in first.point_data},
        {name: np.concatenate([piece.cell_data[name] for piece in pieces]) for name in first.cell_data},
    )


def write_vtu(field: Sampler, part: Part, path: Path) -> None:
    import meshio

    grid = _grid(field, part)
    cell_data = {name: [values] for name, values in grid.cell_data.items()}
    mesh = meshio.Mesh(grid.points, [(_CELL_TYPES[part][0], grid.cells)], grid.point_data, cell_data)
    meshio.write(path, mesh, "vtu")


def to_pyvista(field: Sampler, part: Part) -> pyvista.UnstructuredGrid:
    library, grid = import_pyvista(), _grid(field, part)
    count, nodes = grid.cells.shape
    kinds = np.full(count, _CELL_TYPES[part][1], np.uint8)
    result = library.UnstructuredGrid(np.c_[np.full(count, nodes), grid.cells].ravel(), kinds, grid.points)
    result.point_data.update(grid.point_data)
    result.cell_data.update(grid.cell_data)
    result.set_active_scalars("E_magnitude" if part == "volume" else "J_magnitude")
    return result

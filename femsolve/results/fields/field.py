"""A field that the user can probe, integrate and export."""

from __future__ import annotations

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from femsolve.analysis.open_space.images import Image
from femsolve.base.errors import InputError
from femsolve.fem.locate import locate
from femsolve.meshing.mesh import FACES
from femsolve.results.fields.losses import losses
from femsolve.results.fields.sampling import Sampler, metal_faces, physical_cells, power_flow
from femsolve.results.io.folder import write_file
from femsolve.results.io.vtu import Part, to_pyvista, write_vtu
from femsolve.results.wording import hertz

if TYPE_CHECKING:
    import pyvista

_ON_FACE = 5e-3
"""The barycentric distance within which a point lies on a face."""

_Search = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]
"""From points (n, 3) in metres to their cells (n,), or -1, and barycentric coordinates (n, 4)."""
_Quantity = Callable[[Image, np.ndarray, np.ndarray], np.ndarray]
"""From an image, cells (n,) and coordinates (n, 4) to values (n, 1, ...)."""


class Field:
    """Peak phasors for exp(+jwt) at one frequency, in SI units, in the whole part.

    Points (..., 3) are in the project's unit. Values are NaN outside the part, within metal and within a PML.
    """

    def __init__(self, sampler: Sampler) -> None:
        self._sampler = sampler

    def __repr__(self) -> str:
        return f"<Field at {hertz(self.frequency)}>"

    @property
    def frequency(self) -> float:
        """In Hz."""
        return self._sampler.frequency

    def e(self, points: ArrayLike) -> np.ndarray:
        """(..., 3) complex, in V/m."""
        return self._probe(points, lambda image, *place: image.electric(self._sampler.at(*place)[0]))

    def h(self, points: ArrayLike) -> np.ndarray:
        """(..., 3) complex, in A/m."""
        return self._probe(points, lambda image, *place: image.magnetic(self._sampler.at(*place)[1]))

    def power_flow(self, points: ArrayLike) -> np.ndarray:
        """(..., 3) the mean Poynting vector, in W/m^2."""
        return self._probe(points, lambda image, *at: power_flow(*self._sampler.at(*at)) @ image.matrix.T)

    def loss_density(self, points: ArrayLike) -> np.ndarray:
        """(...) the mean electric and magnetic loss, in W/m^3."""
        return self._probe(points, lambda _, *place: self._loss(*place))

    def sar(self, points: ArrayLike) -> np.ndarray:
        """(...) the local specific absorption rate, in W/kg; NaN in a material without a `density`."""
        return self._probe(points, lambda _, cells, at: self._loss(cells, at) / self._sampler.density(cells))

    def surface_current(self, points: ArrayLike) -> np.ndarray:
        """(..., 3) complex, in A/m, on metal and sheets, whose two sides add up; NaN off them."""
        metal = metal_faces(self._sampler.space.mesh)

        def current(image: Image, cells: np.ndarray, place: np.ndarray) -> np.ndarray:
            faces = np.where(metal[cells], place, np.inf).argmin(1)
            triangle = np.take_along_axis(place, FACES[faces], 1)[:, None]
            triangle /= triangle.sum(2, keepdims=True)
            return image.electric(self._sampler.surface_current(cells, faces, triangle))

        return self._probe(points, current, partial(self._find_on, metal))

    def losses(self) -> dict[str, float]:
        """The watts lost in each solid, lossy metal, sheet and lumped element. Walls are "background"."""
        return losses(self._sampler)

    def to_pyvista(self, part: Part = "volume") -> pyvista.UnstructuredGrid:
        """The "volume" as curved Lagrange cells with E, H, power flow and loss, or the "metal" with J."""
        return to_pyvista(self._sampler, part)

    def write_vtu(self, path: str | os.PathLike[str], part: Part = "volume") -> Path:
        """Write what `to_pyvista` gives as a file for ParaView."""
        return write_file(path, partial(write_vtu, self._sampler, part))

    def _loss(self, cells: np.ndarray, place: np.ndarray) -> np.ndarray:
        return self._sampler.loss_density(cells, *self._sampler.at(cells, place))

    def _find_on(self, marked: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A `_Search` for points on the faces marked in (cells, 4)."""
        cells, place = np.full(len(points), -1), np.zeros((len(points), 4))
        candidates, pending = np.flatnonzero(marked.any(1)), np.arange(len(points))
        while len(pending) and len(candidates):
            found, where = locate(self._sampler.space.mesh, points[pending], candidates)
            hit = (found >= 0) & (marked[found] & (where < _ON_FACE)).any(1)
            cells[pending[hit]], place[pending[hit]] = found[hit], where[hit]
            # A point on an edge of a cell may lie on a marked face of its neighbour only.
            retry = (found >= 0) & ~hit & (where.min(1) < _ON_FACE)
            candidates, pending = np.setdiff1d(candidates, found[retry]), pending[retry]
        return cells, place

    def _probe(self, points: ArrayLike, quantity: _Quantity, search: _Search | None = None) -> np.ndarray:
        try:
            given = np.asarray(points, float)
        except (TypeError, ValueError):
            given = np.zeros(())
        if given.shape[-1:] != (3,):
            raise InputError("points must be [x, y, z], or an array of numbers with the shape (..., 3)")
        sampler, mesh = self._sampler, self._sampler.space.mesh
        search = search or partial(locate, mesh, cells=physical_cells(mesh))
        flat = given.reshape(-1, 3) * sampler.model.length_unit
        none = quantity(sampler.images[0], np.zeros(0, int), np.zeros((0, 4)))
        values = np.full((len(flat), *none.shape[2:]), np.nan, none.dtype)
        pending = np.flatnonzero((np.abs(flat) < 1e100).all(1))
        for image in sampler.images:
            if len(pending):
                cells, place = search(image.source(flat[pending]))
                inside = cells >= 0
                values[pending[inside]] = quantity(image, cells[inside], place[inside])[:, 0]
                pending = pending[~inside]
        return values.reshape((*given.shape[:-1], *none.shape[2:]))

"""A model and its field in a pyvista window, a picture or an animation."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from femsolve.base.errors import InputError
from femsolve.results.fields.cuts import cut, focus
from femsolve.results.fields.sampling import Sampler, power_flow
from femsolve.results.io.vtu import import_pyvista, to_pyvista
from femsolve.results.scene import Scene

QUANTITIES = {
    "e": "E (V/m)",
    "h": "H (A/m)",
    "current": "J (A/m)",
    "power": "power flow (W/m^2)",
    "loss": "loss (W/m^3)",
    "sar": "SAR (W/kg)",
}
_FRAMES = 18
"""In half a period, after which a magnitude repeats."""


@dataclass(frozen=True, eq=False)
class FieldSurface:
    """A pyvista surface with values (points, n), which are complex if they oscillate."""

    title: str
    surface: Any
    values: np.ndarray

    def magnitude(self, degrees: float | None = None) -> np.ndarray:
        """(points,) the peak, or the magnitude at one phase."""
        values = self.values if degrees is None else (self.values * np.exp(1j * np.radians(degrees))).real
        return np.linalg.norm(values, axis=1)


def field_layer(field: Sampler, quantity: str, axis: int | None, level: float | None) -> FieldSurface:
    """One of QUANTITIES, on the metal or on a cut. By default the cut is the largest through the field."""
    if quantity == "current":
        metal = to_pyvista(field, "metal")
        fronts = metal.cell_connectivity.reshape(-1, 3)
        both = np.vstack([fronts, fronts[metal["sides"] == 2, ::-1]])
        walls = import_pyvista().PolyData.from_regular_faces(metal.points, both)
        return FieldSurface(QUANTITIES[quantity], walls, np.asarray(metal["J_real"] + 1j * metal["J_imag"]))
    metres = field.model.length_unit
    axis = int(np.ptp(field.space.mesh.points, axis=0).argmin()) if axis is None else axis
    plane = cut(field, axis, focus(field)[axis] if level is None else level * metres)
    if not len(plane.points):
        raise InputError("the plane of the cut misses the model; choose another with --cut")
    loss = field.loss_density(plane.cells, plane.e, plane.h)
    values = {
        "e": plane.e,
        "h": plane.h,
        "power": power_flow(plane.e, plane.h),
        "loss": loss,
        "sar": loss / field.density(plane.cells),
    }[quantity].reshape(loss.size, -1)
    if np.isnan(values).all():
        raise InputError("no material on this cut has a `density`, which SAR needs")
    triangles = np.arange(loss.size).reshape(-1, 3)
    surface = import_pyvista().PolyData.from_regular_faces(plane.points.reshape(-1, 3) / metres, triangles)
    return FieldSurface(QUANTITIES[quantity], surface, values)


def _top_of_scale(surface: Any, magnitudes: np.ndarray) -> float:
    """The level that all but a little of the area stays below, which leaves out the peaks at sharp edges."""
    levels = np.nan_to_num(magnitudes[surface.regular_faces].max(1))
    areas = np.asarray(surface.compute_cell_sizes()["Area"])
    return float(np.quantile(levels, 0.998, weights=areas, method="inverted_cdf") or levels.max() or 1)


def _plotter(scene: Scene, layer: FieldSurface | None, off_screen: bool) -> Any:
    pyvista = import_pyvista()
    plotter = pyvista.Plotter(off_screen=off_screen, window_size=[1100, 720], title="femsolve")
    plotter.set_background("white")
    on_metal = layer is not None and layer.title == QUANTITIES["current"]
    for patch in scene.patches:
        if layer is None or patch.kind == "port" or (patch.opacity > 0.3 and not on_metal):
            surface = pyvista.PolyData.from_regular_faces(patch.points, patch.triangles)
            opacity = patch.opacity * (0.5 if layer else 1)
            plotter.add_mesh(surface, color=patch.colour, opacity=opacity, ambient=0.4)
    if ports := [patch for patch in scene.patches if patch.kind == "port"]:
        centres, names = np.array([patch.points.mean(0) for patch in ports]), [patch.name for patch in ports]
        plotter.add_point_labels(centres, names, always_visible=True, shape_color="white", show_points=False)
    if len(scene.edges):
        segments = np.stack([scene.edges[:, :-1], scene.edges[:, 1:]], 2).reshape(-1, 3)
        plotter.add_lines(segments, color="#33414f", width=1)
    if layer is not None:
        layer.surface[layer.title] = peak = layer.magnitude()
        limits = (0, _top_of_scale(layer.surface, peak))
        bar = {"color": "black", "fmt": "%.4g", "vertical": True, "position_x": 0.88, "position_y": 0.25}
        culling = "back" if on_metal else False  # walls that face away would hide the inside
        plotter.add_mesh(
            layer.surface,
            scalars=layer.title,
            clim=limits,
            cmap="magma",
            lighting=False,
            culling=culling,
            scalar_bar_args=bar,
        )
    sizes = np.ptp(np.vstack([patch.points for patch in scene.patches]), axis=0)
    eye = np.zeros(3)
    eye[np.argsort(sizes)] = 0.9, 1.0, 0.55
    plotter.add_axes(color="black")
    plotter.view_vector(eye, viewup=np.eye(3)[sizes.argmin()])
    return plotter


def _set_phase(layer: FieldSurface, degrees: float) -> None:
    layer.surface[layer.title][:] = layer.magnitude(degrees)


def show(scene: Scene, layer: FieldSurface | None) -> None:
    """Open a window, with a slider for the phase of a field that oscillates."""
    plotter = _plotter(scene, layer, off_screen=False)
    if layer is not None and np.iscomplexobj(layer.values):
        plotter.add_slider_widget(
            lambda degrees: _set_phase(layer, degrees),
            (0, 360),
            0,
            "phase",
            color="black",
            interaction_event="always",
        )
    plotter.show()


def write_png(scene: Scene, layer: FieldSurface | None, path: Path) -> None:
    from PIL import Image

    plotter = _plotter(scene, layer, off_screen=True)
    Image.fromarray(plotter.screenshot()).save(path, "PNG")
    plotter.close()


def write_gif(scene: Scene, layer: FieldSurface, path: Path) -> None:
    """The magnitude of an oscillating field as its phase advances."""
    from PIL import Image

    plotter, frames = _plotter(scene, layer, off_screen=True), []
    plotter.show(auto_close=False)
    for degrees in np.arange(_FRAMES) * 180 / _FRAMES:
        _set_phase(layer, degrees)
        plotter.render()
        frames.append(Image.fromarray(plotter.screenshot()))
    plotter.close()
    frames[0].save(path, "GIF", save_all=True, append_images=frames[1:], duration=70, loop=0)

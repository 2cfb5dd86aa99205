"""Gmsh's session, and small questions about its entities."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

import gmsh
import numpy as np

from femsolve.base.errors import FemsolveError, InputError, Key, SolveError
from femsolve.meshing.kernel.charts import chart_of

Entity = tuple[int, int]
"""Dimension and tag."""

TOLERANCE = 1e-5
"""Positions closer than this are the same. Models are scaled to a size of some hundreds."""

ANALYTIC = ("Plane", "Cylinder", "Cone", "Sphere", "Torus")
"""The kinds of face for which the kernel has formulas, where it must search any other."""

_FEW_POINTS = 20
"""The kernel needs milliseconds to place a point within splines. For more points, a polygon is quicker."""

_listeners: list[Callable[[str], None]] = []


def start(listener: Callable[[str], None]) -> None:
    """Open the session. `listener` hears of each activity as it begins."""
    _listeners.append(listener)
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    gmsh.model.add("model")
    set_options({"General.Terminal": 0, "General.NumThreads": 1, "Geometry.OCCParallel": 0})


def set_options(options: dict[str, float]) -> None:
    for name, value in options.items():
        gmsh.option.setNumber(name, value)


@contextmanager
def activity(description: str, key: Key | None = None, remedy: str = "") -> Iterator[None]:
    """Name a step, so that its failure can be explained. With a `key`, the project is at fault."""
    for listener in _listeners:
        listener(description)
    try:
        yield
    except FemsolveError:
        raise
    except Exception as error:  # Gmsh raises nothing more specific.
        cause = str(error) if type(error) is Exception else repr(error)
        message = f"failed while {description}: {cause.rstrip('.') or 'no reason given'}. {remedy}".strip()
        raise (SolveError("meshing", message) if key is None else InputError(message, key)) from error


def generate(dim: int) -> str:
    """Mesh up to `dim`, and return the first error or "". An exception would leave Gmsh locked for good."""
    set_options({"General.AbortOnError": 0})
    gmsh.logger.start()
    try:
        gmsh.model.mesh.generate(dim)
        errors = [line for line in gmsh.logger.get() if line.startswith("Error")]
    finally:
        gmsh.logger.stop()
        set_options({"General.AbortOnError": 2})
    return " ".join(errors[0].split()[1:]) if errors else ""


def tags(dim: int) -> list[int]:
    return [tag for _, tag in gmsh.model.getEntities(dim)]


def below(dim: int, tag: int) -> list[int]:
    """The entities of the next lower dimension that bound this one or are embedded in it."""
    bounding = [int(t) for t in gmsh.model.getAdjacencies(dim, tag)[1]]
    embedded = [t for d, t in gmsh.model.mesh.getEmbedded(dim, tag) if d == dim - 1] if dim > 1 else []
    return sorted({*bounding, *embedded})


def bounds(entities: Iterable[Entity]) -> np.ndarray:
    """(2, 3) corners of a box around the entities; loose around splines and tori."""
    boxes = np.array([gmsh.model.occ.getBoundingBox(*entity) for entity in entities])
    return np.array([boxes[:, :3].min(0), boxes[:, 3:].max(0)])


def evaluate(dim: int, tag: int, parameters: np.ndarray) -> np.ndarray:
    """Points (n, 3) of a curve or surface at parameters (n,) or (n, 2)."""
    return np.reshape(gmsh.model.getValue(dim, tag, np.ravel(parameters)), (-1, 3))


def curve_parameters(tag: int, count: int) -> np.ndarray:
    (low,), (high,) = gmsh.model.getParametrizationBounds(1, tag)
    return np.linspace(low, high, count)


def curve_points(tag: int, count: int = 9) -> np.ndarray:
    return evaluate(1, tag, curve_parameters(tag, count))


def face_parameters(tag: int, counts: tuple[int, int] = (7, 7)) -> np.ndarray:
    """The points (n, 2) of a regular grid that lie within the face's outline."""
    low, high = np.array(gmsh.model.getParametrizationBounds(2, tag))
    u, v = ((np.arange(count) + 0.5) / count for count in counts)
    grid = low + (high - low) * np.stack(np.meshgrid(u, v), -1).reshape(-1, 2)
    is_within, is_doubtful = np.ones((2, len(grid)), bool)
    if len(grid) > _FEW_POINTS and any(gmsh.model.getType(1, curve) == "BSpline" for curve in below(2, tag)):
        is_within, is_doubtful = chart_of(tag).within_outline(grid)
    is_within[is_doubtful] = [gmsh.model.isInside(2, tag, at, parametric=True) for at in grid[is_doubtful]]
    return grid[is_within]


def face_points(tag: int) -> np.ndarray:
    """Points (n, 3) on a face's edges and, unless it is a plane, across it."""
    points = [curve_points(curve) for curve in below(2, tag)]
    if gmsh.model.getType(2, tag) != "Plane":
        points.append(evaluate(2, tag, face_parameters(tag)))
    return np.concatenate(points)


def direction_of(tag: int) -> np.ndarray | None:
    """The unit vector along a straight curve; None for any other."""
    points = curve_points(tag)
    chord = points[-1] - points[0]
    length = np.linalg.norm(chord)
    if length == 0 or np.abs(np.cross(points - points[0], chord / length)).max() > 1e-3 * TOLERANCE:
        return None
    return chord / length


def closest(tag: int, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The feet (..., 3) of points (..., 3) on a face's surface, and the unit normals there."""
    if gmsh.model.getType(2, tag) in ANALYTIC:
        feet, parameters = gmsh.model.getClosestPoint(2, tag, points.ravel())
    else:
        feet, parameters = chart_of(tag).nearest(points.reshape(-1, 3))
    normals = gmsh.model.getNormal(tag, np.ravel(parameters))
    return np.reshape(feet, points.shape), np.reshape(normals, points.shape)


def distances(point: np.ndarray, dim: int, candidates: Iterable[int], reach: float) -> np.ndarray:
    """From a point to each entity; infinite for some of those that are farther than `reach`."""
    probe = gmsh.model.occ.addPoint(*point)
    result = []
    for tag in candidates:
        low, high = bounds([(dim, tag)])
        near = np.all((point > low - reach) & (point < high + reach))
        distance = gmsh.model.occ.getDistance(0, probe, dim, tag)[0] if near else -1.0
        result.append(distance if distance >= 0 else np.inf)
    gmsh.model.occ.remove([(0, probe)])
    return np.array(result)


def unit(vector: Iterable[float] | np.ndarray) -> np.ndarray:
    array = np.array(vector, float)
    return array / np.linalg.norm(array)

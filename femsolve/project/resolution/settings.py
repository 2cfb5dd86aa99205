"""The evaluated analysis and study sections to their specs. `hertz` and `metres` are the project's units."""

from __future__ import annotations

import itertools
import math
from collections.abc import Collection

import numpy as np

from femsolve.base import limits
from femsolve.base.errors import InputError, Key
from femsolve.base.names import unknown
from femsolve.project.model import (
    AdaptSpec,
    GoalSpec,
    OptimizeSpec,
    ParametricSpec,
    PeriodicSpec,
    PlaneWaveSpec,
)
from femsolve.project.resolution.dimensions import perpendicular
from femsolve.project.resolution.evaluate import Data, at_most, direction, point


def frequency_list(values: list[float], hertz: float, key: Key) -> tuple[float, ...]:
    """Ascending, each once, in Hz."""
    at_most(len(values), limits.SWEEP_POINTS, "frequencies", key)
    return tuple(sorted({value * hertz for value in values}))


def sweep(data: Data, hertz: float) -> np.ndarray:
    if "frequencies" in data:
        if not max(data["frequencies"]):
            raise InputError("at least one frequency must be above zero", ("sweep", "frequencies"))
        return np.array(frequency_list(data["frequencies"], hertz, ("sweep", "frequencies")))
    start, stop = data["start"] * hertz, data["stop"] * hertz
    single = math.isclose(start, stop, rel_tol=1e-10)
    points = at_most(
        data.get("points", 1 if single else 201), limits.SWEEP_POINTS, "points", ("sweep", "points")
    )
    if stop < start and not single:
        raise InputError(f"must not be below start, which is {data['start']:g}", ("sweep", "stop"))
    if single != (points == 1):
        raise InputError(
            "a sweep has one point if start equals stop, and otherwise two or more", ("sweep", "points")
        )
    if data["spacing"] == "linear":
        return np.linspace(start, stop, points)
    if not start:
        raise InputError("a sweep with log spacing must start above zero", ("sweep", "start"))
    return np.geomspace(start, stop, points)


def adapt(data: Data, hertz: float, eigenmodes: bool) -> AdaptSpec:
    for name in ("max_delta_s", "frequency", "frequency_tolerance"):
        if eigenmodes and data.get(name):
            raise InputError(
                "eigenmodes have no S; use tolerance, the relative error of frequency", ("adapt", name)
            )
    for name in ("tolerance", "max_delta_s"):
        if data.get(name, 0) > 1:
            raise InputError(
                "must be at most 1: it is a fraction, such as 0.02, not per cent or dB", ("adapt", name)
            )
    if data.get("frequency_tolerance", 0) >= 1:
        raise InputError(
            "must be below 1: it is a fraction of the frequency, such as 5e-4",
            ("adapt", "frequency_tolerance"),
        )
    order = data.get("order", "auto")
    if order != "auto" and order > 4:
        raise InputError("must be 1, 2, 3, 4 or auto", ("adapt", "order"))
    if data.get("max_memory", math.inf) < 1e5:
        raise InputError("a bare number is in bytes; write a unit, such as '4 GB'", ("adapt", "max_memory"))
    default = None if "max_delta_s" in data else 1e-3 if eigenmodes else 0.02
    return AdaptSpec(
        tolerance=data.get("tolerance", default),
        max_delta_s=data.get("max_delta_s"),
        frequencies=frequency_list(data.get("frequency", []), hertz, ("adapt", "frequency")),
        min_converged_passes=data.get("min_converged_passes", 1),
        max_passes=data.get("max_passes", AdaptSpec.max_passes),
        max_memory=data.get("max_memory"),
        max_time=data.get("max_time"),
        order=None if order == "auto" else order,
        frequency_tolerance=data.get("frequency_tolerance", 0.0),
    )


def periodic(data: Data, metres: float) -> PeriodicSpec:
    units = [direction(vector, ("periodic", "vectors", i)) for i, vector in enumerate(data["vectors"])]
    if len(units) == 2 and np.linalg.norm(np.cross(units[0], units[1])) < 1e-6:
        raise InputError("the two lattice vectors are parallel", ("periodic", "vectors"))
    vectors = tuple(point([value * metres for value in vector]) for vector in data["vectors"])
    if "scan" not in data:
        return PeriodicSpec(vectors, phase=tuple(map(math.radians, data.get("phase", [0.0] * len(vectors)))))
    theta, phi = data["scan"]["theta"], data["scan"]["phi"]
    if abs(theta) >= 90:
        raise InputError("must be below 90 degrees", ("periodic", "scan", "theta"))
    return PeriodicSpec(vectors, scan=(math.radians(theta), math.radians(phi)))


def plane_wave(data: Data) -> PlaneWaveSpec:
    k = direction(data["direction"], ("plane_wave", "direction"))
    key, e = ("plane_wave", "polarization"), data["polarization"]
    if e in ("rhcp", "lhcp"):
        # With exp(+jwt), u - j (k x u) turns from u toward k x u: right-handed about k.
        seed = np.eye(3)[np.argmin(np.abs(k))]
        u = seed - np.dot(seed, k) * np.array(k)
        e = (u + (-1j if e == "rhcp" else 1j) * np.cross(k, u)).tolist()
    x, y, z = map(complex, perpendicular(direction(e, key), k, "the direction of travel", key))
    return PlaneWaveSpec(point(k), (x, y, z))


def _known(names: Collection[str], parameters: Collection[str], key: Key) -> None:
    if not names:
        raise InputError("name at least one parameter", key)
    for name in names:
        if name not in parameters:
            raise InputError(unknown("parameter", name, parameters), (*key, name))


def parametric(data: Data, parameters: Collection[str]) -> ParametricSpec:
    if "points" in data:
        at_most(len(data["points"]), limits.STUDY_POINTS, "points", ("parametric", "points"))
        for index, values in enumerate(data["points"]):
            _known(values, parameters, ("parametric", "points", index))
        return ParametricSpec(tuple(data["points"]))
    _known(data["grid"], parameters, ("parametric", "grid"))
    axes, total = [], 1
    for name, axis in data["grid"].items():
        key = ("parametric", "grid", name)
        if not axis:
            raise InputError("give at least one value", key)
        total = at_most(
            total * (len(axis) if isinstance(axis, list) else axis["points"]),
            limits.STUDY_POINTS,
            "points",
            key,
        )
        axes.append(
            axis
            if isinstance(axis, list)
            else np.linspace(axis["start"], axis["stop"], axis["points"]).tolist()
        )
    return ParametricSpec(
        tuple(dict(zip(data["grid"], values, strict=True)) for values in itertools.product(*axes))
    )


def optimize(
    data: Data, parameters: Collection[str], frequencies: np.ndarray, modes: int, hertz: float
) -> OptimizeSpec:
    """`frequencies` is the sweep in Hz, and `modes` the size of S."""
    _known(data["parameters"], parameters, ("optimize", "parameters"))
    for name, (low, high) in data["parameters"].items():
        if low >= high:
            raise InputError("expected [low, high], with low below high", ("optimize", "parameters", name))
    goals = []
    for index, goal in enumerate(data["goals"]):
        key = ("optimize", "goals", index)
        if max(goal["s"]) > modes:
            raise InputError(
                f"S has only {modes} rows and columns, one for each mode of each port", (*key, "s")
            )
        for name in ("below", "above"):
            if goal.get(name, 0) > 0:
                raise InputError(
                    "a passive part's S is at most 0 dB; write a level such as -20", (*key, name)
                )
        low = goal["from"] * hertz if "from" in goal else float(frequencies[0])
        high = goal["to"] * hertz if "to" in goal else float(frequencies[-1])
        within_sweep((low, high), frequencies, key)
        if not np.any((frequencies >= low * (1 - 1e-9)) & (frequencies <= high * (1 + 1e-9))):
            raise InputError("no frequency of the sweep lies between from and to", key)
        goals.append(
            GoalSpec(goal["s"][0] - 1, goal["s"][1] - 1, (low, high), goal.get("below"), goal.get("above"))
        )
    bounds = {name: (low, high) for name, (low, high) in data["parameters"].items()}
    return OptimizeSpec(bounds, tuple(goals), data["max_solves"])


def within_sweep(values: tuple[float, ...], frequencies: np.ndarray, key: Key) -> None:
    for value in values:
        if not frequencies[0] * (1 - 1e-9) <= value <= frequencies[-1] * (1 + 1e-9):
            band = f"{frequencies[0] / 1e9:g} to {frequencies[-1] / 1e9:g} GHz"
            raise InputError(f"{value / 1e9:g} GHz lies outside the sweep, {band}; widen the sweep", key)

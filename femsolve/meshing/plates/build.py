"""From a job with plates to its outlines."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from femsolve.meshing.assign import assign
from femsolve.meshing.job import Job, refuse_long, refuse_many
from femsolve.meshing.layered.curves import KNOTS, bends_through
from femsolve.meshing.layered.outlines import Outlines, condensed
from femsolve.meshing.mesh import Region, Surface
from femsolve.meshing.metal.foils import after_dielectrics, is_lumped, thick_foils, without_thickness
from femsolve.meshing.plates.absorbers import with_absorbers
from femsolve.meshing.plates.fitting import as_pairs
from femsolve.meshing.plates.metal import size_stacked_metal
from femsolve.meshing.plates.overlay import overlay
from femsolve.meshing.plates.prisms import NoPrism, Prism, read_prisms
from femsolve.meshing.plates.remoteness import with_remoteness
from femsolve.meshing.plates.stacking import Stacking, connected
from femsolve.project.boundaries import Trait


@dataclass(frozen=True, eq=False)
class Stacked:
    stack: Stacking
    surfaces: dict[int, Surface]
    """By face."""
    warnings: list[str]


def _refuse_absurd(job: Job, prisms: list[Prism]) -> None:
    """Catch wrong units before any costly step."""
    for prism in (prism for prism in prisms if prism.paths):
        spans = np.r_[np.ptp(as_pairs(np.concatenate(prism.paths)), axis=0), prism.top - prism.bottom]
        if prism.is_solid and prism.material not in job.metals:
            refuse_long(job, prism.name, prism.key, spans.max())
            size = min(job.cell_sizes.get(str(prism.material), np.inf), prism.mesh_size)
            refuse_many(prism.name, prism.key, (spans / size).clip(1).prod())
        else:
            length = sum(np.abs(np.diff(path)).sum() for path in prism.paths)
            refuse_many(prism.name, prism.key, (length / 4 / prism.mesh_size) ** 2 / len(prism.paths))


def _foil_side(stack: Stacking, surfaces: dict[int, Surface], faces: list[int]) -> int:
    """Where a level foil grows: 1 upward, -1 downward, 0 both ways; by the rule of `geometry.foils`."""
    plan, plane = stack.plan, stack.level[faces[0]]
    is_under = np.isin(stack.floor[:, plane], faces)
    walls = stack.wall[is_under[plan.sides].any(1)]
    fed = {
        side
        for side, slab in ((-1, plane - 1), (1, plane))
        if any(
            face in surfaces and is_lumped(stack.job, surfaces[face]) for face in np.unique(walls[:, slab])
        )
    }
    if len(fed) == 1:
        return -fed.pop()
    solids = stack.winner[np.where(is_under, plan.areas, 0).argmax(), plane - 1 : plane + 1]
    below, above = (stack.job.densities[str(stack.prisms[n].material)] for n in solids)
    return int(np.sign(below - above))


def stack_up(job: Job) -> Stacked | None:
    """The faces of a job that `has_plates`, with their surfaces. None if it needs the CAD kernel."""
    try:
        prisms = read_prisms(job)
    except NoPrism:
        return None
    if len(job.periods) or not any(p.is_solid and p.paths and p.material not in job.metals for p in prisms):
        return None
    _refuse_absurd(job, prisms)
    order, plan = list(range(len(prisms))), overlay(prisms)
    stack = Stacking(job, prisms, order, plan)
    if not stack.fields.any():
        return None
    layout, warnings = stack.layout(), stack.warnings()
    surfaces = assign(layout, job, [], warnings)
    if foils := thick_foils(job, surfaces, layout):
        thickened, prisms = [n for n in order if prisms[n].name in foils], list(prisms)
        for n in thickened:
            if prisms[n].is_upright_sheet:
                return None
            condition, faces = foils[prisms[n].name]
            thickness = float(condition.thickness or 0) / job.length_unit
            bottom = prisms[n].bottom + (_foil_side(stack, surfaces, faces) - 1) / 2 * thickness
            prisms[n] = replace(prisms[n], material=condition.material, bottom=bottom, top=bottom + thickness)
        rest = [n for n in order if n not in thickened]
        last = after_dielectrics(job, [prisms[n].material if prisms[n].is_solid else None for n in rest])
        job = without_thickness(job, {name: condition for name, (condition, _) in foils.items()})
        stack = Stacking(job, prisms, [*rest[:last], *thickened, *rest[last:]], plan)
        warnings = stack.warnings()
        surfaces = assign(stack.layout(), job, [], warnings)
    surfaces, doubts = size_stacked_metal(stack, surfaces)
    return Stacked(stack, surfaces, warnings + doubts)


def _distinct_surfaces(
    stack: Stacking, surfaces: dict[int, Surface]
) -> tuple[tuple[Surface, ...], np.ndarray]:
    """The surfaces, and each face's place (faces + 1,) among them, or -1.

    Like faces in one plane count as one, and so do all the like upright faces of a metal shape.
    """
    planes = stack.planes * np.sign(stack.planes[:, :3] @ [0.3, 0.5, 0.9])[:, None]
    planes = (planes / [1e-6, 1e-6, 1e-6, 10 * stack.plan.tiny]).round() + 0.0
    is_metal = np.array([contact.metal is not None for contact in stack.contacts])[stack.contact]
    planes[is_metal & (planes[:, 2] == 0)] = 0
    texts = {id(surface): surface for surface in surfaces.values()}
    names = {key: repr(surface) for key, surface in texts.items()}
    known: dict[tuple[str, bytes], tuple[int, Surface]] = {}
    place = np.full(len(planes) + 1, -1)
    for face, surface in surfaces.items():
        place[face] = known.setdefault((names[id(surface)], planes[face].tobytes()), (len(known), surface))[0]
    return tuple(surface for _, surface in known.values()), place


def _with_needed_planes(outlines: Outlines) -> Outlines:
    """Without those at which nothing changes."""
    region, wall = (np.pad(x, ((0, 0), (1, 1)), constant_values=-1) for x in (outlines.region, outlines.wall))
    planes = np.flatnonzero(np.diff(region).any(0) | np.diff(wall).any(0) | (outlines.floor >= 0).any(0))
    return replace(
        outlines,
        heights=outlines.heights[planes],
        floor=outlines.floor[:, planes],
        region=outlines.region[:, planes[:-1]],
        wall=outlines.wall[:, planes[:-1]],
        slab_size=np.minimum.reduceat(outlines.slab_size[: planes[-1]], planes[:-1]),
    )


def _without_sealed(
    stack: Stacking, surfaces: dict[int, Surface]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """`winner`, `floor` and `wall`, less the hollows that metal seals off from all ports, as within a via fence."""
    if stack.job.finds_modes or not stack.job.ports:
        return stack.winner, stack.floor, stack.wall
    hollow = connected(np.where(stack.is_field[stack.winner], 0, -1), stack.plan.sides, True)
    padded = np.pad(hollow, ((0, 0), (1, 1)), constant_values=-1)
    at_floors, at_walls = np.maximum(padded[:, 1:], padded[:, :-1]), hollow[stack.plan.sides].max(1)
    inlets = [face for face, surface in surfaces.items() if not surface.has(Trait.ELECTRIC)]
    reached = np.r_[at_floors[np.isin(stack.floor, inlets)], at_walls[np.isin(stack.wall, inlets)]]
    return (
        np.where(np.isin(hollow, reached), stack.winner, -1),
        np.where(np.isin(at_floors, reached), stack.floor, -1),
        np.where(np.isin(at_walls, reached), stack.wall, -1),
    )


def plate_outlines(job: Job) -> Outlines | None:
    """Of a job that `has_plates`. None if it needs the CAD kernel."""
    if (stacked := stack_up(job)) is None:
        return None
    stack, metres = stacked.stack, job.length_unit
    plan, prisms = stack.plan, stack.prisms
    winner, floor, wall = _without_sealed(stack, stacked.surfaces)
    fillings = [n for n in np.unique(winner).tolist() if stack.is_field[n]]
    region, cell_size = np.full(len(prisms) + 1, -1), np.full(len(prisms) + 1, np.inf)
    region[fillings] = np.arange(len(fillings))
    cell_size[fillings] = [
        min(job.cell_sizes[str(prisms[n].material)], prisms[n].mesh_size) for n in fillings
    ]
    face_size = np.array([c.size if c.fields else np.inf for c in stack.contacts])[stack.contact]
    in_cells, on_floors, on_walls = (
        cell_size[winner],
        *(np.r_[face_size, np.inf][x] for x in (floor, wall)),
    )
    surfaces, surface = _distinct_surfaces(stack, stacked.surfaces)
    points = as_pairs(plan.points)
    bends = bends_through(points[plan.curves], as_pairs(plan.at(slice(None), KNOTS)))
    outlines = Outlines(
        frame=np.eye(3),
        heights=metres * stack.heights,
        points=metres * points,
        curves=plan.curves,
        bends=metres * bends * (plan.sweeps != 0)[:, None, None],
        sides=plan.sides,
        wall=surface[wall],
        wall_size=metres * on_walls.min(1),
        region=region[winner],
        floor=surface[floor],
        zone_size=metres * np.minimum(in_cells.min(1), on_floors.min(1)),
        slab_size=metres * np.minimum(in_cells.min(0), on_walls.min(0)),
        regions=tuple(Region(prisms[n].name, str(prisms[n].material)) for n in fillings),
        surfaces=surfaces,
        periods=np.zeros((0, 2)),
        warnings=tuple(dict.fromkeys(stacked.warnings)),
    )
    sheets = frozenset(prism.name for prism in prisms if not prism.is_solid)
    outlines = condensed(with_absorbers(job, _with_needed_planes(outlines), sheets))
    return with_remoteness(outlines, prisms, metres)

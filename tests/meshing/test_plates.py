"""Plates: the curves that are found in their polygons, and their outlines with and without the CAD kernel."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
import shapely
from shapely import affinity

from femsolve.base.errors import InputError
from femsolve.meshing.build import build_layers_or_mesh
from femsolve.meshing.job import make_job
from femsolve.meshing.kernel.child import run_in_child
from femsolve.meshing.layered.mesh import LayeredMesh
from femsolve.meshing.plates.build import plate_outlines
from femsolve.meshing.plates.fitting import arc_points, as_pairs, clean_ring, fit_ring
from tests.meshing.support import boundary, box, mesh_of, model, port, rod, shape, sheet, volume
from tests.meshing.test_layered import areas

TOLERANCE = 0.005


def disk(x, y, radius, quarter=16):
    return shapely.Point(x, y).buffer(radius, quad_segs=quarter)


def track(points, width):
    return shapely.LineString(points).buffer(width / 2, quad_segs=16)


def plate(name, material, area, bottom, top, **keys):
    polygons = [
        [shapely.get_coordinates(ring)[:-1].tolist() for ring in shapely.get_rings(part)]
        for part in shapely.get_parts(area)
    ]
    return shape(
        name, material, plate={"polygons": polygons, "z": [bottom, top], "tolerance": TOLERANCE}, **keys
    )


def fitted(area):
    return fit_ring(clean_ring(shapely.get_coordinates(area.exterior)[:-1], TOLERANCE), TOLERANCE)


@pytest.mark.parametrize(
    ("area", "lines", "degrees"),
    [
        (track([(0, 0), (3, 1)], 0.4), 2, [180, 180]),
        (track([(0, 0), (3, 0), (5, 2)], 0.4), 4, [45, 180, 180]),
        (shapely.box(0, 0, 2, 1).buffer(0.2, quad_segs=4), 4, [90] * 4),
        (shapely.box(0, 0, 2, 1).segmentize(0.01), 4, []),
        (disk(0, 0, 30), 0, [90] * 4),
        (disk(0, 0, 0.05, 2), 8, []),
        (disk(0, 0, 5, 4), 16, []),
        (disk(0, 0, 1) | shapely.box(0, -0.5, 3, 0.5), 3, [300]),
    ],
)
def test_lines_and_arcs_are_found_again(area, lines, degrees):
    contour = fitted(affinity.rotate(area, 17))
    assert (contour.sweeps == 0).sum() == lines
    assert np.sort(np.degrees(np.abs(contour.sweeps[contour.sweeps != 0]))) == pytest.approx(degrees, abs=0.5)


def test_a_free_curve_stays_within_the_tolerance():
    angles = np.linspace(0, 2 * np.pi, 900, endpoint=False)
    area = shapely.Polygon(as_pairs((2 + 0.4 * np.sin(3 * angles)) * np.exp(1j * angles)))
    contour = fitted(area)
    points = arc_points(contour.points[:-1], contour.points[1:], contour.sweeps, np.linspace(0, 1, 200))
    assert len(contour.sweeps) < 40
    assert shapely.hausdorff_distance(shapely.LineString(as_pairs(points.ravel())), area.exterior) < TOLERANCE


def test_the_kernel_draws_a_plate_with_its_arcs_and_holes():
    area = (
        track([(0, 0), (6, 0)], 4) - disk(0, 0, 1) - shapely.box(3, -1, 5, 1) - shapely.box(2, -1, 2.001, 1)
    )
    mesh = mesh_of(plate("slab", "glass", area, 0, 2))
    assert volume(mesh) == pytest.approx(2 * (24 + 3 * np.pi - 4), rel=1e-4)


def measures(outlines):
    """The volume of each region and the area of each surface, in millimetres, and the metal under level ones."""
    points = outlines.at(slice(None), np.linspace(0, 1, 200)) @ [1e3, 1e3j]
    swept, lengths = (points[:, :-1].conj() * points[:, 1:]).imag.sum(1) / 2, np.abs(np.diff(points)).sum(1)
    zones = np.bincount(outlines.sides.ravel(), np.outer(swept, [1, -1]).ravel())
    slabs, found = np.diff(outlines.heights) * 1e3, Counter()
    for n, region in enumerate(outlines.regions):
        found[region.name, *np.sign(region.pml_thickness)] += zones @ (outlines.region == n) @ slabs
    for n, surface in enumerate(outlines.surfaces):
        level = zones @ (outlines.floor == n).sum(1)
        area = level + lengths @ (outlines.wall == n) @ slabs
        found[surface.name, surface.port, surface.condition and surface.condition.kind] += area
        if surface.condition and surface.condition.section:
            found[surface.name, "metal"] += level * min(1e3 * surface.condition.section[0], 1)
    return {key: value for key, value in found.items() if value}


def board(metal, thickness, *more, **keys):
    """A track from the side of the air box to a via, which passes a hole in a ground plane."""
    outline, top = shapely.box(0, -3, 10, 3), 1 + thickness
    copper = (track([(-1, 0), (4, 0), (6, 1)], 0.8) | disk(6, 1, 0.7)) & outline
    return model(
        box("air", "vacuum", [0, -4, -1], [12, 4, 3]),
        plate("core", "glass", outline, 0, 1),
        plate("ground", metal, outline - disk(6, 1, 0.9), 0.5 - thickness, 0.5),
        plate("top", metal, copper, 1, top),
        plate("vias", metal or "pec", disk(6, 1, 0.3) | disk(2, 2, 0.2), 0, top),
        sheet("feed", None, [2, -0.4, 0.5], [2, 0.4, 1]),
        *more,
        **{"ports": (port("in", "feed", kind="lumped"),), "frequencies": np.array([1e9, 4e9])} | keys,
    )


FOIL = boundary("conductor", "top", "ground", material="copper", thickness=35e-6)
CASES = {
    "sheets": board("pec", 0, conditions=(boundary("radiation", "outer"),)),
    "thick copper": board(
        "copper", 0.035, rod("post", "ceramic", [9, 2.5, 0.2], [0, 0, 2], 0.8, mesh_size=0.7)
    ),
    "foils in absorbers": board(None, 0, conditions=(FOIL, boundary("pml", "outer"))),
    "selectors": board(
        "pec",
        0.1,
        box("chip", "ceramic", [7, -2, 1], [8, -1, 1.5], repeat=[{"count": 2, "offset": [1.5, 0, 0]}]),
        conditions=(
            boundary("pmc", {"y": 4}),
            boundary("pml", "air.zmax", "air.xmax"),
            boundary("pec", "core.ymin", {"at": [7.5, -1.5, 1.5]}),
        ),
        ports=(port("in", {"x": 0}),),
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_the_polygons_give_the_outlines_that_the_kernel_gives(case):
    job = make_job(CASES[case], 4e9)
    direct, drawn = plate_outlines(job), run_in_child("outlines", job)
    assert direct.heights == pytest.approx(drawn.heights, abs=1e-12)
    assert measures(direct) == pytest.approx(measures(drawn), rel=3e-3)
    assert set(direct.warnings) == set(drawn.warnings)
    assert direct.zone_size.min() == pytest.approx(drawn.zone_size.min())


def test_outlines_that_nearly_coincide_become_one():
    area = track([(2, 0), (6, 0), (8, 2)], 1) | disk(3, 3, 0.5)
    again = affinity.translate(area.segmentize(0.037).simplify(0.001), 0.002, -0.001)
    shapes = box("air", "vacuum", [0, -4, 0], [12, 4, 3]), plate("one", "pec", area, 1, 1)
    single = plate_outlines(make_job(model(*shapes), 4e9))
    double = plate_outlines(make_job(model(*shapes, plate("two", "pec", again, 2, 2)), 4e9))
    assert len(double.curves) == len(single.curves)
    assert len(double.region) == 3


def test_a_plate_gives_way_to_a_port():
    strip = plate("strip", "pec", shapely.box(2.002, -0.499, 8, 0.503), 1, 1)
    shapes = (
        box("air", "vacuum", [0, -4, 0], [12, 4, 3]),
        strip,
        sheet("feed", None, [2, -0.5, 0], [2, 0.5, 1]),
    )
    outlines = plate_outlines(make_job(model(*shapes, ports=(port("in", "feed", kind="lumped"),)), 4e9))
    assert len(outlines.curves) == 8
    assert measures(outlines)["background", 0, None] == pytest.approx(1, rel=1e-12)


def random_layer(rng):
    """On a grid, so that much coincides or touches, and then a little off it."""
    places = rng.integers(2, 15, (6, 3, 2)) / 2
    parts = [track(p, rng.choice([0.25, 0.5, 1])) for p in places[:2]]
    parts += [disk(*p[0], rng.choice([0.25, 0.5, 1]), rng.choice([8, 16])) for p in places[2:5]]
    area = shapely.union_all([*parts, shapely.box(*places[5, 0], *places[5, 0] + 1)])
    return affinity.translate(area, *rng.choice([0, 0.001, 0.004], 2))


@pytest.mark.parametrize("seed", [0, *(pytest.param(n, marks=pytest.mark.validate) for n in range(1, 8))])
def test_random_layers_keep_their_areas(seed):
    rng = np.random.default_rng(seed)
    layers = [random_layer(rng) for _ in range(3)]
    plates = [plate(f"layer{n}", "pec", area, n + 1, n + 1) for n, area in enumerate(layers)]
    mesh = build_layers_or_mesh(model(box("air", "vacuum", [0, 0, 0], [9, 9, 4]), *plates), 4e9, 2.0, 5, 1.0)
    assert isinstance(mesh, LayeredMesh)
    cells = areas(mesh)
    assert cells.sum() == pytest.approx(81, rel=1e-6)
    for n, area in enumerate(layers):
        is_metal = mesh.floor[:, np.abs(mesh.heights * 1e3 - n - 1).argmin()] >= 0
        assert cells[is_metal].sum() == pytest.approx(area.area, abs=TOLERANCE * area.length)


def test_a_hollow_that_metal_seals_off_is_not_meshed():
    can = [
        plate("can", "pec", shapely.box(7, -2.5, 9, -0.5), 1.2, 2),
        plate("hollow", "ceramic", disk(8, -1.5, 0.5), 1.4, 1.8),
    ]
    sealed, solid = (plate_outlines(make_job(board("pec", 0, *own), 4e9)) for own in (can, can[:1]))
    assert measures(sealed) == pytest.approx(measures(solid)) and len(sealed.curves) == len(solid.curves)
    can[1]["plate"]["z"][1] = 2
    assert ("hollow", 0, 0, 0) in measures(plate_outlines(make_job(board("pec", 0, *can), 4e9)))


def test_many_vias_are_measured_as_one_is():
    def sections(count):
        posts = shapely.union_all([disk(0.5 + 0.45 * n, -2, 0.1) for n in range(count)])
        outlines = plate_outlines(
            make_job(board("copper", 0.035, plate("posts", "copper", posts, 0.5, 1)), 4e9)
        )
        return sorted({s.condition.section for s in outlines.surfaces if s.name == "posts"})

    assert np.array(sections(20)) == pytest.approx(np.array(sections(1)), rel=1e-6)


def test_other_shapes_are_left_to_the_kernel():
    ball = shape("ball", "pec", sphere={"center": [9, 0, 2], "radius": 0.5})
    assert plate_outlines(make_job(board("pec", 0, ball), 4e9)) is None


def test_faults_are_named():
    with pytest.raises(InputError, match="wavelengths long"):
        plate_outlines(make_job(replace(board("pec", 0), length_unit=1e3), 4e9))
    rounded = model(plate("air", "vacuum", disk(0, 0, 5), 0, 2), conditions=(boundary("pml", "outer"),))
    with pytest.raises(InputError, match="cannot take a `pml`"):
        plate_outlines(make_job(rounded, 4e9))
    hidden = plate_outlines(make_job(board("pec", 0, box("lid", "pec", [0, -3, 0], [10, 3, 0.4])), 4e9))
    assert not hidden.warnings
    hidden = plate_outlines(make_job(board("pec", 0, box("lid", "vacuum", [0, -3, 0], [10, 3, 1])), 4e9))
    assert any("'core' is wholly hidden" in warning for warning in hidden.warnings)

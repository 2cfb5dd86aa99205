"""Small boards for the tests of `project.board`."""

import numpy as np
import shapely
from shapely import box

from femsolve.project import Project, resolve
from tests.importers.writers import Land, Metal, Sketch, write_gerber

OUTLINE = box(0, -5, 20, 5)
GROUND = Metal("B.Cu", OUTLINE, "GND")
STRIP = Metal("F.Cu", box(2, -0.5, 18, 0.5), "RF")
LANDS = (Land("J1.1", (2.5, 0), (1, 1), "RF"), Land("J2.1", (17.5, 0), (1, 1), "RF"))
ENDS = [{"at": [2, 0]}, {"at": [18, 0]}]


def line(*metal, **more):
    """A microstrip, with further metal."""
    return Sketch(OUTLINE, [STRIP, GROUND, *metal], **more)


def project(folder, sketch, ports=ENDS, board=None, **more):
    data = {"board": {"file": write_gerber(sketch, folder / "fab"), **(board or {})}, "ports": ports}
    return Project.from_dict(data | {"sweep": {"start": 1, "stop": 6, "points": 6}} | more)


def model(*arguments, **named):
    return resolve(project(*arguments, **named))


def entry(model, name):
    return next(shape for shape in model.geometry if shape["name"] == name)


def footprint(model, name):
    """A shape's area in the plane, and its lower and upper height."""
    shape = entry(model, name)
    if "plate" in shape:
        polygons = [shapely.Polygon(outer, holes) for outer, *holes in shape["plate"]["polygons"]]
        return shapely.MultiPolygon(polygons), tuple(shape["plate"]["z"])
    body = shape.get("box") or shape["rectangle"]
    return box(*body["min"][:2], *body["max"][:2]), (body["min"][2], body["max"][2])


def lines(port):
    """(gaps, 2, 3) in millimetres."""
    return np.array(port.lines) * 1e3


def said(texts, words):
    return any(words in text for text in texts)

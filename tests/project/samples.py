"""Small projects for the tests to vary."""

from pathlib import Path

import pytest

from femsolve.project import InputError, Project, load, resolve

GUIDE = {"name": "guide", "material": "vacuum", "box": {"min": [0, 0, 0], "max": [20, 10, 50]}}
BASE = {"geometry": [GUIDE], "ports": [{"face": "guide.zmin"}], "sweep": {"frequencies": [10]}}

TEXT = """\
parameters: {a: 22.86, d: a/10}
materials:
  sample: {eps_r: 2.08, tan_delta: 4e-4}
geometry:
  - {name: guide, material: sample, box: {min: [0, 0, 0], max: [a, 10, 50]}}
  - name: pin
    material: copper
    cylinder:
      base: [a/2, 0, 25]
      axis: [0, 4, 0]
      radius: d/2
boundaries:
  - {type: pmc, faces: guide.xmax}
ports:
  - {name: in, face: guide.zmin, deembed: 25}
  - {name: out, face: {z: 50}, modes: 2}
sweep: {start: 8500 MHz, stop: 12, points: 8}
adapt: {tolerance: 1e-3, order: auto}
"""

EVERYTHING = Path(__file__).with_name("everything.yaml")


def model(**sections):
    return resolve(Project(**BASE | sections))


def shape(**entry):
    """The resolved form of one more entry of `geometry`."""
    return model(geometry=[GUIDE, {"name": "it", "material": "pec"} | entry]).geometry[1]


def medium(**material):
    return model(
        materials={"it": material}, geometry=[GUIDE, GUIDE | {"name": "it", "material": "it"}]
    ).media["it"]


def read(folder, content):
    path = folder / "part.yaml"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return load(path)


def refusal(folder, content):
    with pytest.raises(InputError) as caught:
        resolve(read(folder, content))
    return caught.value

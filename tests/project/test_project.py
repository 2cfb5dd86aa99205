import json
import pickle
import shutil
import subprocess
import sys

import numpy as np
import pytest

import femsolve.project as api
from femsolve.project import Box, Cylinder, Goal, InputError, Port, Project, Sweep, load, resolve
from tests.project.samples import BASE, EVERYTHING, GUIDE, TEXT, read


def test_typed_parts_equal_plain_data():
    typed = Project(
        geometry=[Box(name="guide", material="vacuum", min=np.zeros(3), max=(np.int64(20), 10, 50))],
        ports=Port(face="guide.zmin"),
        sweep=Sweep(frequencies=np.array([10.0])),
    )
    assert typed == Project(**BASE) == Project.from_dict(BASE)
    assert typed.name == "project"
    assert Goal(s=(1, 1), below=-20, from_=9) == Goal(**{"s": [1, 1], "below": -20, "from": 9})


def test_typed_parts_raise_input_errors_and_are_frozen():
    with pytest.raises(InputError, match="did you mean 'radius'"):
        Cylinder(base=(0, 0, 0), axis=(0, 0, 1), radios=1)
    with pytest.raises(InputError) as caught:
        Project(geometry=[GUIDE, {"sphere": {"center": [0, None, 0], "radius": 1}}])
    assert caught.value.key == ("geometry", 1, "sphere", "center", 1)
    with pytest.raises(ValueError, match="frozen"):
        Sweep(start=1, stop=2).stop = 3


def test_with_parameters(tmp_path):
    project = read(tmp_path, TEXT.replace("d: a/10", "d: a/10, ширина: 1"))
    changed = project.with_parameters({"ширина": "d + 1 cm"}, a=np.float32(30))
    assert changed.parameter_values() == {"a": 30, "d": 3, "ширина": 13}
    assert (changed.name, project.parameter_values()["a"]) == ("part", 22.86)
    with pytest.raises(InputError, match="did you mean 'ширина'"):
        project.with_parameters(ширна=2)
    with pytest.raises(InputError, match=r"part\.yaml:11: "):
        resolve(project.with_parameters(d=-1))


def test_round_trips():
    project = load(EVERYTHING)
    model = resolve(project)
    for copy in (
        Project.from_dict(json.loads(json.dumps(project.to_dict()))),
        pickle.loads(pickle.dumps(project)),
    ):
        assert copy == project
        assert repr(resolve(copy)) == repr(model)
    assert repr(pickle.loads(pickle.dumps(model))) == repr(model)


def test_inlined_tables_need_no_file(tmp_path):
    for file in (EVERYTHING, EVERYTHING.with_name("foam.csv")):
        shutil.copy(file, tmp_path)
    data = load(tmp_path / EVERYTHING.name).to_dict(inline_tables=True)
    (tmp_path / "foam.csv").unlink()
    eps = resolve(Project.from_dict(data)).media["foam"].permittivity([3e9])
    assert eps[0, 0, 0] == pytest.approx(1.7 * (1 - 0.33j))


def test_paths_start_at_the_projects_folder(tmp_path):
    (tmp_path / "cad").mkdir()
    (tmp_path / "cad" / "a.step").touch()
    data = BASE | {"geometry": [{"name": "guide", "material": "air", "import": "cad\\a.step"}]}
    assert resolve(Project.from_dict(data, tmp_path)).geometry[0]["import"] == {
        "file": str(tmp_path / "cad/a.step")
    }


def test_every_public_name_loads():
    assert [getattr(api, name).__name__ for name in api.__all__] == api.__all__


def test_imports_stay_light():
    code = (
        "import sys, femsolve.project.model; assert 'pydantic' not in sys.modules;"
        "from femsolve.project import resolve; assert not {'scipy', 'ruamel.yaml'} & set(sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0

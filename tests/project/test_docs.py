import json
import re
from pathlib import Path

import pytest

from femsolve.project import json_schema, load, resolve
from femsolve.project.materials.library import LIBRARY
from femsolve.project.reference import generated_files
from tests.project.samples import medium, read

ROOT = Path(__file__).parents[2]


def page(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def blocks(name, language):
    return re.findall(rf"```{language}\n(.*?)```", page(name), re.DOTALL)


def test_generated_files_are_current():
    for path, text in generated_files(ROOT / "docs").items():
        assert path.read_text(encoding="utf-8") == text, "run: python -m femsolve.project.reference docs"


def test_the_schemas_references_all_exist():
    schema = json_schema()
    assert set(re.findall(r'"#/\$defs/(\w+)"', json.dumps(schema))) == set(schema["$defs"])


def test_the_examples_resolve(tmp_path):
    projects = [read(tmp_path, text) for text in blocks("project-file.md", "yaml")]
    namespace = {}
    exec(blocks("project-file.md", "python")[0], namespace)
    assert [len(resolve(project).ports) for project in (*projects, namespace["longer"])] == [2, 2, 2]
    materials = read(tmp_path, blocks("materials.md", "yaml")[0]).to_dict()["materials"]
    assert [name for name, data in materials.items() if medium(**data).is_metal] == ["foil", "niobium"]


def test_the_library_is_as_documented():
    documented = {"vacuum": {}, "air": {}, "pec": {}}
    for row in re.findall(r"^\| (`.*)", page("materials.md").partition("## Built-in")[2], re.MULTILINE):
        names, *cells = row.rstrip(" |").split(" | ")
        keys = ["sigma"] if len(cells) == 2 else ["eps_r", "tan_delta"]
        for name in re.findall(r"\w+", names):
            documented[name] = {key: float(cell) for key, cell in zip(keys, cells, strict=False)}
    assert documented == LIBRARY


@pytest.mark.parametrize("path", sorted((ROOT / "benchmarks" / "cases").glob("*.yaml")), ids=lambda p: p.stem)
def test_the_benchmark_cases_resolve(path):
    model = resolve(load(path))
    assert len(model.ports) == (0 if model.eigenmodes else {"branch_line": 4, "patch": 1}.get(path.stem, 2))

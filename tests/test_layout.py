"""The source keeps the layout that docs/architecture.md describes."""

import ast
import re
from collections import Counter
from pathlib import Path

import femsolve
from femsolve.project.boundaries import KINDS

ROOT = Path(femsolve.__file__).parent
SOURCES = {path.relative_to(ROOT): path.read_text("utf-8") for path in ROOT.rglob("*.py")}


def test_no_folder_is_crowded():
    counts = Counter(path.parent for path in SOURCES if path.name != "__init__.py")
    assert {folder: count for folder, count in counts.items() if count > 15} == {}


def test_no_two_classes_share_a_name():
    names = Counter(
        name for text in SOURCES.values() for name in re.findall(r"^class ([A-Z]\w*)", text, re.M)
    )
    assert [name for name, count in names.items() if count > 1] == []


def test_no_module_tests_a_boundarys_kind():
    kinds = set(KINDS) - {"lumped"}  # which is also a kind of port
    found = [
        f"{path}:{node.lineno}"
        for path, text in SOURCES.items()
        if any(f'"{kind}"' in text for kind in kinds)
        for node in ast.walk(ast.parse(text))
        if isinstance(node, ast.Compare)
        and re.search(r"\.kind\b|\btype\b", ast.unparse(node.left))
        and kinds & {part.value for part in ast.walk(node) if isinstance(part, ast.Constant)}
    ]
    assert found == []

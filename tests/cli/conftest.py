from pathlib import Path

import pytest
from click.testing import CliRunner

from femsolve.cli import main

GUIDE = """\
parameters: {a: 22.86, length: 12, tolerance: 0.05, passes: 9}
geometry:
  - {name: guide, material: vacuum, box: {min: [0, 0, 0], max: [a, 10.16, length]}}
ports:
  - {name: in, face: guide.zmin}
  - {name: out, face: guide.zmax}
sweep: {start: 9, stop: 11, points: 5}
adapt: {tolerance: tolerance, max_passes: passes, order: 2}
"""


@pytest.fixture
def project(tmp_path, monkeypatch):
    """guide.yaml, in an empty working directory."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("FEMSOLVE_DEBUG", raising=False)
    path = Path("guide.yaml")
    path.write_text(GUIDE)
    return path


@pytest.fixture
def command(project):
    """Runs the command in this process. An exception that would give a traceback fails the test."""
    return lambda *arguments: CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)

"""Two MPI ranks against one process."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import skrf

import femsolve
from tests.parts import box, planes

MPIEXEC = shutil.which("mpiexec", path=Path(sys.executable).parent)
pytestmark = pytest.mark.skipif(MPIEXEC is None, reason="needs the `petsc` extra")

PART = {
    "materials": {"m": {"eps_r": 3, "tan_delta": 0.01}},
    "background": "copper",
    "geometry": [box("g", (0, 0, 0), (22.86, 4, 25)), box("fill", (0, 0, 8), (9, 4, 15), "m")],
    "ports": planes(0, 25),
    "sweep": {"start": 8, "stop": 12, "points": 9},
    "adapt": {"tolerance": 0.01},
}
LAYERS = {
    "geometry": [box("cell", (0, 0, 0), (4, 4, 10)), box("fill", (0, 0, 3), (4, 4, 7), "alumina")],
    "boundaries": [{"type": "pmc", "faces": ["cell.xmin", "cell.xmax"]}],
    "periodic": {"vectors": [[0, 0, 10]], "phase": [90]},
    "eigenmodes": {"count": 1},
}


def on_two_ranks(folder, project, *command):
    (folder / "part.yaml").write_text(json.dumps(project))
    command = [MPIEXEC, "-n", "2", sys.executable, *(command or ["-m", "femsolve"]), "part.yaml"]
    return subprocess.run(
        command, cwd=folder, capture_output=True, text=True, timeout=300, stdin=subprocess.DEVNULL
    )


@pytest.mark.parametrize(
    "adapt", [{"tolerance": 2e-4}, {"tolerance": 0.01, "order": 3}], ids=["layers", "tetrahedra"]
)
def test_two_ranks_give_the_serial_s(tmp_path, adapt):
    run = on_two_ranks(tmp_path, PART | {"adapt": adapt})
    assert run.returncode == 0, run.stderr
    assert run.stdout.count("Converged") == 1 and "solver petsc" in run.stdout
    serial = femsolve.solve(femsolve.Project(**PART | {"adapt": adapt}))
    assert len(serial.passes) > 1
    assert np.abs(skrf.Network(tmp_path / "part.results" / "part.s2p").s - serial.network.s).max() < 0.001


def test_two_ranks_share_a_periodic_eigenproblem(tmp_path):
    run = on_two_ranks(tmp_path, LAYERS)
    assert run.returncode == 0, run.stderr
    found = json.loads((tmp_path / "part.results" / "summary.json").read_text())["eigenmodes"][0]["frequency"]
    assert found == pytest.approx(
        femsolve.solve(femsolve.Project(**LAYERS)).eigenmodes[0].frequency, rel=1e-4
    )


def test_a_failure_on_one_rank_ends_both(tmp_path):
    script = (
        "import os, femsolve.analysis.driven.analysis as step, femsolve.cli\n"
        "if os.environ['PMI_RANK'] == '1': step.assemble = lambda *arguments: 1 / 0\n"
        "femsolve.cli.main()"
    )
    run = on_two_ranks(tmp_path, PART, "-c", script)
    assert run.returncode == 1
    assert "rank 1: error: assembly: ZeroDivisionError" in run.stderr


def test_bad_input_is_told_once(tmp_path):
    run = on_two_ranks(tmp_path, PART | {"portz": []})
    assert run.returncode == 2
    assert run.stderr.count("error: part.yaml") == 1

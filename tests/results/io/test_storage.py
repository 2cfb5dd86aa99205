"""Saved results, checkpoints, and the output folder."""

import errno
import json
import os

import h5py
import numpy as np
import pytest

import femsolve
from femsolve.results.io import storage
from tests.results.models import LENGTH, A, B, box, guide, inside, solve, straight


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_a_saved_result_loads_to_the_same_s_and_fields(tmp_path):
    result = straight().deembed({"in": 2}).renormalize(75)
    loaded = femsolve.load_result(result.save(tmp_path))
    assert (loaded.project, loaded.passes, loaded.warnings) == (
        result.project,
        result.passes,
        result.warnings,
    )
    assert np.array_equal(loaded.network.s, result.network.s)
    assert np.array_equal(loaded.error_band, result.error_band)
    assert loaded.deembed({"in": -2}).renormalize(None).network.s == pytest.approx(straight().network.s)
    for f in (10e9, 10.03e9):
        assert loaded.field(f, "out").h(inside()) == pytest.approx(
            result.field(f, "out").h(inside()), abs=1e-7
        )


def test_a_result_outlives_its_cad_file_and_table(tmp_path):
    from femsolve.meshing import export_step
    from femsolve.project import resolve

    step, table = tmp_path / "part.step", tmp_path / "foam.csv"
    export_step(resolve(straight().project), step)
    table.write_text("frequency,eps_r,tan_delta\n8,1.1,0.01\n12,1.2,0.02\n")
    part = {"name": "guide", "material": "foam", "import": {"file": str(step)}}
    result = solve(guide(materials={"foam": {"table": str(table)}}, geometry=[part]), output=tmp_path / "out")
    step.unlink()
    table.unlink()
    loaded = femsolve.load_result(tmp_path / "out")
    assert loaded.field(9.95e9).losses() == pytest.approx(result.field(9.95e9).losses())
    assert femsolve.load_result(loaded.save(tmp_path / "copy")).project == result.project


def test_the_summary_is_strict_json(tmp_path):
    summary = json.loads((straight().save(tmp_path) / "summary.json").read_text(), parse_constant=pytest.fail)
    assert (summary["format"], summary["converged"], summary["warnings"]) == (1, True, [])
    assert {"error_estimate", "solver", "seconds", "peak_memory"} <= set(summary)
    assert summary["passes"][0]["delta_s"] is None
    assert {"tetrahedra", "unknowns", "error_estimate", "seconds"} <= set(summary["passes"][0])


def test_a_newer_format_is_refused(tmp_path):
    with h5py.File(straight().save(tmp_path) / "result.h5", "r+") as file:
        file.attrs["femsolve_format"] = storage.FORMAT + 1
    with pytest.raises(femsolve.InputError, match="upgrade femsolve"):
        femsolve.load_result(tmp_path)


@pytest.mark.parametrize("damage", ["cut short", "altered", "absent"])
def test_a_damaged_result_is_refused(damage, tmp_path):
    path = straight().save(tmp_path) / "result.h5"
    if damage == "cut short":
        path.write_bytes(path.read_bytes()[:5000])
    elif damage == "altered":
        with h5py.File(path, "r+") as file:
            file["arrays/state/step/solution/s"][0] = 0
    else:
        path.unlink()
    with pytest.raises(femsolve.InputError, match=r"damaged|no saved result"):
        femsolve.load_result(tmp_path)


@pytest.mark.parametrize("failure", [OSError(errno.ENOSPC, "No space left on device"), KeyboardInterrupt()])
def test_a_failure_in_mid_save_leaves_earlier_results_intact(failure, tmp_path, monkeypatch):
    before, calls = contents(straight().save(tmp_path)), []

    def third_fails(descriptor):
        calls.append(descriptor)
        if len(calls) == 3:
            raise failure

    monkeypatch.setattr(os, "fsync", third_fails)
    with pytest.raises((femsolve.SolveError, KeyboardInterrupt)):
        straight().renormalize(50).save(tmp_path)
    assert contents(tmp_path) == before


def test_only_femsolves_own_files_are_replaced_or_removed(tmp_path):
    mine = {"report.html": b"my report", "notes.txt": b"notes", "straight.s9p": b"measured"}
    for name, content in mine.items():
        (tmp_path / name).write_bytes(content)
    straight().save(tmp_path)
    (tmp_path / "summary.json").write_bytes(b"edited")
    one_port = guide()
    one_port["ports"].pop()
    solve(one_port, "straight", output=tmp_path)
    after = contents(tmp_path)
    assert {*mine.values(), b"edited"} <= set(after.values())
    assert sorted(name for name in after if "kept" in name) == ["report.kept-1.html", "summary.kept-1.json"]
    assert "straight.s1p" in after
    assert "straight.s2p" not in after


def test_names_stay_within_the_folder(tmp_path):
    data = guide(fields={"frequencies": [10]}, adapt={"tolerance": 0.2, "order": 2})
    data["ports"][0]["name"] = "../../in"
    solve(data, "../up\n", output=tmp_path / "a" / "out")
    assert {path.parent for path in tmp_path.rglob("*") if path.is_file()} == {tmp_path / "a" / "out"}
    assert len(list(tmp_path.rglob("*.vtu"))) == 4


def test_resuming_goes_on_toward_a_tighter_tolerance_only_for_the_same_problem(tmp_path):
    first = solve(guide(adapt={"tolerance": 0.05, "order": 2}), output=tmp_path)
    tight = guide(adapt={"tolerance": first.error_estimate / 2, "order": 2})
    second = solve(tight, output=tmp_path, resume=True)
    assert second.converged
    assert second.passes[: len(first.passes)] == first.passes != second.passes
    assert not (tmp_path / "checkpoint.h5").exists()
    with pytest.raises(femsolve.InputError, match="differs from the saved one in geometry"):
        solve(
            guide(geometry=[box("guide", "vacuum", [0, 0, 0], [A, B + 1, LENGTH])]),
            output=tmp_path,
            resume=True,
        )


@pytest.mark.parametrize("kind", ["link", "linked group", "soft link", "storage", "virtual"])
def test_a_result_that_draws_on_another_file_is_refused(kind, tmp_path):
    genuine = straight().save(tmp_path / "genuine") / "result.h5"
    path = tmp_path / "other.h5"
    path.write_bytes(genuine.read_bytes())
    with h5py.File(path, "r+") as file:
        name = "arrays" if kind == "linked group" else "record"
        text = file["record"][()]
        del file[name]
        if kind in ("link", "linked group"):
            file[name] = h5py.ExternalLink(str(genuine), name)
        elif kind == "soft link":
            file["outside"], file[name] = h5py.ExternalLink(str(genuine), name), h5py.SoftLink("/outside")
        elif kind == "storage":
            file.create_dataset(name, data=text, external=str(tmp_path / "bytes"))
        else:
            layout = h5py.VirtualLayout(text.shape, text.dtype)
            layout[:] = h5py.VirtualSource(str(genuine), name, text.shape)
            file.create_virtual_dataset(name, layout)
    with pytest.raises(femsolve.InputError, match=r"is a link|not data within this file"):
        femsolve.load_result(path)

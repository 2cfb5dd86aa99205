"""Solves one part at its tolerances, and takes the true error of every pass."""

import os
import pickle
import traceback
from contextlib import contextmanager
from dataclasses import replace
from unittest.mock import patch

import numpy as np

import femsolve
from femsolve.adapt.refinement.layered import LayeredRecipe
from femsolve.driver import solving
from femsolve.meshing import build
from tests.corpus import answers, catalogue
from tests.corpus.part import MODES


@contextmanager
def _meshing_once():
    """Gmsh starts anew for every task, and the same task gives the same mesh. So keep what it gives."""
    run, known = build.run_in_child, {}

    def remembered(*task):
        if (key := pickle.dumps(task)) not in known:
            known[key] = pickle.dumps(run(*task))
        return pickle.loads(known[key])

    with patch.object(build, "run_in_child", remembered):
        yield


def results_by_pass(project, tetrahedra=False):
    """The result of a project (a dict), and the result as it stood after each pass."""
    adapt, states = solving.adapt, []

    def watched(model, means, on_pass, *rest):
        def after_pass(state):
            states.append(state)
            on_pass(state)

        return adapt(model, replace(means, tetrahedra=tetrahedra), after_pass, *rest)

    with patch.object(solving, "adapt", watched):
        result = femsolve.solve(femsolve.Project.from_dict(project))
    return result, [replace(result, _record=replace(result._record, state=state)) for state in states]


def _pass_record(result, measure, true):
    state, last, values = result._record.state, result.passes[-1], measure.read(result)
    estimate, errors = state.step.estimate, measure.errors(values, true)
    record = {
        "mesh": "layered" if isinstance(state.design, LayeredRecipe) else "tetrahedra",
        "unknowns": int(last.unknowns),
        "estimate": float(result.error_estimate),
        "parts": {name: float(size) for name, size in estimate.parts.items()},
        "delta_s": last.delta_s,
        "seconds": round(last.seconds, 3),
        "error": float(errors.max()),
        "estimate_by_point": estimate.by_point.tolist(),
        "error_by_point": errors.tolist(),
    }
    if measure is MODES and (true.imag > 1e-9 * true.real).all():
        record["q_error"] = np.abs(np.angle(true) / np.angle(values) - 1).tolist()
        record["q_estimate"] = None if estimate.q_errors is None else estimate.q_errors.tolist()
    return record


def _cpu_seconds():
    return sum(os.times()[:4])


def _run(part, true, tolerance, max_time):
    run, begun = {"tolerance": tolerance, "converged": False, "passes": []}, _cpu_seconds()
    try:
        project = part.project | {"adapt": {"tolerance": tolerance, "max_time": max_time}}
        result, passes = results_by_pass(project, part.tetrahedra)
        run["passes"] = [_pass_record(own, part.measure, true) for own in passes]
        run |= {"converged": bool(result.converged), "warnings": list(result.warnings)}
    except Exception:
        run["failure"] = traceback.format_exc(limit=-3)
    return run | {"cpu_seconds": round(_cpu_seconds() - begun, 2)}


def describe(name):
    """A part's record, without its answer's accuracy and its runs."""
    part, family = catalogue.part(name), catalogue.family_of(name)
    fitted = catalogue.FAMILIES[family].fitted
    return {"name": name, "family": family, "fitted": fitted, "kind": part.kind, "measure": part.measure.name}


def solve_part(name, max_time=60.0, which=(0, 1)):
    """The part's record, with a run for each of its tolerances that `which` picks; 0 is the coarse one."""
    part = catalogue.part(name)
    answer, runs = answers.answer(name, part), []
    # A first pass depends on the tolerance only through the sweep's reduced basis or the eigensolver.
    is_direct = len(part.project.get("sweep", {}).get("frequencies", ())) == 1
    with _meshing_once():
        for tolerance in sorted(part.tolerances[n] for n in which):
            if runs and is_direct and runs[0]["converged"] and len(runs[0]["passes"]) == 1:
                runs.insert(0, runs[0] | {"tolerance": tolerance, "cpu_seconds": 0.0})
            else:
                runs.insert(0, _run(part, answer.values, tolerance, max_time))
    return describe(name) | {"accuracy": answer.accuracy, "runs": runs}

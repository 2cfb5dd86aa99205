"""summary.json: a run's key figures for scripts, in SI units."""

from __future__ import annotations

import json
import math
from dataclasses import asdict
from typing import Any

from femsolve.results.checks import gather_warnings
from femsolve.results.far_field.requested import far_fields
from femsolve.results.modes import eigenmodes
from femsolve.results.record import Record

FORMAT = 1


def _strict(value: Any) -> Any:
    """JSON has no infinity or NaN: they become null."""
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    value = value.item() if hasattr(value, "item") else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


def summary(record: Record) -> str:
    state, costs = record.state, record.costs
    data: dict[str, Any] = {
        "format": FORMAT,
        "converged": state.converged,
        "error_estimate": record.error_estimate,
        "frequency_error_estimate": record.frequency_error_estimate,
        "boundary_error_estimate": record.boundary_error_estimate,
        "solver": state.step.solver,
        "seconds": costs.seconds,
        "peak_memory": costs.peak_memory,
        "warnings": gather_warnings(record),
        "passes": [asdict(one) for one in state.passes],
        "stages": {
            name: {"seconds": seconds, "peak_memory": costs.stage_memory[name]}
            for name, seconds in costs.stage_seconds.items()
        },
    }
    if record.has_ports:
        data["ports"] = record.scattering.names
    if record.has_eigenmodes:
        names = ("frequency", "q", "error_estimate", "q_error_estimate")
        data["eigenmodes"] = [{name: getattr(mode, name) for name in names} for mode in eigenmodes(record)]
    far = far_fields(record)
    if far.patterns:
        for name in ("peak_directivity", "peak_gain", "peak_realized_gain", "radiation_efficiency"):
            data[name] = [getattr(patterns[0], name) for patterns in far.patterns]
    if len(far.monostatic_rcs):
        data["monostatic_rcs"] = far.monostatic_rcs.tolist()
    return json.dumps(_strict(data), indent=2, allow_nan=False) + "\n"

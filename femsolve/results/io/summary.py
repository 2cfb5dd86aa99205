"""summary.json: a run's key figures for scripts, in SI units."""

from __future__ import annotations

import json
import math
from dataclasses import asdict
from typing import Any

from femsolve.results.checks import gather_warnings
from femsolve.results.presentation import presentation_of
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
        "notes": record.model.notes,
        "passes": [asdict(one) for one in state.passes],
        "stages": {
            name: {"seconds": seconds, "peak_memory": costs.stage_memory[name]}
            for name, seconds in costs.stage_seconds.items()
        },
    }
    data |= presentation_of(record).summary()
    return json.dumps(_strict(data), indent=2, allow_nan=False) + "\n"

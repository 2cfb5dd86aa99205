"""CSV and JSON for the results of studies."""

from __future__ import annotations

import csv
import io
import json
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from femsolve.results.s_parameters import Scattering
from femsolve.results.wording import one_line


def _cell(value: Any) -> Any:
    """Text stays on its line, and cannot start a spreadsheet's formula."""
    if not isinstance(value, str):
        return value
    text = one_line(value).strip()
    return f"'{text}" if text.startswith(("=", "+", "-", "@")) else text


def to_csv(heads: Sequence[str], rows: Iterable[Sequence[Any]]) -> bytes:
    """In UTF-8. None leaves a cell empty."""
    writer = csv.writer(text := io.StringIO())
    writer.writerow(map(_cell, heads))
    writer.writerows(map(_cell, row) for row in rows)
    return text.getvalue().encode()


def to_json(facts: Mapping[str, Any]) -> bytes:
    """With the version of the format."""
    return (json.dumps({"format": 1, **facts}, indent=2, allow_nan=False, default=dict) + "\n").encode()


def entry_names(rows: Sequence[str]) -> list[str]:
    """Of the entries of S, row by row."""
    return [f"S({row},{column})" for row in rows for column in rows]


def decibels(values: np.ndarray) -> np.ndarray:
    return 20 / math.log(10) * np.log(np.abs(values).clip(1e-15))


def entry_table(data: Scattering, columns: Mapping[str, np.ndarray]) -> bytes:
    """A row per frequency of real arrays shaped as S. Each key is a head, with {} for the entry's name."""
    heads = [head.format(entry) for entry in entry_names(data.names) for head in columns]
    values = np.stack(list(columns.values()), -1).reshape(len(data.frequencies), -1)
    return to_csv(["frequency (Hz)", *heads], np.c_[data.frequencies, values].tolist())

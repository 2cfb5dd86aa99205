"""Fields of one space on a layered mesh, as fields of a space with other degrees on the same mesh."""

from __future__ import annotations

import numpy as np

from femsolve.fem.layered.space import Functions, LayeredSpace
from femsolve.fem.space import Space


def _keys(functions: Functions) -> np.ndarray:
    """(n,) numbers that do not depend on the degrees. Functions that are alike otherwise keep their order."""
    keys = functions.entity.astype(np.int64)
    for digit in (functions.kind, *functions.levels.T):
        keys = 64 * keys + digit
    order = np.argsort(keys, kind="stable")
    repeats = np.empty(len(keys), int)
    repeats[order] = np.arange(len(keys)) - np.searchsorted(keys[order], keys[order])
    return 64 * keys + repeats


def carried(old: Space, new: Space, vectors: np.ndarray) -> np.ndarray | None:
    """Coefficients (old.size, n) as (new.size, n), less what `new` lacks. None unless they share a layered mesh."""
    if not (isinstance(old, LayeredSpace) and isinstance(new, LayeredSpace)):
        return None
    if not np.array_equal(old.mesh.points, new.mesh.points):
        return None
    (rows, new_rows), (columns, new_columns) = (
        np.intersect1d(_keys(a), _keys(b), return_indices=True)[1:]
        for a, b in ((old.across, new.across), (old.upward, new.upward))
    )
    source, target = old.table[np.ix_(rows, columns)], new.table[np.ix_(new_rows, new_columns)]
    shared = (source >= 0) & (target >= 0)
    result = np.zeros((new.size, vectors.shape[1]))
    result[target[shared]] = vectors[source[shared]]
    return result

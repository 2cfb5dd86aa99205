"""MED, as Salome writes it. Each cell has one family, and each family lists the groups that it is in."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import h5py
import numpy as np

from femsolve.importers.mesh_formats.contents import (
    BadMesh,
    CellBlock,
    Contents,
    Label,
    by_label,
    decoded,
    unpacked,
)

_KINDS = {"TE4": "tetra", "T10": "tetra10", "TR3": "triangle", "TR6": "triangle6", "TR7": "triangle7"}
_NO_VOLUME = ("PO1", "SE2", "SE3", "SE4", "QU4", "QU8", "QU9", "POG")


def read_med(path: Path) -> Contents:
    with h5py.File(path, "r") as file:
        meshes = list(file["ENS_MAA"])
        if len(meshes) != 1:
            raise BadMesh(f"it holds {len(meshes)} meshes, and one is needed")
        mesh = file["ENS_MAA"][meshes[0]]
        families = _families(mesh["FAS"] if "FAS" in mesh else file.get(f"FAS/{meshes[0]}", {}))
        step = mesh if "NOE" in mesh else mesh[min(mesh)]
        blocks = []
        for code, cells in step["MAI"].items():
            if code in _NO_VOLUME:
                continue
            groups: dict[Label, list[np.ndarray]] = {}
            for family, members in by_label(unpacked(cells["FAM"])).items() if "FAM" in cells else ():
                for name in families.get(family, ()) if families else [family]:
                    groups.setdefault(name, []).append(members)
            joined = {name: np.concatenate(parts) for name, parts in groups.items()}
            dim = 2 if code.startswith("TR") else 3
            blocks.append(CellBlock(_KINDS.get(code, code), dim, _rows(cells["NOD"]) - 1, joined))
        return Contents(_rows(step["NOE"]["COO"]), blocks)


def _rows(dataset: Any) -> np.ndarray:
    return unpacked(dataset).reshape(int(dataset.attrs["NBR"]), -1, order="F")


def _families(holder: Any) -> dict[Label, list[str]]:
    """The names of the groups of each family of cells that is in any."""
    return {
        int(family.attrs["NUM"]): [
            decoded(name) for name in np.frombuffer(unpacked(family["GRO"]["NOM"]).tobytes(), "S80")
        ]
        for family in holder.get("ELEME", {}).values()
        if "GRO" in family
    }

"""Any file to its `Inventory`. Each reader is imported when needed, as its libraries are slow to load."""

from __future__ import annotations

from pathlib import Path

from femsolve.base.errors import InputError
from femsolve.importers.boards.reading import is_board_file
from femsolve.inspection.inventory import Inventory

_CAD = (".step", ".stp", ".iges", ".igs", ".brep", ".brp")
_MESHES = (
    ".msh", ".vtk", ".vtu", ".med", ".e", ".exo", ".ex2", ".exii", ".g", ".gen", ".inp", ".mesh", ".meshb",
    ".xdmf", ".xmf", ".bdf", ".nas", ".fem", ".vol", ".cgns", ".h5m", ".hmf", ".su2", ".ugrid", ".ele", ".node",
    ".mdpa", ".avs", ".f3grid", ".dat", ".tec", ".post", ".dato", ".xml",
)  # fmt: skip
_EXPORTS = {
    "STEP": (".stl", ".obj", ".3mf", ".sldprt", ".sldasm", ".ipt", ".iam", ".f3d", ".fcstd", ".sat", ".x_t"),
    "DXF": (".dwg", ".svg"),
    "Gerber and drill files": (".brd", ".pcbdoc"),
}
"""What to export from the program that wrote a file which cannot be read."""


def take_inventory(path: Path, with_picture: bool = False) -> Inventory:
    """`with_picture` fills `Inventory.groups`."""
    suffix = path.suffix.lower()
    if not path.exists():
        raise InputError("there is no such file or folder", file=str(path))
    if is_board_file(path):
        from femsolve.inspection.boards import inventory
    elif not path.is_file():
        raise InputError("this is not a regular file", file=str(path))
    elif suffix in _CAD:
        from femsolve.inspection.cad import inventory
    elif suffix == ".dxf":
        from femsolve.inspection.drawings import inventory
    elif suffix in _MESHES:
        from femsolve.inspection.meshes import inventory
    else:
        remedies = [f"export it as {kind}" for kind, suffixes in _EXPORTS.items() if suffix in suffixes]
        remedies += ["for a project, use `femsolve check`"] * (suffix in (".yaml", ".yml", ".json"))
        kinds = "STEP, IGES, BREP, DXF, a tetrahedral mesh, KiCad, GDSII, OASIS, or a folder or zip of Gerber files"
        raise InputError("; ".join([f"expected {kinds}", *remedies]), file=str(path))
    try:
        return inventory(path, with_picture)
    except InputError as error:  # There is no project, so a key would mean nothing.
        raise InputError(error.message, (), error.file, error.line) from None

"""One guide of 20 x 10 x 30 in many mesh formats. It is `air` up to z = 10 and `fill` beyond, with `in` at z = 0."""

import h5py
import meshio
import numpy as np
from scipy.io import netcdf_file

from tests.meshing.cad_files import run_gmsh

_SCRIPT = """
def mesh(names, order=1):
    box(0, 0, 0, 20, 10, 10), box(0, 0, 10, 20, 10, 20)
    occ.removeAllDuplicates()
    occ.synchronize()
    ends = within(2, -1, -1, -1, 21, 11, 1), within(2, -1, -1, 29, 21, 11, 31)
    for dim, tags, number, name in zip((3, 3, 2, 2), ([1], [2], *ends), (1, 2, 1, 2), names):
        gmsh.model.addPhysicalGroup(dim, tags, number, name)
    write([], **{"MeshSizeMin": 20, "MeshSizeMax": 20, "ElementOrder": order})
    gmsh.model.mesh.generate(3)
def write(names, **options):
    for name, value in ({"MshFileVersion": 4.1, "Binary": 0, "SaveAll": 0, "SaveParametric": 0} | options).items():
        gmsh.option.setNumber("Mesh." + name, value)
    for name in names:
        gmsh.write(name)
mesh(["air", "fill", "in", "out"])
write(["text.msh", "guide.med", "numbers.vtk"])
write(["binary.msh"], Binary=1)
write(["all.msh", "all.med"], SaveAll=1, SaveParametric=1)
write(["all_binary.msh"], SaveAll=1, Binary=1)
write(["old.msh"], MshFileVersion=2.2)
write(["old_binary.msh"], MshFileVersion=2.2, Binary=1)
write(["old_all.msh"], MshFileVersion=2.2, SaveAll=1)
gmsh.model.mesh.partition(2)
write(["split.msh"])
gmsh.clear()
mesh(["air", "fill", "in", "out"], 2)
write(["second.msh", "second.med"])
gmsh.clear()
mesh([""] * 4)
write(["numbers.msh"])
write(["old_numbers.msh"], MshFileVersion=2.2)
"""
_EXODUS_SIDES = [(0, 1, 3), (1, 2, 3), (0, 3, 2), (0, 2, 1)]


def write_samples(folder):
    run_gmsh(folder, _SCRIPT)
    mesh = meshio.read(folder / "old.msh", "gmsh")
    for name in ("guide.vtu", "guide.vtk"):
        meshio.write(folder / name, mesh)
    sets = {
        n: [
            np.flatnonzero((c.dim == dim) & (t == tag))
            for c, t in zip(mesh.cells, mesh.cell_data["gmsh:physical"], strict=True)
        ]
        for n, (tag, dim) in mesh.field_data.items()
    }
    meshio.write(folder / "sets.vtu", meshio.Mesh(mesh.points, mesh.cells, cell_sets=sets))
    fields = "".join(
        f'<DataArray type="Int32" Name="{name}" NumberOfTuples="2" format="ascii">{tag} {dim}</DataArray>'
        for name, (tag, dim) in mesh.field_data.items()
    )
    text = (folder / "guide.vtu").read_text()
    (folder / "fields.vtu").write_text(text.replace("<Piece", f"<FieldData>{fields}</FieldData><Piece"))
    _write_exodus(
        folder, mesh.points, mesh.get_cells_type("tetra"), mesh.get_cell_data("gmsh:physical", "tetra")
    )


def _write_exodus(folder, points, cells, labels):
    def names(*texts):
        return np.array(texts, "S33").view("S1").reshape(-1, 33)

    blocks = [cells[labels == label] for label in (1, 2)]
    arrays = {f"coord{axis}": points[:, n] for n, axis in enumerate("xyz")}
    arrays |= {"eb_names": names("air", "fill"), "ss_names": names("in", "out")}
    arrays |= {"eb_prop1": np.int32([1, 2]), "ss_prop1": np.int32([1, 2])}
    heights = points[np.concatenate(blocks)[:, _EXODUS_SIDES], 2]
    for n, z in ((1, 0), (2, 30)):
        cell, side = np.int32(np.nonzero((heights == z).all(2))) + 1
        arrays |= {f"connect{n}": np.int32(blocks[n - 1] + 1), f"elem_ss{n}": cell, f"side_ss{n}": side}
    with (
        netcdf_file(folder / "classic.exo", "w", version=2) as classic,
        h5py.File(folder / "modern.e", "w") as modern,
    ):
        for key, array in arrays.items():
            for n, size in enumerate(array.shape):
                classic.createDimension(f"{key}{n}", size)
            variable = classic.createVariable(key, array.dtype, [f"{key}{n}" for n in range(array.ndim)])
            variable[:] = modern[key] = array
            variable.elem_type, modern[key].attrs["elem_type"] = b"TETRA", np.bytes_("TETRA")

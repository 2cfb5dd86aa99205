"""Small files of each kind, in the working directory. Their names hold markup, quotes and YAML."""

from pathlib import Path

import ezdxf
import gmsh
import pytest

from tests.cli import conftest as cli

command, project = cli.command, cli.project

NASTY = '</script><img src=x onerror=alert(1)> "a": [b] #c'


def _write(path, build):
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        build(gmsh.model.occ)
        gmsh.model.occ.synchronize()
        gmsh.write(str(path))
    finally:
        gmsh.finalize()
    return path


@pytest.fixture
def assembly(project):
    """A 10 x 4 x 8 box, and beside it a tilted torus."""

    def build(occ):
        occ.addBox(0, 0, 0, 10, 4, 8)
        occ.rotate([(3, occ.addTorus(20, 0, 0, 3, 1))], 20, 0, 0, 1, 0, 0, 0.5)

    return _write(Path("my part.step"), build)


@pytest.fixture
def mesh_file(project):
    """A second-order mesh of a cylinder of radius 2 and height 5, whose top is named."""

    def build(occ):
        occ.addCylinder(0, 0, 0, 0, 0, 5, 2)
        occ.synchronize()
        gmsh.model.addPhysicalGroup(3, [1], name="inside: <b>")
        gmsh.model.addPhysicalGroup(2, [2], name="lid #1")
        gmsh.option.setNumber("Mesh.MeshSizeMin", 1.5)
        gmsh.model.mesh.generate(3)
        gmsh.model.mesh.setOrder(2)

    return _write(Path("can.msh"), build)


@pytest.fixture
def drawing(project):
    document = ezdxf.new(units=1)
    space = document.modelspace()
    space.add_lwpolyline([(0, 0), (1, 0), (1, 0.5), (0, 0.5)], close=True, dxfattribs={"layer": "1"})
    space.add_line((0, 0), (0.2, 0.2), {"layer": "notes"})
    document.layers.add("notes").freeze()
    document.saveas("plan.dxf")
    return Path("plan.dxf")


@pytest.fixture
def board(project):
    """A 20 x 10 microstrip from J1 to J2, over a ground plane."""
    net = '"{}"'.format(NASTY.replace('"', '\\"'))
    parts = "".join(
        f'(footprint "sma" (layer "F.Cu") (at {x} 5) (property "Reference" "{name}" (at 0 0) (layer "F.SilkS"))'
        f' (pad "1" smd rect (at 0 0) (size 2 1) (layers "F.Cu" "F.Mask") (net 1 {net})))'
        for name, x in (("J1", 2), ("J2", 18))
    )
    plane = "(pts (xy 0 0) (xy 20 0) (xy 20 10) (xy 0 10))"
    Path("line.kicad_pcb").write_text(f"""(kicad_pcb (version 20240108) (generator "pcbnew")
      (layers (0 "F.Cu" signal) (31 "B.Cu" signal) (44 "Edge.Cuts" user))
      (setup (stackup (layer "F.Cu" (type "copper") (thickness 0.035))
        (layer "dielectric 1" (type "core") (thickness 0.5) (epsilon_r 4) (loss_tangent 0.01))
        (layer "B.Cu" (type "copper") (thickness 0.035))))
      (net 0 "") (net 1 {net}) (net 2 "GND") {parts}
      (gr_rect (start 0 0) (end 20 10) (layer "Edge.Cuts") (width 0.1))
      (segment (start 2 5) (end 18 5) (width 1) (layer "F.Cu") (net 1))
      (zone (net 2) (net_name "GND") (layer "B.Cu") (filled_areas_thickness no) (polygon {plane})
        (filled_polygon (layer "B.Cu") {plane})))""")
    return Path("line.kicad_pcb")

"""Small CAD files, written by Gmsh in another process and then named as other programs name theirs."""

import itertools
import re
import subprocess
import sys

_PREAMBLE = """
import gmsh
from math import pi
gmsh.initialize()
occ = gmsh.model.occ
box, rod = occ.addBox, occ.addCylinder
def cut(solid, *tools):
    return occ.cut([(3, solid)], [(3, tool) for tool in tools])[0][0][1]
def within(dim, *corners):
    return [tag for _, tag in occ.getEntitiesInBoundingBox(*corners, dim)]
def save(*names):
    occ.synchronize()
    for name in names:
        gmsh.write(name)
    gmsh.clear()
"""


def run_gmsh(folder, script):
    done = subprocess.run(
        [sys.executable, "-c", _PREAMBLE + script], cwd=folder, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr


def name_parts(path, *names):
    """Gmsh writes an assembly with one product for each solid."""
    turn = itertools.chain(["assembly"], names)
    path.write_text(
        re.sub(r"PRODUCT\('[^']*',\s*'[^']*'", lambda _: f"PRODUCT('{next(turn)}',''", path.read_text())
    )


def imported(path, material=None, name="part", **keys):
    """An entry of `Model.geometry`."""
    own = {key: keys.pop(key) for key in ("units", "heal", "remove_below") if key in keys}
    own |= {"bodies": [list(rule) for rule in keys.pop("bodies").items()]} if "bodies" in keys else {}
    return {
        "name": name,
        **({"material": material} if material else {}),
        "import": {"file": str(path), **own},
        **keys,
    }

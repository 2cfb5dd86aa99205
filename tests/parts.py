"""Short forms for the projects that tests solve. Lengths in mm, frequencies in GHz."""

import femsolve


def box(name, low, high, material="vacuum", **more):
    return {"name": name, "material": material, "box": {"min": list(low), "max": list(high)}, **more}


def rod(name, radius, start, end, material="vacuum", **more):
    """A cylinder on the z axis."""
    cylinder = {"base": [0, 0, start], "axis": [0, 0, end - start], "radius": radius}
    return {"name": name, "material": material, "cylinder": cylinder, **more}


def sheet(name, low, high, material=None):
    return {"name": name, "rectangle": {"min": list(low), "max": list(high)}} | (
        {"material": material} if material else {}
    )


def ends(solid, **settings):
    return [
        {"name": "in", "face": f"{solid}.zmin", **settings},
        {"name": "out", "face": f"{solid}.zmax", **settings},
    ]


def planes(start, end, **settings):
    return [{"name": "in", "face": {"z": start}, **settings}, {"name": "out", "face": {"z": end}, **settings}]


def solve(geometry, ports, frequencies, tolerance=0.02, solver=None, **sections):
    """A result that has converged."""
    sweep = frequencies if isinstance(frequencies, dict) else {"frequencies": [float(f) for f in frequencies]}
    sections.setdefault("adapt", {"tolerance": tolerance})
    result = femsolve.solve(
        femsolve.Project(geometry=geometry, ports=ports, sweep=sweep, **sections), solver=solver
    )
    assert result.converged, result.warnings
    return result

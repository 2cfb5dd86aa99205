"""A user's program, written against the first release. It must run unchanged in every later one."""

import numpy as np

import femsolve as fs

POINTS = np.array([[7.0, 3.0, 2.0], [12.0, 6.5, 9.0]])
"""In mm, within every model."""


def projects():
    guide = fs.Box(name="guide", material="vacuum", min=[0, 0, 0], max=[22.86, 10.16, 12])
    ends = [fs.Port(name="in", face={"z": 0}, deembed=1), fs.Port(name="out", face={"z": 12})]
    lossy = fs.Material(eps_r=2, debye=[fs.Debye(delta_eps=0.5, frequency=20)])
    coarse = fs.Adapt(tolerance=0.1, order=3)
    return {
        "loaded_guide": fs.Project(
            parameters={"t": 4},
            materials={"resin": lossy},
            background="copper",
            geometry=[
                guide,
                fs.Box(name="slab", material="resin", min=[0, 0, 4], max=[22.86, 10.16, "4 + t"]),
            ],
            ports=ends,
            sweep=fs.Sweep(start=9, stop=11, points=3),
            adapt=coarse,
        ),
        "cavity": fs.Project(
            background="copper",
            geometry=[fs.Cylinder(name="can", material="vacuum", base=[8, 4, 0], axis=[0, 0, 12], radius=9)],
            eigenmodes=fs.Eigenmodes(count=1),
            adapt=fs.Adapt(tolerance=0.01, order=3),
        ),
        "grating": fs.Project(
            materials={"resin": lossy},
            geometry=[
                fs.Box(name="cell", material="vacuum", min=[0, 0, 0], max=[14, 8, 12]),
                fs.Box(name="slab", material="resin", min=[0, 0, 0], max=[14, 8, 4]),
            ],
            periodic=fs.Periodic(vectors=[[14, 0, 0], [0, 8, 0]], scan=fs.Scan(theta=20, phi=0)),
            ports=[fs.Port(name="sky", type="floquet", face={"z": 12})],
            sweep=fs.Sweep(frequencies=[10]),
            adapt=coarse,
        ),
        "scatterer": fs.Project(
            materials={"resin": lossy},
            geometry=[
                fs.Box(name="air", material="vacuum", min=[0, -3, -2], max=[18, 13, 14]),
                fs.Box(name="block", material="resin", min=[6, 2, 3], max=[12, 8, 9]),
            ],
            boundaries=[fs.Boundary(type="radiation", faces="outer")],
            plane_wave=fs.PlaneWave(direction=[0, 0, 1], polarization=[1, 0, 0]),
            far_field=fs.FarField(frequencies=[10]),
            adapt=fs.Adapt(tolerance=0.3, order=3),
        ),
    }


def readings(result):
    """What the program reads from a result, as arrays."""
    found = {"unknowns": [one.unknowns for one in result.passes], "estimate": result.error_estimate}
    if result.project.eigenmodes:
        (mode,) = result.eigenmodes
        field = mode.field
        found |= {"frequency": mode.frequency, "q": mode.q}
    else:
        field = result.field(10e9)
    if result.project.ports:
        found |= {"s": result.network.s, "s at 50 ohms": result.renormalize(50).network.s}
        found |= {"loss": sum(field.losses().values())}
    if result.project.plane_wave:
        found |= {"rcs": result.monostatic_rcs}
    return {name: np.asarray(value, complex) for name, value in found.items()} | {
        "e": field.e(POINTS),
        "h": field.h(POINTS),
    }

"""A right-angle bend in an air-filled coaxial line, matched by the length of its stub.

Run it with a file name, such as bend.png, to draw the result.
"""

import sys

import numpy as np

import femsolve

FIRST_LENGTH = 11.0
BOUNDS = (5.2, 11.5)
"""In mm. Below 5.14 the inner conductor would no longer reach that of the side arm."""


def bend() -> femsolve.Project:
    """One half of the bend. The inner conductor runs on past the side arm, as an open stub."""
    half = [{"box": {"min": [-5, 0, -5], "max": [20, 5, 20]}}]
    main = {"base": [0, 0, 0], "axis": "z"}
    side = {"base": [0, 0, 6], "axis": "x", "height": 6}
    return femsolve.Project(
        parameters={"outer": 2, "inner": 0.86, "length": FIRST_LENGTH},
        geometry=[
            {
                "name": "air",
                "material": "vacuum",
                "cylinder": {**main, "height": 12, "radius": "outer"},
                "unite": [{"cylinder": {**side, "radius": "outer"}}],
                "intersect": half,
            },
            {
                "name": "core",
                "material": "pec",
                "cylinder": {**main, "height": "length", "radius": "inner"},
                "unite": [{"cylinder": {**side, "radius": "inner"}}],
            },
        ],
        boundaries=[{"type": "symmetry_h", "faces": {"y": 0}}],
        ports=[{"name": "main", "face": {"z": 0}}, {"name": "side", "face": {"x": 6}}],
        sweep={"start": 0, "stop": 18, "points": 91},
        adapt={"tolerance": 0.005},
    )


def reflected_power(network):
    """The mean over the band. Unlike the largest reflection, it has a slope while the stub resonates."""
    return np.mean(np.abs(network.s[:, 0, 0]) ** 2)


def tune() -> femsolve.Optimum:
    return femsolve.optimize(bend(), {"length": BOUNDS}, reflected_power)


def draw(path, first, best):
    import matplotlib.pyplot as plt

    figure, (sweep, search) = plt.subplots(1, 2, figsize=(10, 3.6), layout="constrained")
    for result in (first, best.result):
        name = f"length {result.project.parameter_values()['length']:.2f} mm"
        sweep.plot(result.network.f[1:] / 1e9, result.network.s_db[1:, 0, 0], label=name)
    sweep.set(xlabel="Frequency (GHz)", ylabel="S11 (dB)", ylim=(-60, 2))
    sweep.legend(loc="lower right")
    lengths, costs = np.transpose([(trial.parameters["length"], trial.cost) for trial in best.trials])
    search.plot(lengths, 10 * np.log10(costs), "o-")
    search.set(xlabel="Length of the inner conductor (mm)", ylabel="Mean reflected power (dB)")
    for plot in (sweep, search):
        plot.grid(alpha=0.3)
    figure.savefig(path, dpi=80)


def main(picture=None):
    first, best = femsolve.solve(bend()), tune()
    zero = first.network.f[np.abs(first.network.s[:, 1, 0]).argmin()]
    print(f"At {FIRST_LENGTH:g} mm the stub shorts the line at {zero / 1e9:.1f} GHz")
    for trial in best.trials:
        verdict = trial.error or f"{10 * np.log10(trial.cost):.1f} dB"
        print(f"  {trial.parameters['length']:6.3f} mm: {verdict}")
    worst = best.result.network.s_db[:, 0, 0].max()
    print(f"At {best.parameters['length']:.2f} mm, S11 stays below {worst:.1f} dB")
    if picture:
        draw(picture, first, best)


if __name__ == "__main__":
    main(*sys.argv[1:2])

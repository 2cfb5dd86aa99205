"""`femsolve check`: all that can be learnt without a 3D solve."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from pathlib import Path

import click
import numpy as np

from femsolve.adapt.memory import pass_memory
from femsolve.adapt.start import first_space
from femsolve.analysis.kinds import analysis_of
from femsolve.cli.arguments import load_project, located
from femsolve.cli.failures import Activity
from femsolve.cli.layers import write_layer_pictures
from femsolve.cli.progress import shown_stage
from femsolve.fem.media import Band
from femsolve.fem.space import Space
from femsolve.linalg.machine import memory_limit, resident_memory
from femsolve.linalg.shelf import disk_room
from femsolve.ports.assembly import build_ports
from femsolve.ports.coupling import PortData
from femsolve.ports.wave.port import Waves
from femsolve.project.model import Model
from femsolve.project.resolution.assembling import resolve
from femsolve.project.schema.settings import Units
from femsolve.results.wording import complex_number, counted, hertz, memory, one_line

_FURTHER_MODES = 3
"""How many evanescent modes are shown beyond those that are listed or propagate."""


def _cutoff(waves: Waves, mode: int) -> str:
    """Where gamma^2, taken as linear in f^2, is zero. Exact for a uniform, constant filling."""
    if mode < waves.orienter.tem_count:
        return "none"
    x, y = waves.frequencies**2, (waves.gamma[:, mode] ** 2).real
    n = int(np.abs(y[:-1] + y[1:]).argmin())
    root = x[n] - y[n] * (x[n + 1] - x[n]) / (y[n + 1] - y[n]) if y[n + 1] < y[n] else -1
    if root <= 0:
        return "unknown"
    return hertz(np.sqrt(root), 5) if waves.guide.is_uniform else f"about {hertz(np.sqrt(root), 3)}"


def _mode_rows(model: Model, data: PortData, waves: Waves, unit: str) -> Iterator[tuple[str, ...]]:
    yield "mode", "in S", "cutoff", "gamma (1/m)", "impedance (ohm)", f"falls 40 dB in ({unit})"
    gammas, listed = waves.gamma[-1], data.gamma.shape[1]
    propagates = np.abs(gammas.imag) > np.abs(gammas.real)
    for mode, gamma in enumerate(gammas[: max(listed, propagates.sum()) + _FURTHER_MODES]):
        reach = "propagates" if propagates[mode] else f"{np.log(100) / gamma.real / model.length_unit:.4g}"
        impedance = complex_number(data.impedance[-1, mode]) if mode < listed else "-"
        yield (
            str(mode + 1),
            "yes" if mode < listed else "no",
            _cutoff(waves, mode),
            complex_number(gamma),
            impedance,
            reach,
        )


def _describe_ports(model: Model, space: Space, band: Band, unit: str) -> tuple[str, ...]:
    """Print each port's modes at the top of the band, and return the ports' warnings."""
    low = band.low if band.low < 0.999 * band.high else 0.999 * band.high
    ports = build_ports(model, space, np.linspace(low, band.high, 17))
    for index, data in enumerate(ports.data):
        heading = f"\nPort {one_line(data.name)} ({data.kind})"
        if data.kind != "lumped" and index not in ports.waves:
            click.echo(f"{heading}, at {hertz(band.high)}:")
            for label, gamma, impedance in zip(data.labels, data.gamma[-1], data.impedance[-1], strict=True):
                click.echo(f"   {label}: gamma {complex_number(gamma)} 1/m, {complex_number(impedance)} ohm")
            continue
        if index not in ports.waves:
            click.echo(f"{heading}: {', '.join(map(complex_number, data.impedance[-1]))} ohm")
            continue
        click.echo(f"{heading}, at {hertz(band.high)}:")
        rows = list(_mode_rows(model, data, ports.waves[index], unit))
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        for row in rows:
            click.echo("".join(cell.rjust(width + 3) for cell, width in zip(row, widths, strict=True)))
    return ports.warnings


def check_project(activity: Activity, project: Path, settings: Sequence[str], solver: str | None) -> None:
    loaded = load_project(project, settings)
    write_layer_pictures(loaded, project.stem)
    model, unit = resolve(loaded), (loaded.units or Units()).length
    with located(loaded):
        activity.stage = "meshing"
        with shown_stage(activity.stage):
            space = first_space(analysis_of(model), layered=solver != "iterative")[1]
        mesh, band = space.mesh, analysis_of(model).band(space.mesh)
        need, held = pass_memory(analysis_of(model), space, solver), resident_memory()
        needed = held + need.in_memory
        limit = memory_limit(model.adapt.max_memory)
        sizes = " x ".join(f"{size:.4g}" for size in np.ptp(mesh.points, axis=0) / model.length_unit)
        click.echo(f"Model: {sizes} {unit}, {counted(len({r.name for r in mesh.regions}), 'meshed solid')}")
        click.echo(f"First pass: {space.cell_count:,} cells, {space.size:,} unknowns")
        click.echo(f"Memory: about {memory(needed)} for the first pass, of {memory(limit)} allowed")
        warnings = [*model.warnings, *mesh.warnings]
        if needed > limit >= held + need.with_disk and need.on_disk <= disk_room():
            warnings.append("the first pass will keep its factors on disk, which may be slow")
        elif needed > limit:
            warnings.append("the first pass does not fit in memory; use symmetry, or a lower adapt.order")
        if model.ports:
            activity.stage = "ports"
            warnings += _describe_ports(model, space, band, unit)
    for note in model.notes:
        click.echo(f"note: {one_line(note)}")
    for warning in warnings:
        click.echo(f"warning: {one_line(warning)}", err=True)
    click.echo(
        f"\n{project} is valid" + (f", with {counted(len(warnings), 'warning')}." if warnings else ".")
    )

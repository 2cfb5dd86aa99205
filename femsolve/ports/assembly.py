"""All the ports and lumped elements of a model, on one space."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from femsolve.base.errors import InputError
from femsolve.base.watch import report
from femsolve.fem.space import Space
from femsolve.fem.symmetry.bloch import has_phase, is_scanned
from femsolve.fem.threads import thread_map
from femsolve.fem.topology import surfaces_with
from femsolve.meshing.seams import find_seams
from femsolve.ports.coupling import Coupling, PortData
from femsolve.ports.floquet.port import FloquetPort, floquet_port
from femsolve.ports.lumped.port import check_elements, lumped_elements, lumped_port
from femsolve.ports.sides import meets_phase, with_phases
from femsolve.ports.wave.open_rim import rim_warnings
from femsolve.ports.wave.phased import PhasedPort, phased_port
from femsolve.ports.wave.port import Waves, find_waves, port_surfaces, wave_coupling, wave_data, wave_warnings
from femsolve.project.boundaries import Trait
from femsolve.project.model import Model

EXTRA_MODES = 4


@dataclass(frozen=True, eq=False)
class Ports:
    couplings: tuple[Coupling, ...]
    """The ports' in their order, then the lumped elements'."""
    data: tuple[PortData, ...]
    waves: dict[int, Waves]
    """By port index, for the wave ports that no Bloch phase touches."""
    periodic: dict[int, FloquetPort | PhasedPort]
    """By port index, for the other wave ports and the Floquet ports."""
    warnings: tuple[str, ...]


def first_extra_modes(space: Space) -> int:
    """For the first pass. A port in an open wall ends abruptly at its rim, which always stirs up many modes."""
    return EXTRA_MODES * (3 if surfaces_with(space.mesh, Trait.OPEN) else 1)


def _check_static_limit(model: Model, port: FloquetPort | PhasedPort, lowest: float) -> None:
    """Only waves without a cutoff have an S that can be extrapolated below the `lowest` solved frequency."""
    has_cutoff = (port.data().gamma[0] ** 2).real.max() > 0 or (has_phase(model) and not is_scanned(model))
    if has_cutoff and model.frequencies[0] < lowest / 1.001:
        message = (
            f"port {port.port.name!r} lists a mode that has a cutoff, so the sweep cannot start below "
            f"{lowest / 1e6:.3g} MHz; start it higher, or check the units"
        )
        raise InputError(message, ("sweep",))


def _check_seams(model: Model, space: Space, waves: dict[int, Waves]) -> None:
    """A run that an earlier release saved has no wall between ports that share an edge."""
    mesh, unknowns = space.mesh, [found.guide.section.unknowns for found in waves.values()]
    if len(waves) < 2 or np.bincount(np.concatenate(unknowns)).max() < 2:
        return
    if any(seam not in mesh.surfaces for seam in find_seams(mesh, model)):
        message = (
            "the saved run lacks the wall between ports that share an edge; solve again without resuming"
        )
        raise InputError(message, ("ports",))


def build_ports(model: Model, space: Space, frequencies: np.ndarray, extra: int = EXTRA_MODES) -> Ports:
    """At ascending frequencies above zero, absorbing about `extra` evanescent modes at each port."""

    doubts = {len(model.ports): check_elements(model, space)}

    def build(index: int) -> tuple[Coupling, PortData, Waves | FloquetPort | PhasedPort | None]:
        report("finding the ports' modes", index / len(model.ports))
        port, surfaces = model.ports[index], port_surfaces(space, index)
        if port.kind == "lumped":
            coupling, data, doubts[index] = lumped_port(model, space, port, surfaces, frequencies)
            return with_phases(model, space, surfaces, coupling, frequencies), data, None
        if port.kind == "floquet" or meets_phase(model, space, surfaces):
            find = floquet_port if port.kind == "floquet" else phased_port
            found = find(model, space, index, frequencies, extra)
            _check_static_limit(model, found, frequencies[0])
            return found.coupling(), found.data(), found
        waves = find_waves(model, space, index, frequencies, extra)
        return wave_coupling(waves), wave_data(waves), waves

    built = thread_map(build, range(len(model.ports)))
    waves = {n: found for n, (_, _, found) in enumerate(built) if isinstance(found, Waves)}
    _check_seams(model, space, waves)
    periodic = {
        n: found for n, (_, _, found) in enumerate(built) if isinstance(found, FloquetPort | PhasedPort)
    }
    sheets = surfaces_with(space.mesh, Trait.LUMPED)
    elements = [
        with_phases(model, space, sheets, f, frequencies) for f in lumped_elements(space, frequencies)
    ]
    return Ports(
        couplings=(*(coupling for coupling, _, _ in built), *elements),
        data=tuple(data for _, data, _ in built),
        waves=waves,
        periodic=periodic,
        warnings=(
            *(text for found in waves.values() for text in wave_warnings(found)),
            *(text for found in waves.values() for text in rim_warnings(model, found)),
            *(text for found in periodic.values() for text in found.warnings()),
            *(text for index in sorted(doubts) for text in doubts[index]),
        ),
    )

"""All the ports and lumped elements of a model, on one space."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from femsolve.fem.space import Space
from femsolve.fem.threads import thread_map
from femsolve.ports.feed import Feed, PortData
from femsolve.ports.lumped import lumped_elements, lumped_port
from femsolve.ports.wave import Waves, find_waves, port_surfaces, wave_data, wave_feed, wave_warnings
from femsolve.project.model import Model

EXTRA_MODES = 4


@dataclass(frozen=True, eq=False)
class Ports:
    feeds: tuple[Feed, ...]
    """The ports' in their order, then the lumped elements'."""
    data: tuple[PortData, ...]
    waves: dict[int, Waves]
    """By port index, for the ports whose modes are computed."""
    warnings: tuple[str, ...]


def build_ports(model: Model, space: Space, frequencies: np.ndarray, extra: int = EXTRA_MODES) -> Ports:
    """At ascending frequencies above zero, absorbing about `extra` evanescent modes at each wave port."""

    def build(index: int) -> tuple[Feed, PortData, Waves | None]:
        port = model.ports[index]
        if port.kind == "lumped":
            return *lumped_port(space, port, port_surfaces(space, index), frequencies), None
        waves = find_waves(model, space, index, frequencies, extra)
        return wave_feed(waves), wave_data(waves), waves

    built = thread_map(build, range(len(model.ports)))
    waves = {index: found for index, (_, _, found) in enumerate(built) if found is not None}
    return Ports(
        feeds=(*(feed for feed, _, _ in built), *lumped_elements(space, frequencies)),
        data=tuple(data for _, data, _ in built),
        waves=waves,
        warnings=tuple(text for found in waves.values() for text in wave_warnings(found)),
    )

"""Results as scikit-rf networks."""

from __future__ import annotations

import skrf

from femsolve.results.scattering import Scattering
from femsolve.results.wording import frequency_unit


def to_network(data: Scattering, name: str) -> skrf.Network:
    frequency = skrf.Frequency.from_f(data.frequencies.copy(), unit="Hz")
    frequency.unit = frequency_unit(data.frequencies[-1])[0]
    network = skrf.Network(
        frequency=frequency, s=data.s.copy(), z0=data.z0.copy(), s_def="traveling", name=name
    )
    network.gamma = data.gamma.copy()
    network.port_names = list(data.names)
    return network

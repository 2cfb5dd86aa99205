"""The sweep of a symmetric model, as one sweep of its piece for each parity that the ports excite.

The operator does not couple fields of different parity, and nor do the couplings, taken together. So each
parity sees the part of every coupling that it shares, and the fields and outgoing waves of all add up.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from femsolve.analysis.driven.sweep.build import Present, ReducedSweep, reduce_sweep
from femsolve.analysis.driven.sweep.reduced import ReducedModel, Response
from femsolve.base.watch import portion
from femsolve.fem.assembly import System
from femsolve.fem.symmetry.folding import Folding
from femsolve.ports.assembly import Ports
from femsolve.ports.coupling import Coupling

_NEGLIGIBLE = 1e-5
"""The part of a mode, in amplitude, below which it has none in a parity."""
_ROUNDING = 1e-2
"""The same at frequencies other than the highest. Near 0 Hz rounding gives a lossy mode a part of each parity."""


def _folded(coupling: Coupling, unfolding: sparse.csr_array, copies: int) -> Coupling:
    """The part of a coupling that one parity sees, with exact zeros for the modes that it does not."""
    rows = unfolding[coupling.unknowns]
    unknowns = np.unique(rows.indices)
    basis = rows[:, unknowns].T @ coupling.basis
    own, whole = (
        (coupling.drive.conj() * (b.conj().T @ b @ coupling.drive)).real.sum(1)
        for b in (basis, coupling.basis)
    )
    is_seen = (copies * own > _ROUNDING**2 * whole).any(0) | (copies * own > _NEGLIGIBLE**2 * whole)[-1]
    return replace(
        coupling,
        unknowns=unknowns,
        basis=basis,
        drive=coupling.drive * is_seen,
        sense=coupling.sense * is_seen,
    )


def _keeps_parity(couplings: Sequence[Coupling], unfolding: sparse.csr_array) -> bool:
    """Whether these couplings answer a random field of one parity with a load of the same."""
    field = unfolding @ np.random.default_rng(0).standard_normal(unfolding.shape[1])
    weights = unfolding.multiply(unfolding).sum(0).clip(1e-300)
    for row in (0, -1):
        load, scale = np.zeros(len(field), complex), 0.0
        for coupling in couplings:
            drive, sense = coupling.basis @ coupling.drive[row], coupling.basis @ coupling.sense[row]
            load[coupling.unknowns] += drive @ (field[coupling.unknowns] @ sense)
            scale += float(np.linalg.norm(drive) * np.linalg.norm(sense))
        if np.linalg.norm(load - unfolding @ (unfolding.T @ load / weights)) > _NEGLIGIBLE * scale:
            return False
    return True


def _of_parity(vectors: np.ndarray, unfolding: sparse.csr_array) -> np.ndarray:
    """Of vectors (whole.size, n) that each have one parity, those of this one, on the piece."""
    weights = (
        unfolding.multiply(unfolding).sum(0).clip(1e-300)
    )  # an unknown in a mirror plane has fewer copies
    folded = unfolding.T @ vectors / weights[:, None]
    return folded[:, np.linalg.norm(folded, axis=0) > _NEGLIGIBLE * np.linalg.norm(vectors, axis=0)]


def _joined(sweeps: Sequence[ReducedSweep]) -> Response:
    identity = np.eye(sweeps[0].response.s.shape[1])
    return Response(
        np.concatenate([sweep.response.coordinates for sweep in sweeps], 1),
        np.sum([sweep.response.s + identity for sweep in sweeps], 0) - identity,
        np.sum([sweep.response.sources for sweep in sweeps], 0),
    )


@dataclass(frozen=True, eq=False)
class JoinedModel:
    parts: tuple[ReducedModel, ...]

    def respond_nearby(self, rows: np.ndarray, shifts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """As that of `ReducedModel`."""
        coordinates, each = zip(*(part.respond_nearby(rows, shifts) for part in self.parts), strict=True)
        s = np.sum(each, 0)
        s[0] += (len(each) - 1) * np.eye(s.shape[-1])
        return np.concatenate(coordinates, 2), s

    def residual_nearby(self, rows: np.ndarray, shifts: np.ndarray, coordinates: np.ndarray) -> np.ndarray:
        """As that of `ReducedModel`, with the probes of every part."""
        each = np.split(coordinates, np.cumsum([part.size for part in self.parts])[:-1], 1)
        return np.hstack(
            [part.residual_nearby(rows, shifts, x) for part, x in zip(self.parts, each, strict=True)]
        )


@dataclass(frozen=True, eq=False)
class JoinedSweep:
    """As `ReducedSweep`, with the vectors of every parity side by side."""

    basis: np.ndarray
    """(piece.size, size)."""
    parity: np.ndarray
    """(size,) of each vector."""
    response: Response
    """Its `sources` are summed over the parities, and so give no residual."""
    error: np.ndarray
    solver: str
    model: JoinedModel


@dataclass(frozen=True, eq=False)
class Parities:
    folding: Folding
    excited: tuple[int, ...]

    @classmethod
    def of(cls, folding: Folding, ports: Ports) -> Parities | None:
        """None if the lumped ports and elements break the symmetry. A wave port's modes cannot."""
        lumped = [coupling for n, coupling in enumerate(ports.couplings) if n not in ports.waves]
        excited = []
        for parity in range(folding.copies):
            unfolding = folding.unfolding(parity)
            if any(
                _folded(f, unfolding, folding.copies).drive[..., : f.listed].any() for f in ports.couplings
            ):
                if lumped and not _keeps_parity(lumped, unfolding):
                    return None
                excited.append(parity)
        return cls(folding, tuple(excited)) if excited else None

    @property
    def free(self) -> np.ndarray:
        """(piece.size,) the unknowns that some excited parity has."""
        return np.any([self.folding.free(parity) for parity in self.excited], axis=0)

    def sweep(
        self,
        system: System,
        couplings: Sequence[Coupling],
        frequencies: np.ndarray,
        present: Present,
        tolerance: float | None,
        solver: str | None,
        start: np.ndarray | None = None,
    ) -> JoinedSweep:
        """As `reduce_sweep`, for the piece's system and the whole's couplings and `start`."""
        folding, sweeps, share = (
            self.folding,
            list[ReducedSweep](),
            tolerance and tolerance / len(self.excited),
        )
        for parity in self.excited:  # even first: near 0 Hz an odd one has too little field to judge it by
            unfolding = folding.unfolding(parity)
            own = [_folded(coupling, unfolding, folding.copies) for coupling in couplings]
            held, known = replace(system, free=folding.free(parity)), _joined(sweeps) if sweeps else None
            rough = None if start is None else _of_parity(start, unfolding)
            with portion(len(sweeps), len(self.excited)):
                sweeps.append(reduce_sweep(held, own, frequencies, present, share, solver, known, rough))
        return JoinedSweep(
            basis=np.vstack([sweep.basis.T for sweep in sweeps]).T,
            parity=np.repeat(self.excited, [sweep.basis.shape[1] for sweep in sweeps]),
            response=_joined(sweeps),
            error=np.sum([sweep.error for sweep in sweeps], 0),
            solver=sweeps[0].solver,
            model=JoinedModel(tuple(sweep.model for sweep in sweeps)),
        )

    def unfold(self, sweep: JoinedSweep) -> np.ndarray:
        """(whole.size, size) its basis on the whole model."""
        basis, parity = sweep.basis, sweep.parity
        rows = np.empty((len(parity), self.folding.whole.size))
        for own in self.excited:
            unfolding = self.folding.unfolding(own)
            for n in np.flatnonzero(parity == own):
                rows[n] = unfolding @ basis[:, n]
        return rows.T

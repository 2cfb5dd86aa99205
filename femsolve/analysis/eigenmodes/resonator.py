"""The operator of a model without sources, with its lumped elements, as a function of complex frequency."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from femsolve.base.constants import ETA0, wavenumber
from femsolve.base.errors import InputError
from femsolve.fem.assembly import System
from femsolve.fem.elements.blocks import real_times
from femsolve.fem.operator import Operator
from femsolve.fem.symmetry.bloch import bloch_phases
from femsolve.fem.topology import face_entities, faces_on, surfaces_with
from femsolve.linalg.factorization import invert
from femsolve.linalg.machine import spare_memory
from femsolve.ports.lumped.port import element_admittance, lumped_elements
from femsolve.project.boundaries import Trait
from femsolve.project.model import Condition

Apply = Callable[[np.ndarray], np.ndarray]
_STEP = 2e-3
"""Relative, for derivatives in frequency."""


def frozen(operator: Operator, factors: np.ndarray) -> Operator:
    """The sum of the fixed matrices times these factors (terms,), at any frequency."""
    terms = (
        replace(term, coefficient=lambda f, factor=factor: np.full(len(f), factor))  # type: ignore[misc]
        for term, factor in zip(operator.terms, factors, strict=True)
    )
    return replace(operator, terms=tuple(terms))


@dataclass(frozen=True, eq=False)
class Resonator:
    """A sum of factors times parts: the operator's fixed matrices, then one of rank one for each element."""

    system: System

    @cached_property
    def elements(self) -> list[Condition]:
        mesh = self.system.space.mesh
        conditions = (mesh.surfaces[n].condition for n in surfaces_with(mesh, Trait.LUMPED))
        return list({c.key: c for c in conditions if c is not None}.values())

    @cached_property
    def _voltages(self) -> np.ndarray:
        """(unknowns, elements) each one's voltage, times the root of its share under symmetry planes."""
        space, f = self.system.space, np.array([self.system.band.high])
        sheets = faces_on(space.mesh, space.topology, surfaces_with(space.mesh, Trait.LUMPED))
        shift = space.topology.shift[face_entities(space.topology, *sheets)]
        if (shift * bloch_phases(self.system.model, f)).any():
            message = (
                "a lumped element touches a side with a Bloch phase; choose the cell so that it lies inside"
            )
            raise InputError(message, self.elements[0].key)
        columns = np.zeros((space.size, len(self.elements)))
        for column, element, coupling in zip(
            columns.T, self.elements, lumped_elements(space, f), strict=True
        ):
            share = abs(coupling.drive[0, 0, 0] ** 2 / element_admittance(element, f)[0])
            column[coupling.unknowns] = coupling.basis[:, 0].real * np.sqrt(share)
        return columns

    @cached_property
    def is_mass(self) -> np.ndarray:
        """(parts,)."""
        return np.array([t.form == "mass" for t in self.system.operator.terms] + [False] * len(self.elements))

    @cached_property
    def weights(self) -> np.ndarray:
        """(unknowns, 1) the norm of each basis function, in which coefficients are comparable."""
        mass = [term for term in self.system.energy.terms if term.form == "mass"]
        return np.sqrt(np.sum([np.abs(term.diagonal()) for term in mass], 0))[:, None]

    def factors(self, frequencies: np.ndarray) -> np.ndarray:
        """(frequencies, parts) at real frequencies, in Hz."""
        jk_eta = 1j * ETA0 * wavenumber(frequencies)
        loads = [jk_eta * element_admittance(element, frequencies) for element in self.elements]
        table = np.column_stack([self.system.operator.coefficients(frequencies), *loads])
        return table if table.imag.any() else table.real

    def taylor(self, frequency: float) -> np.ndarray:
        """(3, parts) the factors at `frequency` (1 + x) as a quadratic in x, which may be complex."""
        below, at, above = self.factors(frequency * (1 + _STEP * np.arange(-1, 2)))
        return np.array([at, (above - below) / (2 * _STEP), (above - 2 * at + below) / (2 * _STEP**2)])

    def inertia(self, frequency: float) -> np.ndarray:
        """(parts,) the factors of B, where the operator is about A - (f / frequency)^2 B.

        Materials keep their values, so that gradients stay at zero frequency. Capacitance counts as mass.
        """
        at, slope, _ = self.taylor(frequency)
        loads = [t.form == "surface" for t in self.system.operator.terms] + [True] * len(self.elements)
        capacitive = np.array(loads) & (at.real < 0) & (slope.real < 0) & (np.abs(at.imag) < -at.real)
        return -at * (self.is_mass | capacitive)

    def images(self, vectors: np.ndarray) -> Iterator[np.ndarray]:
        """Each part times vectors (unknowns, n)."""
        for term in self.system.operator.terms:
            yield term.apply(vectors)
        for column in self._voltages.T:
            yield np.outer(column, column @ vectors)

    def apply(self, factors: np.ndarray, vectors: np.ndarray) -> np.ndarray:
        """The sum for factors (parts,), or (parts, n) with a column for each of vectors (unknowns, n)."""
        terms = self.system.operator.terms
        loads = factors[len(terms) :].reshape(len(self.elements), factors[0].size)
        total = self._voltages @ (loads * real_times(self._voltages.T, vectors))
        for factor, term in zip(factors, terms, strict=False):
            if np.any(factor):
                total = total + factor * term.apply(vectors)
        return total

    def inverse(
        self, factors: np.ndarray, solver: str | None, keep: np.ndarray | None = None
    ) -> tuple[Apply, str]:
        """The inverse of the sum for factors (parts,), on the unknowns in `keep`, and the solver's name."""
        operator, count = self.system.operator, len(self.system.operator.terms)
        memory = spare_memory(self.system.model.adapt.max_memory)
        sparse = invert(
            frozen(operator, factors[:count]),
            self.system.space,
            1.0,
            solver,
            keep,
            memory=memory,
            on_disk=self.system.on_disk,
        )

        def solve_sparse(columns: np.ndarray) -> np.ndarray:
            if keep is None:
                return sparse.solve(columns)
            kept = sparse.solve(columns[keep])
            whole = np.zeros(columns.shape, kept.dtype)
            whole[keep] = kept
            return whole

        if not self.elements:
            return solve_sparse, sparse.solver
        fields = solve_sparse(self._voltages) * factors[count:]
        fields = fields @ np.linalg.inv(np.eye(len(self.elements)) + self._voltages.T @ fields)

        def solve(columns: np.ndarray) -> np.ndarray:  # Woodbury's identity
            unloaded = solve_sparse(columns)
            return unloaded - fields @ (self._voltages.T @ unloaded)

        return solve, sparse.solver

    def is_lossless(self, frequency: float) -> bool:
        """Whether nothing absorbs or radiates at this frequency."""
        model, mesh, f = self.system.model, self.system.space.mesh, np.array([frequency])
        media = [model.media[region.material] for region in mesh.regions]
        tensors = np.vstack([tensor(f) for m in media for tensor in (m.permittivity, m.permeability)])
        sheets = [s.condition for s in mesh.surfaces if s.condition is not None]
        resistive = [c for c in sheets if c.has(Trait.RESISTIVE)]
        return not (
            np.abs(tensors - tensors.conj().transpose(0, 2, 1)).max() > 1e-15 * np.abs(tensors).max()
            or any(c.has(Trait.OPEN) for c in sheets)
            or any(
                abs(np.cos(np.angle(c.surface_impedance(model.media, media[0], f)[0]))) > 1e-14
                for c in resistive
            )
            or any(element.resistance for element in self.elements)
        )

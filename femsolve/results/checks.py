"""The warnings of a run: those that its stages raised, and checks of the answer itself."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from femsolve.adapt.loop import accuracy
from femsolve.analysis.driven.solution import DrivenSolution
from femsolve.fem.symmetry.bloch import has_phase
from femsolve.fem.topology import surfaces_with
from femsolve.project.boundaries import Trait
from femsolve.project.model import Model
from femsolve.project.schema.settings import Units
from femsolve.results.presentation import presentation_of
from femsolve.results.record import BoundaryError, Record
from femsolve.results.wording import hertz

_SLACK = 1e-4
"""By how much S may miss passivity or reciprocity without a warning."""


def passivity(solution: DrivenSolution, slack: float = 0.0) -> Iterator[str]:
    """Only propagating modes carry power. A lossy one, normalised without conjugation, does so inexactly.

    `slack` is further gain to put up with.
    """
    gamma = np.hstack([port.gamma for port in solution.ports])
    impedance = np.hstack([port.impedance for port in solution.ports])
    carries = np.abs(gamma.imag) >= np.abs(gamma.real)
    angles = np.maximum(np.abs(np.angle(impedance)), np.arctan2(np.abs(gamma.real), np.abs(gamma.imag)))
    gain = np.linalg.norm(solution.s * carries[:, :, None] * carries[:, None], 2, (1, 2))
    excess = gain - 1 - _SLACK - slack - 2 * (angles * carries).max(1)
    if excess.max() > 0:
        worst = excess.argmax()
        yield (
            f"S is not passive: at {hertz(solution.frequencies[worst])}, {gain[worst] ** 2:.4f} W can leave "
            "for 1 W that enters. Unless a material or sheet has gain, do not trust this result"
        )


def unresolved_resistance(record: Record) -> Iterator[str]:
    """A badly matched antenna accepts less power than the error of S amounts to."""
    solution, errors = record.driven, record.state.step.estimate.by_point
    for frequency in record.model.far_field_frequencies:
        row = np.abs(solution.frequencies - frequency).argmin()
        accepted = 1 - (np.abs(solution.s[row]) ** 2).sum(0).max()
        if accepted < 4 * errors[row]:
            doubtful = "the gain, the efficiency and " if record.enclosure.warnings else ""
            yield (
                f"at {hertz(frequency)} a port delivers only {max(accepted, 0):.2g} of its power, "
                f"and the error of S is {errors[row]:.2g}; "
                f"{doubtful}the real part of its impedance may be wrong"
            )
            return


def is_reciprocal(model: Model, frequencies: np.ndarray) -> bool:
    """Whether S should equal its transpose."""
    top = frequencies[-1:]
    media = [medium for medium in model.media.values() if not medium.is_metal]
    tensors = [tensor(top)[0] for medium in media for tensor in (medium.permittivity, medium.permeability)]
    return not has_phase(model) and all(np.allclose(t, t.T, rtol=1e-10, atol=1e-12) for t in tensors)


def reciprocity(model: Model, solution: DrivenSolution) -> Iterator[str]:
    if any(port.kind == "floquet" and len(port.labels) > 2 for port in solution.ports):
        return  # the reciprocal partner of a higher order is the opposite order
    gaps = np.abs(solution.s - solution.s.transpose(0, 2, 1)).max((1, 2))
    if gaps.max() > _SLACK and is_reciprocal(model, solution.frequencies):
        yield (
            f"S is not reciprocal, though the materials are: at {hertz(solution.frequencies[gaps.argmax()])} "
            f"it differs from its transpose by {gaps.max():.2g}. Do not trust this result"
        )


def reflections(record: Record, boundary: BoundaryError) -> Iterator[str]:
    """What a `radiation` boundary reflects falls about as the square of its distance."""
    goal, errors = accuracy(record.model), boundary.by_point
    worst = errors.argmax()
    if errors[worst] <= goal:
        return
    if boundary.layer[worst] > boundary.radiation[worst]:
        kind, remedy = (
            "pml",
            "a wave reaches its far side, as one near cutoff or near 0 Hz does: end a guide or line in a port",
        )
    elif boundary.radius is None:
        kind, remedy = (
            "radiation",
            "it absorbs fully only what meets it squarely: use `pml`, or end a guide in a port",
        )
    else:
        further = boundary.radius * (np.sqrt(errors[worst] / goal) - 1) + 0.1 * boundary.radius
        length = f"{float(f'{further / record.model.length_unit:.2g}'):g} {(record.project.units or Units()).length}"
        kind, remedy = "radiation", f"move it out by about {length} on every side, or use `pml`"
    yield (
        f"the `{kind}` boundary adds an estimated error of {errors[worst]:.2g} at "
        f"{hertz(boundary.frequencies[worst], 4)}, above the tolerance of {goal:g}; {remedy}"
    )


def _warnings(record: Record) -> Iterator[str]:
    model, state, step = record.model, record.state, record.state.step
    mesh, tolerance = step.solution.space.mesh, model.adapt.tolerance
    if not state.converged:
        yield f"not converged: {state.limit or f'the run was stopped after pass {len(state.passes)}'}"
    elif tolerance is not None and record.error_estimate > max(tolerance, step.estimate.total) * (1 + 1e-9):
        yield (
            f"at these reference planes and impedances the estimated error is {record.error_estimate:.2g}, "
            f"above the tolerance of {tolerance:g}; put `deembed` and `renormalize` in the project to meet it"
        )
    if model.adapt.frequency_tolerance and not (record.has_ports and is_reciprocal(model, model.frequencies)):
        yield "frequency_tolerance has no effect here: it applies only to the S of a reciprocal model"
    yield from (*model.warnings, *state.design.mesh.warnings, *mesh.warnings, *step.warnings)
    if step.solver == "scipy":
        yield (
            "the solver was SciPy's SuperLU, which is slow and needs much memory on all but small models; "
            "install femsolve's `petsc` extra or py-mkl-pardiso, and leave the choice of solver to femsolve"
        )
    if record.boundary is not None:
        yield from reflections(record, record.boundary)
    elif surfaces_with(mesh, Trait.ABSORBING):
        yield (
            "the error estimate leaves out what the `radiation` boundary reflects; "
            "to see how much that is, move the boundary further out or use `pml`"
        )
    yield from presentation_of(record).warnings()


def gather_warnings(record: Record) -> tuple[str, ...]:
    return tuple(dict.fromkeys(_warnings(record)))

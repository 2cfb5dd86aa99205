"""The report's cuts through the electric field."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from femsolve.results.far_field.echo import echo_at
from femsolve.results.fields.cuts import cut, focus
from femsolve.results.fields.excitation import driven_field, respond
from femsolve.results.fields.sampling import Sampler
from femsolve.results.record import Record
from femsolve.results.report.parts import Figure, ReportSection, length_symbol
from femsolve.results.report.pictures import heatmap, picture_axes, rasterise
from femsolve.results.wording import hertz

_PIXELS = 25_000


def cut_figures(
    field: Sampler, unit: str, quantity: str = "V/m", aside: np.ndarray | float = 0.0
) -> Iterator[Figure]:
    """|E| on the two largest planes, along the axes, through the field's centroid.

    `aside` (3,) moves that point by shares of the model's sides.
    """
    sizes = np.ptp(np.vstack([image.place(field.space.mesh.points) for image in field.images]), axis=0)
    metres, centre = field.model.length_unit, focus(field) + aside * sizes
    for normal in np.argsort(sizes)[:2]:
        level = round(centre[normal] / metres, 1 - int(np.floor(np.log10(sizes[normal] / metres / 5)))) + 0.0
        plane = cut(field, normal, level * metres)
        if not len(plane.points):
            continue
        axes = sorted({0, 1, 2} - {normal}, key=lambda n: -sizes[n])
        x, y, e = rasterise(plane.points[..., axes] / metres, plane.e, _PIXELS)
        bar = {"title": {"text": quantity}, "thickness": 12, "outlinewidth": 0}
        trace = heatmap(x, y, np.linalg.norm(e, axis=2)) | {"colorbar": bar, "hoverinfo": "x+y+z"}
        layout = picture_axes(*(f"{'xyz'[n]} ({unit})" for n in axes))
        slender = sizes[axes[0]] > 5 * sizes[axes[1]] and sizes.max() > 5 * np.median(sizes)
        shape = ("full", 220) if slender else ("half", 320)
        yield Figure(f"|E| at {'xyz'[normal]} = {level:g} {unit}", [trace], layout, *shape)


def telling_frequency(record: Record) -> float:
    """The sweep's point nearest the first of `fields`; or else its middle, unless little enters there.

    Without ports, the first of `fields` or the middle one of `far_field`.
    """
    model = record.model
    if not record.has_ports:
        return (*model.field_frequencies, model.far_field_frequencies[len(model.far_field_frequencies) // 2])[
            0
        ]
    data = record.scattering
    if record.model.field_frequencies:
        return float(data.frequencies[np.abs(data.frequencies - record.model.field_frequencies[0]).argmin()])
    reflection, middle = np.abs(data.s[:, 0, 0]), len(data.frequencies) // 2
    return float(
        data.frequencies[reflection.argmin() if reflection[middle] > 0.7 > reflection.min() else middle]
    )


def section(record: Record) -> ReportSection | None:
    frequency = telling_frequency(record)
    if not record.has_ports:
        note = f"Peak magnitude of the total field at {hertz(frequency)}, for an incident 1 V/m."
        return ReportSection(
            "Field", note, list(cut_figures(echo_at(record, frequency)._sampler, length_symbol(record)))
        )
    field = driven_field(record, respond(record, frequency), {0: 1.0})
    note = f"Peak magnitude at {hertz(frequency)}, with 1 W into port {record.scattering.names[0]}."
    return ReportSection("Field", note, list(cut_figures(field, length_symbol(record))))

"""From a `Project` to the `Model` that the solver reads, with the checks that span several sections."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from femsolve.base import limits
from femsolve.base.errors import InputError
from femsolve.project.boundaries import Trait
from femsolve.project.model import EigenSpec, Model
from femsolve.project.project import Project, locate
from femsolve.project.resolution import settings
from femsolve.project.resolution.evaluate import Data, at_most, evaluate
from femsolve.project.resolution.geometry import check_electrical_size, resolve_geometry
from femsolve.project.resolution.materials import Catalogue
from femsolve.project.resolution.surfaces import Surfaces

if TYPE_CHECKING:
    from femsolve.project.board.expansion import ExpandedBoard


def resolve(project: Project) -> Model:
    """Evaluate and check everything that needs no CAD. Raises InputError with the file, line and key."""
    try:
        return _resolve(project)
    except InputError as error:
        raise locate(project, error) from None


def _resolve(project: Project) -> Model:
    scope, source = project._scope(), project._source
    metres, hertz = scope.metres, scope.hertz
    data = evaluate(project, scope)
    mesh = data.get("mesh", {})
    _check_model(data)

    catalogue = Catalogue(data["materials"], scope, source)
    background = catalogue.use_metal(
        data["background"], "the background, which is not meshed,", ("background",)
    )
    far, fields = (
        settings.frequency_list(data.get(name, {}).get("frequencies", []), hertz, (name, "frequencies"))
        for name in ("far_field", "fields")
    )
    frequencies = settings.sweep(data["sweep"], hertz) if "sweep" in data else np.array(far)
    board = _expanded_board(project, data, catalogue, frequencies)
    geometry = resolve_geometry(data, catalogue, source, board.shapes if board else ())
    volumes = {
        volume: catalogue.use(name, ("mesh", "materials", volume))
        for volume, name in mesh.get("materials", {}).items()
    }
    surfaces = Surfaces(geometry, catalogue, source, metres)
    boundaries = [(item, ("boundaries", i)) for i, item in enumerate(data.get("boundaries", ()))]
    conditions = tuple(
        surfaces.condition(*pair) for pair in (*(board.boundaries if board else ()), *boundaries)
    )
    ports = surfaces.ports(data.get("ports", []), board.ports if board else {})
    _check_analysis(data, any(condition.has(Trait.OPEN) for condition in conditions))
    if "file" in mesh:
        for name in catalogue.names:
            catalogue.use(name, ("mesh",))

    settings.within_sweep(far, frequencies, ("far_field", "frequencies"))
    settings.within_sweep(fields, frequencies, ("fields", "frequencies"))
    if "plane_wave" in data and not ports and not far:
        far = tuple(frequencies[frequencies > 0].tolist())
    eigenmodes = None
    if "eigenmodes" in data:
        count = at_most(data["eigenmodes"]["count"], limits.MODES, "modes", ("eigenmodes", "count"))
        eigenmodes = EigenSpec(count, data["eigenmodes"]["above"] * hertz)
    adapt = settings.adapt(data.get("adapt", {}), hertz, eigenmodes is not None)
    check_electrical_size(geometry, catalogue, metres, eigenmodes.above if eigenmodes else frequencies[-1])
    catalogue.check_band(list(catalogue.used), np.append(frequencies, adapt.frequencies))

    optimize = None
    if "optimize" in data:
        modes = sum(port.modes for port in ports)
        optimize = settings.optimize(data["optimize"], project.parameters, frequencies, modes, hertz)
    return Model(
        length_unit=metres,
        media=catalogue.used,
        geometry=geometry,
        background=background,
        conditions=conditions,
        ports=ports,
        frequencies=frequencies,
        adapt=adapt,
        renormalize=data.get("renormalize"),
        periodic=settings.periodic(data["periodic"], metres) if "periodic" in data else None,
        eigenmodes=eigenmodes,
        plane_wave=settings.plane_wave(data["plane_wave"]) if "plane_wave" in data else None,
        far_field_frequencies=far,
        field_frequencies=fields,
        mesh_file=str(source.existing(mesh["file"], ("mesh", "file"))) if "file" in mesh else None,
        mesh_materials=volumes,
        max_cell_size=mesh["max_size"] * metres if "max_size" in mesh else None,
        write_fields="fields" in data,
        parametric=settings.parametric(data["parametric"], project.parameters)
        if "parametric" in data
        else None,
        optimize=optimize,
        warnings=(*source.warnings, *(board.warnings if board else ())),
        notes=board.notes if board else (),
    )


def _expanded_board(
    project: Project, data: Data, catalogue: Catalogue, frequencies: np.ndarray
) -> ExpandedBoard | None:
    if "board" not in data:
        return None
    from femsolve.project.board.expansion import expand_board

    return expand_board(project, data, catalogue, frequencies)


def _check_model(data: Data) -> None:
    drawn, meshed = bool({"geometry", "stack", "board"} & set(data)), "file" in data.get("mesh", {})
    if "board" in data and "stack" in data:
        raise InputError(
            "a board takes the place of a stack; keep one, and add to it with geometry", ("stack",)
        )
    for index, port in enumerate(data.get("ports", ())):
        if "face" not in port and "board" not in data:
            raise InputError("pad and at need a board; give this port a face", ("ports", index))
    if drawn and meshed:
        raise InputError(
            "a mesh file replaces geometry, stack and board; keep one or the other", ("mesh", "file")
        )
    if not drawn and not meshed:
        raise InputError("there is no model; add geometry, a stack, a board or a mesh file", ("geometry",))


def _check_analysis(data: Data, is_open: bool) -> None:
    if "eigenmodes" in data:
        for name in ("sweep", "ports", "plane_wave", "far_field", "renormalize", "optimize"):
            if name in data:
                raise InputError(f"eigenmodes cannot be combined with {name}; remove one of them", (name,))
        if "scan" in data.get("periodic", {}):
            raise InputError(
                "a scan angle needs a known frequency; for eigenmodes give phase", ("periodic", "scan")
            )
        if "frequencies" in data.get("fields", {}):
            message = "eigenmodes have their own frequencies; write 'fields: {}' to save them all"
            raise InputError(message, ("fields", "frequencies"))
        return
    for name in ("far_field", "fields"):
        if name in data and not data[name].get("frequencies"):
            raise InputError("give at least one frequency", (name, "frequencies"))
    if "sweep" not in data and "far_field" not in data:
        raise InputError("there is nothing to compute; add sweep or eigenmodes", ("sweep",))
    if "ports" not in data and "plane_wave" not in data:
        message = "nothing excites the model; add ports or plane_wave, or ask for eigenmodes instead"
        raise InputError(message, ("sweep" if "sweep" in data else "far_field",))
    for name in ("renormalize", "optimize"):
        if name in data and "ports" not in data:
            raise InputError("this applies to S, which needs ports", (name,))
    for name in ("plane_wave", "far_field"):
        if name in data and not is_open:
            raise InputError("this needs an open boundary, such as {type: radiation, faces: outer}", (name,))
    for index, port in enumerate(data.get("ports", ())):
        if port["type"] == "floquet" and len(data.get("periodic", {}).get("vectors", ())) != 2:
            raise InputError(
                "a floquet port needs periodic with two lattice vectors", ("ports", index, "type")
            )

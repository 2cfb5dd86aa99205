"""Evaluated materials to media, with the checks that keep them passive."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from femsolve.base.errors import InputError, Key
from femsolve.base.names import find, lookup, quote
from femsolve.project.materials.library import LIBRARY
from femsolve.project.materials.media import (
    LAMINATE_BAND,
    METAL_CONDUCTIVITY,
    ColdPlasma,
    SaturatedFerrite,
    Substance,
    laminate_dispersion,
)
from femsolve.project.parsing.expressions import Scope
from femsolve.project.parsing.source import Source
from femsolve.project.parsing.tables import read_table
from femsolve.project.resolution.evaluate import Data, evaluate, nonzero
from femsolve.project.schema.materials import Material

_GAIN = "this would be a material with gain, which is not supported"
_LOSSES = ("tan_delta", "mu_tan_delta", "eps_imag", "mu_imag", "sigma")
_DISPERSIVE = ("debye", "lorentz", "drude", "plasma")
_LARGEST_LONDON_DEPTH = 1e-4
"""In metres. Granular films and arrays of junctions reach some tens of micrometres."""
_LARGEST_NODULE = 1e-4
"""In metres. Those on foils are about a micrometre."""


class Catalogue:
    """The project's materials and the built-in ones. `used` collects those that were asked for."""

    def __init__(self, materials: Data, scope: Scope, source: Source) -> None:
        self._scope, self._source = scope, source
        for name in materials:
            if name.casefold() == "pec":
                raise InputError(
                    "pec is built in and cannot be changed; choose another name", ("materials", name)
                )
        self._own = {name: self._build(data, ("materials", name)) for name, data in materials.items()}
        self.names = [*self._own, *(name for name in LIBRARY if find(name, self._own) is None)]
        self.used: dict[str, Substance] = {}

    def use(self, text: str, key: Key) -> str:
        """The canonical name of a material."""
        name = lookup("material", text, self.names, key)
        if name in self._own:
            self.used[name] = self._own[name]
        elif name == "pec":
            self.used[name] = Substance(is_pec=True)
        elif name not in self.used:
            data: Data = LIBRARY[name]
            self.used[name] = self._build(evaluate(Material(**data), self._scope), key)
        return name

    def define(self, name: str, key: Key, **properties: float) -> str:
        """Use a material that a file describes, in SI units. Returns its name, which no other material has."""
        while find(name, self.names) is not None:
            name += "_"
        if name not in self.used:
            self.used[name] = self._build(evaluate(Material(**properties), self._scope), key)  # type: ignore[arg-type]
        return name

    def use_metal(self, text: str, what: str, key: Key) -> str:
        name = self.use(text, key)
        if not self.used[name].is_metal:
            raise InputError(
                f"{what} must be pec or a metal with sigma of {METAL_CONDUCTIVITY:g} S/m or more "
                f"or a london_depth, which {quote(name)} is not",
                key,
            )
        return name

    def use_isotropic(self, text: str, what: str, key: Key) -> str:
        name = self.use(text, key)
        medium, f = self.used[name], np.array([1e9])
        if medium.is_metal or any(
            not np.allclose(tensor, tensor[:, 0, 0] * np.eye(3))
            for tensor in (medium.permittivity(f), medium.permeability(f))
        ):
            raise InputError(f"{what} must be an isotropic dielectric, which {quote(name)} is not", key)
        return name

    def check_band(self, names: list[str], frequencies: np.ndarray) -> None:
        """Each of these materials must have a finite value at each frequency, in Hz."""
        f = frequencies[frequencies > 0]
        for name in names:
            if name not in self._own or not len(f):
                continue
            medium, key = self._own[name], ("materials", name)
            if medium.table:
                low, high = medium.table["frequency"][[0, -1]]
                if f.min() < low * (1 - 1e-9) or f.max() > high * (1 + 1e-9):
                    raise InputError(
                        f"the table covers {low / 1e9:g} to {high / 1e9:g} GHz, but {f.min() / 1e9:g} to "
                        f"{f.max() / 1e9:g} GHz is needed; extend it, narrow the sweep, or put the unit "
                        "in its heading, such as 'frequency (MHz)'",
                        (*key, "table"),
                    )
            if medium.lorentz or medium.plasma or medium.ferrite:
                with np.errstate(all="ignore"):
                    finite = np.isfinite(medium.permittivity(f) + medium.permeability(f)).all(axis=(1, 2))
                if not finite.all():
                    resonance = f[~finite][0] / 1e9
                    message = f"there is a lossless resonance at {resonance:g} GHz; add damping or linewidth"
                    raise InputError(message, key)

    def _build(self, data: Data, key: Key) -> Substance:
        hertz, metres = self._scope.hertz, self._scope.metres
        for name in ("tan_delta", "mu_tan_delta"):
            if np.min(data[name]) < 0:
                raise InputError(f"{_GAIN}; a loss tangent is positive", (*key, name))
        eps, mu = (
            _constant(data, name, tangent, key)
            for name, tangent in (("eps_r", "tan_delta"), ("mu_r", "mu_tan_delta"))
        )
        sigma = _matrix(data["sigma"]).real
        if _has_negative(sigma + sigma.T):
            raise InputError(f"{_GAIN}; a conductivity is positive", (*key, "sigma"))
        plasma, ferrite = data.get("plasma"), data.get("ferrite")
        if ferrite:
            ferrite = SaturatedFerrite(
                **ferrite | {"bias": tuple(nonzero(ferrite["bias"], (*key, "ferrite", "bias")))}
            )
        if plasma:
            plasma = ColdPlasma(plasma["frequency"] * hertz, plasma["damping"] * hertz, tuple(plasma["bias"]))
        medium = Substance(
            eps,
            mu,
            sigma,
            _tangent(data["tan_delta"]),
            _tangent(data["mu_tan_delta"]),
            debye=tuple(
                (
                    pole["delta_eps"],
                    1 / (2 * math.pi * pole["tau"]) if "tau" in pole else pole["frequency"] * hertz,
                )
                for pole in data.get("debye", ())
            ),
            lorentz=tuple(
                (pole["delta_eps"], pole["frequency"] * hertz, pole["damping"] * hertz)
                for pole in data.get("lorentz", ())
            ),
            drude=tuple(
                (pole["frequency"] * hertz, pole["damping"] * hertz) for pole in data.get("drude", ())
            ),
            plasma=plasma,
            ferrite=ferrite,
            table=self._table(data, (*key, "table")) if "table" in data else {},
            roughness=data["roughness"] * metres,
            density=data.get("density"),
            measured_at=data["measured_at"] * hertz if "measured_at" in data else None,
            huray=tuple((size["radius"] * metres, size["ratio"]) for size in data.get("huray", ())),
            london_depth=data["london_depth"] * metres if "london_depth" in data else None,
        )
        for check in (_check_superconductor, _check_metal, _check_laminate):
            check(medium, key)
        return medium

    def _table(self, data: Data, key: Key) -> dict[str, np.ndarray]:
        table = data["table"]
        if isinstance(table, str):
            table = read_table(self._source.existing(table, key), self._scope.hertz)
        columns = {name: np.array(values, float) for name, values in table.items()}
        if len(columns["frequency"]) < 2 or len(columns) < 2:
            raise InputError("a table needs two or more rows, and a column beside the frequency", key)
        f = columns["frequency"] = columns["frequency"] * self._scope.hertz
        for name, values in columns.items():
            if len(values) != len(f):
                raise InputError(f"expected {len(f)} numbers, one for each frequency", (*key, name))
            if name in _LOSSES and values.min() < 0:
                where = f[values.argmin()] / 1e9
                raise InputError(f"{name} is negative at {where:g} GHz: {_GAIN}; losses are positive", key)
            if name in data and data[name] != Material.model_fields[name].default:
                raise InputError(f"{name} is also a column of the table; keep one", (*key[:-1], name))
        for real, tangent, imaginary in (
            ("eps_r", "tan_delta", "eps_imag"),
            ("mu_r", "mu_tan_delta", "mu_imag"),
        ):
            lossy = tangent in columns or np.max(data[tangent]) > 0
            if lossy and imaginary in columns:
                raise InputError(f"give {tangent} or {imaginary}, not both", key)
            if (
                lossy
                and _matrix(columns[real].min() if real in columns else data[real]).real.diagonal().min() < 0
            ):
                raise InputError(f"with a negative {real} and {tangent}, {_GAIN}; use {imaginary}", key)
        order = np.argsort(f)
        if f.min() < 0 or np.any(np.diff(f[order]) <= 1e-12 * f.max()):
            raise InputError("each frequency of a table must appear once and must not be negative", key)
        return {name: values[order] for name, values in columns.items()}


def _check_metal(medium: Substance, key: Key) -> None:
    for name in ("roughness", "huray"):
        if getattr(medium, name) and not medium.is_metal:
            raise InputError(
                f"only a metal has roughness; give sigma of {METAL_CONDUCTIVITY:g} or more", (*key, name)
            )
    if medium.roughness and medium.huray:
        raise InputError("roughness and huray are two models of the same loss; keep one", (*key, "huray"))
    for radius, _ in medium.huray:
        if radius > _LARGEST_NODULE:
            raise InputError(
                f"a radius of {radius * 1e6:g} um is too large for a nodule; give its unit, as in 0.5 um",
                (*key, "huray"),
            )
    if not medium.is_metal:
        return
    if medium.ferrite or any(np.any(t != t[0, 0] * np.eye(3)) for t in (medium.sigma, medium.mu)):
        raise InputError("a metal's sigma and mu_r must be single numbers", key)
    if np.ndim(medium.mu_tan_delta):
        raise InputError("a metal's mu_tan_delta must be a single number", (*key, "mu_tan_delta"))


def _check_superconductor(medium: Substance, key: Key) -> None:
    if not medium.london_depth:
        return
    if medium.london_depth > _LARGEST_LONDON_DEPTH:
        raise InputError(
            f"{medium.london_depth * 1e6:g} um is too deep for a superconductor; give the unit, as in 90 nm",
            (*key, "london_depth"),
        )
    unused = ("roughness", "huray", "tan_delta", "mu_tan_delta", "ferrite", *_DISPERSIVE)
    given = [name for name in unused if np.any(getattr(medium, name))]
    given += ["mu_r"] if np.any(medium.mu != np.eye(3)) else []
    given += [name for name in medium.table if name not in ("frequency", "sigma")]
    if given:
        raise InputError(
            f"a superconductor takes no {given[0]}; for loss, give the sigma of its normal electrons",
            (*key, "table" if given[0] in medium.table else given[0]),
        )


def _check_laminate(medium: Substance, key: Key) -> None:
    if not medium.measured_at:
        return
    key = (*key, "measured_at")
    if medium.is_metal:
        raise InputError("this is for the eps_r and tan_delta of a dielectric, not for a metal", key)
    others = [name for name in _DISPERSIVE if getattr(medium, name)]
    others += [f"the table's {name}" for name in ("eps_r", "tan_delta", "eps_imag") if name in medium.table]
    if others:
        raise InputError(f"this and {others[0]} both say how the permittivity varies; keep one", key)
    low, high = LAMINATE_BAND
    if not low <= medium.measured_at <= high:
        raise InputError(
            f"must be from {low / 1e3:g} kHz to {high / 1e12:g} THz, not {medium.measured_at:g} Hz; "
            "give the unit, as in 1 GHz",
            key,
        )
    eps = medium.eps * (1 - 1j * medium.tan_delta)
    if np.abs(eps - eps.T).max() > 1e-12 * np.abs(eps).max():
        raise InputError("a laminate's eps_r must be a symmetric tensor", key)
    far_above = laminate_dispersion(np.array([1e6 * high]), medium.measured_at).real
    limit = np.linalg.eigvalsh(eps.real - eps.imag * far_above)[0]
    if limit < 1 - 1e-9:
        raise InputError(
            f"with this loss over so wide a band, eps_r would fall to {limit:.3g} at high frequencies, and "
            "waves would outrun light; describe the material by debye poles or a table",
            key,
        )


def _tangent(value: float | list[float]) -> float | np.ndarray:
    """One number, or (3,) where the axes differ."""
    return np.array(value, float) if np.ptp(value) else float(np.max(value))


def _matrix(value: Any) -> np.ndarray:
    """(3, 3), from one number, a diagonal or three rows."""
    array = np.array(value, complex)
    return array if array.ndim == 2 else array * np.eye(3)


def _has_negative(hermitian: np.ndarray, scale: float = 0.0) -> bool:
    return bool(np.linalg.eigvalsh(hermitian)[0] < -1e-12 * max(scale, np.abs(hermitian).max()))


def _constant(data: Data, name: str, tangent: str, key: Key) -> np.ndarray:
    tensor = _matrix(data[name])
    if np.ptp(data[tangent]) and np.any(tensor != np.diag(tensor.diagonal())):
        raise InputError(
            f"one for each axis needs a diagonal {name}; otherwise write the loss into {name}, as in 4 - 0.1j",
            (*key, tangent),
        )
    lossy = tensor * (1 - 1j * _tangent(data[tangent]))
    if _has_negative(1j * (lossy - lossy.conj().T), np.abs(lossy).max()):
        remedy = "with exp(+jwt), loss is a negative imaginary part, as in 4 - 0.1j"
        if not tensor.imag.any():
            remedy = f"a real tensor must be symmetric, and a negative {name} takes no {tangent}"
        raise InputError(f"{_GAIN}; {remedy}", (*key, name))
    if np.linalg.matrix_rank(tensor) < 3:
        raise InputError("must not be zero in any direction", (*key, name))
    return tensor

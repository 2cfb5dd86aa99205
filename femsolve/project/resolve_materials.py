"""Evaluated materials to media, with the checks that keep them passive."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from femsolve.project.errors import InputError, Key
from femsolve.project.evaluate import Data, evaluate, nonzero
from femsolve.project.expressions import Scope
from femsolve.project.library import LIBRARY
from femsolve.project.materials import Material
from femsolve.project.media import METAL_CONDUCTIVITY, ColdPlasma, SaturatedFerrite, Substance
from femsolve.project.names import find, lookup, quote
from femsolve.project.source import Source
from femsolve.project.tables import read_table

_GAIN = "this would be a material with gain, which is not supported"
_LOSSES = ("tan_delta", "mu_tan_delta", "eps_imag", "mu_imag", "sigma")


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

    def use_metal(self, text: str, what: str, key: Key) -> str:
        name = self.use(text, key)
        if not self.used[name].is_metal:
            raise InputError(
                f"{what} must be pec or a metal with sigma of {METAL_CONDUCTIVITY:g} S/m or more, "
                f"which {quote(name)} is not",
                key,
            )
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
        hertz = self._scope.hertz
        for name in ("tan_delta", "mu_tan_delta"):
            if data[name] < 0:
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
            data["tan_delta"],
            data["mu_tan_delta"],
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
            roughness=data["roughness"] * self._scope.metres,
            density=data.get("density"),
        )
        if medium.roughness and not medium.is_metal:
            raise InputError(
                f"only a metal has roughness; give sigma of {METAL_CONDUCTIVITY:g} or more",
                (*key, "roughness"),
            )
        if medium.is_metal and (ferrite or any(np.any(t != t[0, 0] * np.eye(3)) for t in (sigma, mu))):
            raise InputError("a metal's sigma and mu_r must be single numbers", key)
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
            lossy = tangent in columns or data[tangent] > 0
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


def _matrix(value: Any) -> np.ndarray:
    """(3, 3), from one number, a diagonal or three rows."""
    array = np.array(value, complex)
    return array if array.ndim == 2 else array * np.eye(3)


def _has_negative(hermitian: np.ndarray, scale: float = 0.0) -> bool:
    return bool(np.linalg.eigvalsh(hermitian)[0] < -1e-12 * max(scale, np.abs(hermitian).max()))


def _constant(data: Data, name: str, tangent: str, key: Key) -> np.ndarray:
    tensor = _matrix(data[name])
    lossy = tensor * (1 - 1j * data[tangent])
    if _has_negative(1j * (lossy - lossy.conj().T), np.abs(lossy).max()):
        remedy = "with exp(+jwt), loss is a negative imaginary part, as in 4 - 0.1j"
        if not tensor.imag.any():
            remedy = f"a real tensor must be symmetric, and a negative {name} takes no {tangent}"
        raise InputError(f"{_GAIN}; {remedy}", (*key, name))
    if np.linalg.matrix_rank(tensor) < 3:
        raise InputError("must not be zero in any direction", (*key, name))
    return tensor

"""The built-in materials, at room temperature. docs/materials.md gives the sources."""

_CONDUCTIVITY = {
    "silver": 6.30e7,
    "copper": 5.80e7,
    "gold": 4.10e7,
    "aluminium": 3.5e7,
    "aluminum": 3.5e7,
    "tungsten": 1.79e7,
    "zinc": 1.69e7,
    "platinum": 9.43e6,
    "tin": 9.17e6,
    "titanium": 2.38e6,
    "stainless_steel": 1.45e6,
}
_DIELECTRICS = {
    "ptfe": (2.1, 2e-4),
    "teflon": (2.1, 2e-4),
    "rt5880": (2.2, 9e-4),
    "ro4003c": (3.55, 2.7e-3),
    "quartz": (3.78, 1e-4),
    "fr4": (4.4, 0.02),
    "alumina": (9.8, 1e-4),
    "silicon": (11.68, 8e-4),
    "gaas": (12.9, 6e-4),
}

LIBRARY: dict[str, dict[str, float]] = {
    "vacuum": {},
    "air": {},
    "pec": {},
    **{name: {"sigma": sigma} for name, sigma in _CONDUCTIVITY.items()},
    **{name: {"eps_r": eps_r, "tan_delta": tangent} for name, (eps_r, tangent) in _DIELECTRICS.items()},
}

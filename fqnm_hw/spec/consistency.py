"""Which keys go with a scalar law, and which with a gas."""

from typing import TYPE_CHECKING

import numpy as np

from fqnm_hw.golden.errors import InputError

if TYPE_CHECKING:
    from .schema import Spec

_GAS_RULES = ("roe", "hlle")
_GAS_ONLY = ("law.gamma", "initial.rho", "initial.velocity", "initial.pressure")
_SCALAR_ONLY = (
    "law.flux",
    "law.numerical_flux",
    "initial.u",
    "initial.file",
    "quantisation.rounding",
    "hardware.dsp_lanes",
)


def check_law(spec: "Spec") -> None:
    gas = spec.law.system is not None
    if not gas and spec.law.flux is None and not spec.law.viscosity:
        raise InputError("law.flux", "missing", 'Add flux = "a formula in u", or system = "euler"')
    for field in _SCALAR_ONLY if gas else _GAS_ONLY:
        table, key = field.split(".")
        section = getattr(spec, table)
        if key in section.model_fields_set and getattr(section, key) is not None:
            kind = "a scalar law" if gas else 'system = "euler"'
            raise InputError(field, f"it is only for {kind}", "Remove it")
    if (spec.law.rule in _GAS_RULES) != gas:
        fix = (
            'Use "roe" or "hlle"' if gas else 'Use "engquist-osher", "lax-friedrichs" or "godunov"'
        )
        raise InputError("law.rule", f"{spec.law.rule} is not for this law", fix)
    (_check_gas if gas else _check_scalar)(spec)


def _check_scalar(spec: "Spec") -> None:
    if spec.initial.u is None and spec.initial.file is None:
        raise InputError("initial.u", "missing", 'Add u = "a formula in x", or file = "u0.csv"')
    if any(isinstance(side, dict) for sides in spec.grid.sides for side in sides):
        raise InputError("grid.boundary", "a scalar law has no gas state", "Give one number")
    axes = len(spec.grid.counts)
    for key in ("flux", "numerical_flux", "alpha"):
        written = getattr(spec.law, key)
        given = len(written) if isinstance(written, tuple) else 1
        for_all = written in (None, "0", "0.0") or (key == "alpha" and given == 1)
        if given != axes and not for_all:
            problem = f"there is {given} for a {axes}-D grid".replace(
                "is", "are" if given > 1 else "is"
            )
            raise InputError(f"law.{key}", problem, "Give a list with one for each axis, x first")
    for key, dimensions in (("bits", 0), ("delta", 0), ("range", 1)):
        if np.ndim(getattr(spec.quantisation, key)) > dimensions:
            raise InputError(f"quantisation.{key}", "a scalar law has one component", "Give one")


def _check_gas(spec: "Spec") -> None:
    if len(spec.grid.counts) > 1 or isinstance(spec.law.alpha, tuple):
        field = "grid.cells" if len(spec.grid.counts) > 1 else "law.alpha"
        raise InputError(field, "a gas has one axis only", "Give one number")
    if spec.law.viscosity:
        raise InputError("law.viscosity", "it is only for a scalar law", "Remove it")
    for key in ("rho", "pressure"):
        if getattr(spec.initial, key) is None:
            raise InputError(f"initial.{key}", "missing", f'Add {key} = "a formula in x"')
    if any(isinstance(side, float) for sides in spec.grid.sides for side in sides):
        fix = 'Use "fixed" to hold the initial state, or { rho = 1, velocity = 0, pressure = 1 }'
        raise InputError("grid.boundary", "one number is not the state of a gas", fix)
    if spec.hardware.tables == "compact":
        raise InputError("hardware.tables", "a gas has no compact form", "Remove it")
    for key, shapes in (("bits", [(), (3,)]), ("delta", [(), (3,)]), ("range", [(), (3, 2)])):
        if np.shape(getattr(spec.quantisation, key)) not in shapes:
            fix = "Give a list of three: for rho, m and E"
            raise InputError(f"quantisation.{key}", "a gas has three components", fix)

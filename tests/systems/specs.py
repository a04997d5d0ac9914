"""Small problems for the systems of this folder."""

import fqnm_hw as fq
from fqnm_hw.spec.systems import SYSTEMS

from . import dye, isothermal, water  # noqa: F401 (importing a system makes it known)


def _spec(system, cells, boundary, initial, end, changes, domain=(0, 1)):
    grid = {"cells": cells, "boundary": boundary, "domain": domain}
    steady = {name: initial.pop(name) for name in SYSTEMS[system].coefficients}
    tables = {"grid": grid, "initial": initial, "coefficients": steady, "time": {"end": end}}
    spec = fq.Spec(law={"system": system}, **tables)
    return spec.replace(**changes)


def _phase(cells):
    axes = len(cells) if isinstance(cells, list) else 1
    return " + ".join(["2*pi*x", "4*y", "5*z"][:axes])


def isothermal_spec(cells=40, boundary="outflow", **changes):
    initial = {"rho": "where(x < 0.5, 2.4, 1.2)", "velocity": 20}
    return _spec("isothermal-gas", cells, boundary, initial, 7e-4, changes)


def water_spec(cells=24, boundary="wall", **changes):
    phase = _phase(cells)
    initial = {"h": f"1 + sin({phase}) / 4", "hu": 0.2, "hv": "x / 5", "bed": f"cos({phase}) / 8"}
    return _spec("test-water", cells, boundary, initial, 0.05, changes)


def dye_spec(cells=24, boundary="periodic", **changes):
    phase = _phase(cells)
    initial = {
        "colour": f"cos({phase})",
        "mass": f"sin({phase}) > 0",
        "wind": f"0.3 + sin({phase})",
    }
    return _spec("test-dye", cells, boundary, initial, 0.1, changes)


DYE_INFLOW = {"colour": 0.5, "mass": 0.75}
WATER_INFLOW = {"h": 1.1, "hu": 0.3, "hv": 0.0}

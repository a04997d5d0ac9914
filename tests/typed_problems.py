"""Laws typed as formulas, for tests of the model, the spec and the commands."""

import fqnm_hw as fq

ELASTIC = {
    "variables": ["strain", "m"],
    "define": {"c": "sqrt(K / rho)"},
    "flux": {"strain": "-m / rho", "m": "-K * strain"},
    "speeds": ["-c", "c"],
    "reflect": ["m"],
}
EULER = {
    "variables": ["rho", "m", "E"],
    "define": {"v": "m / rho", "p": "0.4 * (E - m*v/2)", "c": "sqrt(1.4 * p / rho)"},
    "flux": {"rho": "m", "m": "m*v + p", "E": "v * (E + p)"},
    "speeds": ["v - c", "v + c"],
    "positive": ["rho", "p"],
    "reflect": ["m"],
}
# Ideal magnetohydrodynamics, in units that make the permeability 1.
MHD = {
    "variables": ["rho", "mx", "my", "mz", "E", "Bx", "By", "Bz"],
    "define": {
        **{f"v{axis}": f"m{axis} / rho" for axis in "xyz"},
        "B2": "Bx**2 + By**2 + Bz**2",
        "p": "E - (mx*vx + my*vy + mz*vz + B2) / 2",
        "total": "p + B2/2",
        "c": "sqrt((2*p + B2) / rho)",
    },
    "flux": {
        "rho": "mx",
        "mx": "mx*vx + total - Bx**2",
        "my": "my*vx - Bx*By",
        "mz": "mz*vx - Bx*Bz",
        "E": "vx * (E + total) - Bx * (vx*Bx + vy*By + vz*Bz)",
        "Bx": "0",
        "By": "By*vx - Bx*vy",
        "Bz": "Bz*vx - Bx*vz",
    },
    "speeds": ["vx - c", "vx + c"],
    "positive": ["rho", "p"],
}


def problem(law, cells, initial, end, /, boundary="periodic", domain=(0, 1), **tables):
    grid = {"cells": cells, "boundary": boundary, "domain": domain}
    return fq.Spec(law=law, grid=grid, initial=initial, time={"end": end}).replace(**tables)


def typed_tube(left, right, end, cells=200, **tables):
    """A shock tube from each side's density, velocity and pressure."""
    sides = zip(*(fq.gas.conserved(*side) for side in (left, right)), strict=True)
    jumps = (f"where(x < 0.5, {a}, {b})" for a, b in sides)
    initial = dict(zip(EULER["variables"], jumps, strict=True))
    return problem(EULER, cells, initial, end, "outflow", **tables)

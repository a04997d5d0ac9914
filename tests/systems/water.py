"""Shallow water over a bed, in 1-D and 2-D, with drag.

It has a coefficient, a source, a transfer for each side of a face, a quotient and a root. The bed
is balanced by the hydrostatic reconstruction of Audusse and others (2004).
"""

import numpy as np

from fqnm_hw.laws.system import SystemEquations, SystemFlux, register
from fqnm_hw.spec.systems import SystemKeys

GRAVITY = 9.81
DRAG = 0.05
KEYS = SystemKeys(
    noun="water",
    rows=("h", "hu", "hv"),
    primitives=("h", "hu", "hv"),
    coefficients=("bed",),
    positive=("h",),
    most_axes=2,
)


class WaterEquations(SystemEquations):
    def source(self, cell):
        return {"hu": -DRAG * cell.hu, "hv": -DRAG * cell.hv}


class WaterFlux(SystemFlux):
    reflected = (("hu",), ("hv",))

    def cell(self, h, hu, hv, bed):
        velocities = {"u": hu / h, "v": hv / h, "c": np.sqrt(GRAVITY * h)}
        return {"h": h, "hu": hu, "hv": hv, "bed": bed, **velocities}

    def wave_speed(self, axis, cell):
        return abs([cell.u, cell.v][axis]) + cell.c

    def flux(self, axis, left, right):
        speed = np.maximum(self.wave_speed(axis, left), self.wave_speed(axis, right))
        sill = np.maximum(left.bed, right.bed)
        a, b = (np.maximum(cell.h + cell.bed - sill, 0) for cell in (left, right))
        sent = a * ([left.u, left.v][axis] + speed) / 2
        returned = b * ([right.u, right.v][axis] - speed) / 2
        fluxes = [
            sent + returned,
            sent * left.u + returned * right.u,
            sent * left.v + returned * right.v,
        ]
        # Each side feels the pressure of its own whole depth, and half the difference at the sill.
        imbalance = GRAVITY / 4 * (b * b - a * a)
        fluxes[1 + axis] = (
            fluxes[1 + axis] + GRAVITY / 2 * (left.h * left.h) + imbalance,
            fluxes[1 + axis] + GRAVITY / 2 * (right.h * right.h) - imbalance,
        )
        return fluxes


register("test-water", KEYS, WaterFlux, WaterEquations)

"""An isothermal gas, with the HLL flux of Harten, Lax and van Leer (1983)."""

import numpy as np

from fqnm_hw.laws.system import SystemEquations, SystemFlux, register
from fqnm_hw.spec.systems import SystemKeys

SOUND_SPEED = 340.0
KEYS = SystemKeys(
    noun="an isothermal gas",
    rows=("rho", "m"),
    primitives=("rho", "velocity"),
    positive=("rho",),
)


class IsothermalEquations(SystemEquations):
    def conserved(self, rho, velocity):
        return np.array([rho, rho * velocity])


class IsothermalFlux(SystemFlux):
    reflected = (("m",),)

    def cell(self, rho, m):
        u = m / rho
        return {"rho": rho, "m": m, "u": u, "stress": m * u + SOUND_SPEED**2 * rho}

    def wave_speed(self, axis, cell):
        return abs(cell.u) + SOUND_SPEED

    def flux(self, axis, left, right):
        slow = np.minimum(np.minimum(left.u, right.u) - SOUND_SPEED, 0)
        fast = np.maximum(np.maximum(left.u, right.u) + SOUND_SPEED, 0)
        share = fast / np.maximum(fast - slow, SOUND_SPEED)

        def hll(on_left, on_right, jump):
            return on_right + share * (on_left - on_right + slow * jump)

        return [
            hll(left.m, right.m, right.rho - left.rho),
            hll(left.stress, right.stress, right.m - left.m),
        ]


register("isothermal-gas", KEYS, IsothermalFlux, IsothermalEquations)

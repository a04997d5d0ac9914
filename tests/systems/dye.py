"""Two dyes in a steady wind, in 1-D to 3-D: a small rule that uses all that a rule may declare.

The first is carried as a colour, which is not conserved, so a face has two transfers of it. The
second is carried as a mass, with a minmod slope that takes a window of four cells. It fades into
the first.
"""

import numpy as np

from fqnm_hw.laws.system import SystemEquations, SystemFlux, register
from fqnm_hw.spec.systems import SystemKeys

# The wind along each axis, over the wind along x.
DIRECTION = (1, -0.5, 0.25)
FADING = 0.5


def minmod(a, b):
    return np.maximum(np.minimum(a, b), 0) + np.minimum(np.maximum(a, b), 0)


KEYS = SystemKeys(
    noun="dye",
    rows=("colour", "mass"),
    primitives=("colour", "mass"),
    coefficients=("wind",),
    most_axes=3,
)


class DyeEquations(SystemEquations):
    def source(self, cell):
        return {"colour": FADING * cell.mass, "mass": -FADING * cell.mass}


class DyeFlux(SystemFlux):
    radius = 2
    reflected = (("wind",),) * 3

    def wave_speed(self, axis, cell):
        # A limited slope needs a step that is shorter by a third.
        return 1.5 * abs(DIRECTION[axis]) * abs(cell.wind)

    def flux(self, axis, far_left, left, right, far_right):
        wind = DIRECTION[axis] * (left.wind + right.wind) / 2
        jump = right.mass - left.mass
        from_left = left.mass + minmod(left.mass - far_left.mass, jump) / 2
        from_right = right.mass - minmod(jump, far_right.mass - right.mass) / 2
        moved = wind * (right.colour - left.colour)
        colour = np.where(wind < 0, moved, 0), np.where(wind < 0, 0, -moved)
        return [colour, wind * np.where(wind < 0, from_right, from_left)]


register("test-dye", KEYS, DyeFlux, DyeEquations)

"""A time step that follows the flow, by doubling and halving.

Time is counted in a scheme's shortest steps. A step takes a *stride* of them, which is a power of
two, and begins at a multiple of it. The rule learns its stride from the input ``CLOCK``, and raises
a fault if that is too long. The step is then taken again at half the stride. At fixed times, twice
the stride is tried. So integers alone choose the steps, whatever takes them.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .arrays import Ints
from .lattice import Lattice
from .rule import Rule

CLOCK, TIME = "step_clock", "step_time"
"""The inputs of a paced rule. The second is the count of shortest steps at the end of a step."""

STRIDE_BITS, DITHER_BITS = 4, 16
"""The low bits of the clock are 1 more than the stride's doublings. The rest are the *dither*."""
MOST_DOUBLINGS = 2**STRIDE_BITS - 2
CLOCK_LEVELS = Lattice(1.0, 0, 2 ** (STRIDE_BITS + DITHER_BITS) - 1)

# A trial that fails wastes a step.
STEPS_BETWEEN_TRIALS = 128


def clock_inputs(done: Ints, stride: int | Ints) -> list[Ints]:
    """Return the clock and the time of the steps that follow ``done`` of this stride.

    The dither is the count with its bits reversed, so any run of steps has it evenly spread. Added
    before a rounding down, it lets a part of a quantum move a whole one in that share of the steps.
    """
    places = np.arange(DITHER_BITS)
    dither = ((done[:, None] >> places & 1) << places[::-1]).sum(axis=1)
    return [dither << STRIDE_BITS | np.frexp(stride)[1], (done + 1) * stride]


def last_doublings(rule: Rule, q: Ints) -> int:
    """Return those of the step that gave a state. Before the first, they are the rule's most."""
    field = int(q[rule.rows.index(CLOCK)].flat[0]) % 2**STRIDE_BITS if rule.doublings else 0
    return min(field - 1, rule.doublings) if field else rule.doublings


class Taken(NamedTuple):
    """Some steps of one ``stride``, with their ``readings``. There are none if the first failed."""

    readings: Ints
    stride: int


@dataclass
class Pacer:
    """Chooses the strides of a run of ``end`` shortest steps. ``last`` is the one before."""

    doublings: int
    end: int
    last: int

    def take(self, attempt: Callable[[int, int], Any], done: int, most: int) -> Taken:
        """Take some steps after ``done``, of which only the last may reach or pass ``most`` more.

        ``attempt`` takes up to some steps of a stride, and returns the readings of those that held.
        """
        longest, last = 2**self.doublings, self.last
        stride = last if done % (last * STEPS_BETWEEN_TRIALS) else min(2 * last, longest)
        while done % stride or done + stride > self.end:
            stride //= 2
        while True:
            count = min(-(-most // stride), (self.end - done) // stride)
            if stride < longest:
                count = min(count, STEPS_BETWEEN_TRIALS - done // stride % STEPS_BETWEEN_TRIALS)
            readings = attempt(1 if stride != last else count, stride)
            if len(readings) or stride == 1:
                self.last = stride
                return Taken(readings, stride)
            stride //= 2

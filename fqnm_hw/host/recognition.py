"""Tell by trial whether a board computes a spec, where its ID cannot tell.

The first release took an engine's ID from the text of its Verilog, which cannot be printed again.
"""

from collections.abc import Callable

import numpy as np

from ..golden.arrays import Ints
from ..rtl_gen.design import Design
from ..sim.states.source import StateSource

_CELLS_TO_TRY = 4096
_FEWEST_GRIDS, _MOST_GRIDS = 2, 12
_STEPS = 9


def computes(design: Design, q0: Ints, advance: Callable[[Ints, int], Ints | None]) -> bool:
    """Whether ``advance`` gives the golden model's integers, from ``q0`` and from random grids."""
    states = StateSource(design, q0, np.random.default_rng(0))
    count = min(max(_CELLS_TO_TRY // q0.size, _FEWEST_GRIDS), _MOST_GRIDS)
    words = q0.size // len(design.parts) // design.lanes
    tried = 0
    for grid in (q0, *(states.noise(words) for _ in range(count))):
        # A grid that the model itself cannot step is drawn towards the spec's own.
        for steps, share in ((_STEPS, 1), (1, 1), (1, 4), (1, 32)):
            start = q0 + (grid - q0) // share
            if not states.failure(start, steps):
                found = advance(start, steps)
                if found is None or (found != design.scheme.advance(start, steps)).any():
                    return False
                tried += 1
                break
    return tried > 0

"""Drive the kernel: sweeps of many steps, shared between threads."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from ..arrays import Ints
from ..solver import Scheme
from .kernel import sweep, workspace
from .program import program_of

_TILE = 4096
_STEPS = 64
# Fewer cells than this do not repay the waking of a thread.
_CELLS_PER_THREAD = 16_384


class CompiledScheme:
    """``advance`` gives the same integers and the same errors as the scheme's own."""

    def __init__(self, scheme: Scheme, threads: int) -> None:
        self._scheme = scheme
        self._program = program_of(scheme)
        self._threads = threads

    def advance(self, q: Ints, steps: int, done: int = 0) -> Ints:
        q_min = self._scheme.rule.lattice.q_min
        levels = np.subtract(q, q_min, out=np.empty(q.size, np.int32), casting="unsafe")
        spare = np.empty_like(levels)
        threads = max(min(self._threads, q.size // _CELLS_PER_THREAD), 1)
        parts = [
            ((q.size * n // threads, q.size * (n + 1) // threads, _TILE), workspace(_TILE, _STEPS))
            for n in range(threads)
        ]
        with ThreadPoolExecutor(threads) as pool:
            for taken in range(0, steps, _STEPS):
                count = min(_STEPS, steps - taken)
                jobs = [(self._program, levels, spare, span, count, work) for span, work in parts]
                others = [pool.submit(sweep, *job) for job in jobs[1:]]
                sound = [sweep(*jobs[0]), *(other.result() for other in others)]
                if not all(sound):
                    # The oracle names the step and the cell, or finds that it was only a halo's.
                    before = np.add(levels, q_min, dtype=np.int64)
                    spare[:] = self._scheme.advance(before, count, done + taken) - q_min
                levels, spare = spare, levels
        return np.add(levels, q_min, dtype=np.int64)

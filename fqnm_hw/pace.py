"""Tell how far a run is, and how long it has left."""

import math
from time import monotonic

from .rtl_gen.tools import Progress, duration

_SECONDS_BETWEEN_REPORTS = 0.25


class Pace:
    """Call it with the steps taken so far, as often as you like. It reports now and then."""

    def __init__(self, steps: int, progress: Progress, resumed_at: int = 0) -> None:
        self._steps, self._progress, self._first = steps, progress, resumed_at
        self._start, self._reported = monotonic(), -math.inf

    def __call__(self, done: int) -> None:
        if (now := monotonic()) - self._reported < _SECONDS_BETWEEN_REPORTS:
            return
        self._reported, message = now, f"Step {done} of {self._steps}"
        if done > self._first:
            left = (now - self._start) * (self._steps - done) / (done - self._first)
            message += f" ({100 * done // self._steps}%), about {duration(left)} left"
        self._progress(message)

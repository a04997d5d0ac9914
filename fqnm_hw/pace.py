"""Tell how far a run is, and how long it has left."""

import math
import re
from time import monotonic

from .golden.progress import Progress, duration

_SECONDS_BETWEEN_REPORTS = 0.25


class Pace:
    """Reports a run's step and its time left to ``progress``, up to four times a second.

    Call it with the number of steps taken so far, as often as you like.
    """

    def __init__(self, steps: int, progress: Progress, resumed_at: int = 0) -> None:
        self._steps, self._progress, self._first = steps, progress, resumed_at
        self._start, self._reported = monotonic(), -math.inf

    def __call__(self, done: int) -> None:
        if (now := monotonic()) - self._reported < _SECONDS_BETWEEN_REPORTS:
            return
        self._reported, message = now, f"Step {done} of {self._steps}"
        if done > self._first:
            message += _outlook(now - self._start, self._first, done, self._steps)
        self._progress(message)


class TimeLeft:
    """Adds the time left to lines that end in a count, such as "Simulating: pass 3 of 40"."""

    def __init__(self) -> None:
        self._task: tuple[str, int] | None = None
        self._start, self._first = 0.0, 0

    def __call__(self, message: str) -> str:
        if not (count := re.fullmatch(r"(.*) (\d+) of (\d+)", message)):
            return message
        # The count is that of the part which is about to begin.
        task, done = (count[1], int(count[3])), int(count[2]) - 1
        if task != self._task or done <= self._first:
            self._task, self._start, self._first = task, monotonic(), done
            return message
        return message + _outlook(monotonic() - self._start, self._first, done, task[1])


def _outlook(seconds: float, first: int, done: int, total: int) -> str:
    """Return how far some work is, if it took these ``seconds`` from ``first`` to ``done``."""
    left = seconds * (total - done) / (done - first)
    return f" ({100 * done // total}%), about {duration(left)} left"

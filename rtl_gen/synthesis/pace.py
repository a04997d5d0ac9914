"""Tell from nextpnr's log how far it is, and how long it has left."""

import re
from time import monotonic

from ..tools import Progress, duration
from .devices import Resources

# A guess at the seconds that the WebAssembly nextpnr takes on one core for this many LUTs and
# flip-flops, and at the power of their number that the time grows as. It only feeds a message.
_SECONDS, _CELLS, _POWER = 2700, 115_000, 1.3
_ARCS_LEFT = re.compile(r"Info: +\d+ \|.*\|.*\| +(\d+)\|")


class RoutingPace:
    """Call it with each line of the log of a design that takes ``resources``."""

    def __init__(self, resources: Resources, progress: Progress) -> None:
        self._progress, self._start = progress, monotonic()
        self._expected = _SECONDS * ((resources.luts + resources.ffs) / _CELLS) ** _POWER
        self._arcs: int | None = None

    def __call__(self, line: str) -> None:
        elapsed = monotonic() - self._start
        if routing := re.match(r"Info: Routing (\d+) arcs", line):
            self._arcs, self._start = int(routing[1]), monotonic()
        elif self._arcs is None and re.match(r"Info: +(at iteration|Running main)", line):
            # Routing takes about as long as placing, so that much is always still to come.
            left = max(self._expected - elapsed, elapsed)
            self._progress(f"Placing with nextpnr, about {duration(left)} left with the routing")
        elif self._arcs and (found := _ARCS_LEFT.match(line)):
            done = max(self._arcs - int(found[1]), 1)
            left = duration(elapsed * int(found[1]) / done)
            self._progress(f"Routing with nextpnr ({100 * done // self._arcs}%), about {left} left")

"""Tell from the logs of Yosys and nextpnr how far they are, and how long they have left."""

import re
from time import monotonic

from fqnm_hw.golden.errors import FitError, ToolError
from fqnm_hw.golden.progress import Progress, duration

from .devices import Resources

# The WebAssembly Yosys takes about this long for each character of Verilog.
_SECONDS_FOR_A_CHARACTER = 2e-4
# The WebAssembly nextpnr takes about this many seconds on one core for this many LUTs and
# flip-flops, and the time grows as this power of their number. It only feeds a message.
_SECONDS, _CELLS, _POWER = 1700, 80_000, 1.7
# Neither the static placer nor the router has a limit of its own. Where it succeeds, the first
# takes about 600 iterations. The second is given ten times as long as most of the wires took.
_MOST_PLACER_ITERATIONS, _ROUTER_FACTOR = 1200, 10
_MOST_WIRES, _LEAST_SECONDS = 0.9, 600
_ARCS_LEFT = re.compile(r"Info: +\d+ \|.*\|.*\| +(\d+)\|")


class SynthesisPace:
    """Call it with each line of Yosys's log of some ``verilog``. It reports as each pass begins."""

    def __init__(self, verilog: str, progress: Progress) -> None:
        self._progress, self._start = progress, monotonic()
        self._expected = _SECONDS_FOR_A_CHARACTER * len(verilog)

    def __call__(self, line: str) -> None:
        if re.match(r"\d+\.(\d+\.)? Executing", line):
            elapsed = monotonic() - self._start
            left = max(self._expected - elapsed, elapsed / 4)
            self._progress(f"Synthesising with Yosys, about {duration(left)} left")


class RoutingPace:
    """Call it with each line of the log of a design that takes ``resources``.

    If nextpnr is getting nowhere, it ends it by raising: ``ToolError`` for the static placer, and
    ``FitError`` for the router.
    """

    def __init__(self, resources: Resources, progress: Progress) -> None:
        self._progress, self._start = progress, monotonic()
        self._expected = _SECONDS * ((resources.luts + resources.ffs) / _CELLS) ** _POWER
        self._arcs: int | None = None
        self._deadline: float = _LEAST_SECONDS

    def __call__(self, line: str) -> None:
        elapsed = monotonic() - self._start
        if line.startswith(f"Info: iter={_MOST_PLACER_ITERATIONS} "):
            raise ToolError("nextpnr's static placer did not converge")
        if routing := re.match(r"Info: Routing (\d+) arcs", line):
            self._arcs, self._start = int(routing[1]), monotonic()
        elif self._arcs is None and re.match(r"Info: +(at iteration|Running main|iter=)", line):
            # Routing takes about half as long as placing, so that much is always still to come.
            left = max(self._expected - elapsed, elapsed / 2)
            self._progress(f"Placing with nextpnr, about {duration(left)} left with the routing")
        elif self._arcs and (found := _ARCS_LEFT.match(line)):
            waiting = int(found[1])
            if waiting > (1 - _MOST_WIRES) * self._arcs:
                self._deadline = max(_ROUTER_FACTOR * elapsed, _LEAST_SECONDS)
            elif waiting and elapsed > self._deadline:
                raise FitError(
                    f"the design is too congested to route: {waiting} wires are left after "
                    f"{duration(elapsed)}. Use fewer stages or lanes, or a larger device."
                )
            done = max(self._arcs - waiting, 1)
            left_over = duration(elapsed * waiting / done)
            share = 100 * done // self._arcs
            self._progress(f"Routing with nextpnr ({share}%), about {left_over} left")

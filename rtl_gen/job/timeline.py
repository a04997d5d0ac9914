"""Values in a pipeline that never stalls, each of which is delayed just as far as it is read."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from amaranth.hdl import Cat, Const, Module, Signal, Value

from fqnm_hw.golden.fixed.graph import Graph, Node

from ..blocks.beats import delayed, register
from ..blocks.delay import Delays
from ..fixed.pipeline import node_values
from ..fixed.policy import Policy
from ..fixed.schedule import Schedule
from ..fixed.values import shape_of
from .design import setting_name

_STEADY = -(2**20)
# LUTs run out first, and a RAM of them is 16 words deep. A delay that is longer than two of those
# goes in a block RAM, and has one more register for the long wire from it.
_MOST_IN_REGISTERS, _IN_ONE_SLICE, _LONGEST = 7, 16, 1000


class Timed(NamedTuple):
    """A beat's ``value``, which is there ``clock`` clocks after the beat began."""

    value: Value
    clock: int = _STEADY

    def of_neighbour(self, offset: int) -> "Timed":
        """Return the same value of the beat that is ``offset`` clocks later."""
        return self if self.clock == _STEADY else self._replace(clock=self.clock + offset)


NO, YES = Timed(Const(0, 1)), Timed(Const(1, 1))


class Timeline:
    """Adds operations to ``m`` as soon as their operands are there. ``finish`` adds the delays.

    Graphs follow the ``policy``, and take their settings from ``parameters``.
    """

    def __init__(self, m: Module, policy: Policy, parameters: Any) -> None:
        self._m, self._policy, self._parameters = m, policy, parameters
        self._taps: dict[int, tuple[Value, dict[int, Signal]]] = {}

    def at(self, x: Timed, clock: int) -> Value:
        if x.clock in (_STEADY, clock):
            return x.value
        assert clock > x.clock
        _, taps = self._taps.setdefault(id(x.value), (x.value, {}))
        if (delay := clock - x.clock) not in taps:
            taps[delay] = Signal(x.value.shape(), name=f"{getattr(x.value, 'name', 'x')}_{delay}")
        return taps[delay]

    def clocked(self, name: str, work: Callable[..., Any], *xs: Timed, shape: Any = None) -> Timed:
        """Return ``work`` of some values, from a register."""
        clock = max(0, *(x.clock for x in xs))
        found = Value.cast(work(*(self.at(x, clock) for x in xs)))
        return Timed(register(self._m, found, name, shape), clock + 1)

    def any(self, name: str, *flags: Timed) -> Timed:
        """Gather flags in the order of their clocks, so that only one bit has to be delayed."""
        found, *later = sorted((NO, *flags), key=lambda x: x.clock)
        for flag in later:
            found = self.clocked(name, lambda *both: Cat(both).any(), found, flag)
        return found

    def run(
        self, graph: Graph, name: str, inputs: Mapping[str, Timed]
    ) -> tuple[dict[Node, Timed], Timed]:
        """Return a graph's outputs, each as soon as it is ready, and whether it has a fault."""
        # Some rows are named after a job's own values.
        names = {node: x for node, x in graph.names.items() if node.operation != "input"}
        schedule = Schedule(replace(graph, names=names), name, self._policy)
        known = {node: inputs[key] for key, node in graph.inputs.items()}
        uses = [(x, node) for node in graph.nodes for x in node.operands if x in known]
        start = max([0, *(known[x].clock - schedule.start[node] for x, node in uses)])
        for node in graph.nodes:
            if node.operation == "constant":
                known[node] = Timed(Const(node.low, shape_of(node)))
            elif node.operation == "setting":
                known[node] = Timed(self._parameters[setting_name(node)])
            elif node not in known:
                now = start + schedule.start[node]
                operands = [[self.at(known[x], now)] for x in node.operands]
                made = node_values(self._m, schedule, node, operands, [name])
                known |= {
                    x: Timed(value, start + schedule.ready[x]) for x, (value,) in made.items()
                }

        def registered(node: Node) -> Timed:
            clock = known[node].clock
            is_logic = node.operation != "input" and clock != _STEADY
            return Timed(self.at(known[node], clock + 1), clock + 1) if is_logic else known[node]

        results = {node: registered(node) for node in graph.results}
        return results, self.any(f"{name}_fault", *(results[x.flag] for x in graph.faults))

    def finish(self) -> None:
        short, long = (Delays(self._m, _LONGEST, x, x == "short") for x in ("short", "long"))
        for number, (value, taps) in enumerate(self._taps.values()):
            now = 0
            for delay, tap in sorted(taps.items()):
                name, clocks = f"delay_{number}_from_{now}", delay - now
                if clocks > 2 * _IN_ONE_SLICE:
                    value, clocks = long.of(value, clocks - 1, name), 1
                while clocks > _MOST_IN_REGISTERS:
                    part = min(clocks, _IN_ONE_SLICE)
                    value, clocks = short.of(value, part, f"{name}_{clocks}"), clocks - part
                value = delayed(self._m, value, clocks, f"{name}_last")
                self._m.d.comb += tap.eq(value)
                now = delay

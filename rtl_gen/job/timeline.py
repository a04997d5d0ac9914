"""Values in a pipeline that never stalls, each of which is delayed just as far as it is read."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from amaranth.hdl import Cat, Const, Module, Signal, Value

from fqnm_hw.golden.fixed.graph import Graph, Node

from ..blocks.beats import delayed, register
from ..blocks.delay import Delays
from ..fixed.pipeline import node_values
from ..fixed.policy import Policy
from ..fixed.schedule import Schedule
from ..fixed.values import gated, shape_of
from .design import setting_name
from .memories import Ram

STEADY = -(2**20)
# LUTs run out first, and a RAM of them is 16 words deep. A delay that is longer than two of those
# goes in a block RAM, and has one more register for the long wire from it.
_MOST_IN_REGISTERS, _IN_ONE_SLICE, _LONGEST = 7, 16, 1000


class Timed(NamedTuple):
    """A beat's ``value``, which is there ``clock`` clocks after the beat began."""

    value: Value
    clock: int = STEADY

    def of_neighbour(self, offset: int) -> "Timed":
        """Return the same value of the beat that is ``offset`` clocks later."""
        return self if self.clock == STEADY else self._replace(clock=self.clock + offset)


NO, YES = Timed(Const(0, 1)), Timed(Const(1, 1))


def chosen(flag: Any, if_true: Any, if_false: Any) -> Any:
    """Choose between two of a pipeline's values, or two of a graph's numbers."""
    return (gated if isinstance(flag, Value) else np.where)(flag, if_true, if_false)


class Timeline:
    """Adds operations to ``m`` as soon as their operands are there. ``finish`` adds the delays.

    Graphs follow the ``policy``, and take their settings from ``parameters``. A beat ends with each
    ``tick``, which here is every clock.
    """

    tick: Value = YES.value
    reading = Ram.latency
    """The beats that a RAM takes."""

    def __init__(self, m: Module, policy: Policy, parameters: Any) -> None:
        self._m, self._policy, self._parameters = m, policy, parameters
        self._taps: dict[int, tuple[Value, dict[int, Signal]]] = {}

    def at(self, x: Timed, clock: int) -> Value:
        if x.clock in (STEADY, clock):
            return x.value
        assert clock > x.clock
        _, taps = self._taps.setdefault(id(x.value), (x.value, {}))
        if (delay := clock - x.clock) not in taps:
            taps[delay] = Signal(x.value.shape(), name=f"{getattr(x.value, 'name', 'x')}_{delay}")
        return taps[delay]

    def later(self, x: Timed, clock: int) -> Timed:
        return Timed(self.at(x, clock), clock)

    def sampled(self, name: str, value: Value) -> Timed:
        """Return a value as it was when the beat began."""
        found = Signal(value.shape(), name=name, reset_less=True)
        with self._m.If(self.tick):
            self._m.d.sync += found.eq(value)
        return Timed(found, 0)

    def clocked(self, name: str, work: Callable[..., Any], *xs: Timed, shape: Any = None) -> Timed:
        """Return ``work`` of some values, from a register."""
        clock = max(0, *(x.clock for x in xs))
        found = Value.cast(work(*(self.at(x, clock) for x in xs)))
        return Timed(register(self._m, found, name, shape), clock + 1)

    def worked(self, name: str, work: Callable[..., Any], *xs: Timed, shape: Any = None) -> Timed:
        """The same for arithmetic, whose ``work`` must take a graph's numbers too."""
        return self.clocked(name, work, *xs, shape=shape)

    def cut(self, x: Timed, shape: Any) -> Timed:
        """Return the low bits of a value that fits them, unless it has a fault."""
        return Timed(x.value[:shape], x.clock)

    def read(self, ram: Ram, address: Timed) -> Timed:
        return Timed(ram.read(address.value, early=not self.reading), address.clock + self.reading)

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
            is_logic = node.operation != "input" and clock != STEADY
            return Timed(self.at(known[node], clock + 1), clock + 1) if is_logic else known[node]

        results = {node: registered(node) for node in graph.results}
        return results, self.any(f"{name}_fault", *(results[x.flag] for x in graph.faults))

    def earlier_rows(
        self, name: str, values: Mapping[Any, Timed], count: int, valid: Timed, column: Timed
    ) -> list[dict[Any, Timed]]:
        """Return some values of a column's last ``count`` valid beats, the newest first."""
        found = [dict[Any, Timed]() for _ in range(count)]
        for clock in sorted({x.clock for x in values.values()}):
            group, now = {k: x for k, x in values.items() if x.clock == clock}, max(clock, 4)
            newest = Cat(self.at(x, now) for x in group.values())
            ram = Ram(
                self._m, f"{name}_before_{clock}", count * len(newest), 2 ** len(column.value)
            )
            held = ram.read(self.at(column, now - Ram.latency))
            ram.write(self.at(valid, now), self.at(column, now), Cat(newest, held))
            word = register(self._m, held, f"{name}_before")
            for row in found:
                for key, (value, _) in group.items():
                    part, word = word[: len(value)], word[len(value) :]
                    row[key] = Timed(part.as_signed() if value.shape().signed else part, now + 1)
        return found

    def finish(self, valid: Timed = NO) -> None:
        """``valid`` says that a beat has a cell."""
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

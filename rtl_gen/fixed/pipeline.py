"""A graph as a pipeline, with the delays that make each operation's operands arrive together."""

from collections.abc import Sequence
from typing import NamedTuple

from amaranth.hdl import Cat, Const, Module, Value

from fqnm_hw.golden.fixed.graph import Node

from ..blocks.beats import register
from ..blocks.delay import Delays
from ..blocks.word_fields import Fields
from .circuits import built
from .schedule import Schedule


class LaneResult(NamedTuple):
    """One lane's outputs, and whether it raises any of the graph's faults."""

    outputs: Fields
    fault: Value


def node_values(
    m: Module, schedule: Schedule, node: Node, operands: Sequence[Sequence[Value]], names: list[str]
) -> dict[Node, list[Value]]:
    """Add a node for each lane of ``names``. Return its values, and any that share its ROM."""
    if node.operation == "look_up":
        return schedule.look_ups.built(m, node, operands[0], names)
    label, registered = schedule.labels[node], node not in schedule.unregistered
    lanes = [
        built(m, node, [x[n] for x in operands], f"{name}_{label}", schedule.policy, registered)
        for n, name in enumerate(names)
    ]
    return {node: lanes}


class Pipeline:
    """Adds a graph's pipeline to ``m``, for ``lanes`` of inputs in the shapes of their nodes.

    It builds the nodes in order. ``_values`` has every lane's value of a node on a given clock.

    Latency: the schedule's. Widths: each node's own range.
    """

    def __init__(self, m: Module, schedule: Schedule, lanes: Sequence[Fields]) -> None:
        self._m, self._schedule = m, schedule
        self._names = [f"{schedule.name}_{lane}" for lane in range(len(lanes))]
        self._delays = Delays(
            m, schedule.latency, f"{schedule.name}_taps", schedule.policy.distributed_ram
        )
        self._values: dict[tuple[Node, int], Sequence[Value]] = {}
        for name, node in schedule.graph.inputs.items():
            self._keep(node, [lane[name] for lane in lanes])
        for node in schedule.graph.nodes:
            if (node, schedule.ready[node]) not in self._values:
                operands = [self._values[x, schedule.start[node]] for x in node.operands]
                for each, values in node_values(m, schedule, node, operands, self._names).items():
                    self._keep(each, values)

    def results(self) -> list[LaneResult]:
        outputs, end = self._schedule.graph.outputs, self._schedule.latency
        return [
            LaneResult(
                {name: self._values[n, end][lane] for name, n in outputs.items()}, self._fault(lane)
            )
            for lane in range(len(self._names))
        ]

    def _keep(self, node: Node, values: Sequence[Value]) -> None:
        """Make one delay line for each lane, with a tap for each clock on which it is read."""
        now, label = self._schedule.ready[node], self._schedule.labels[node]
        self._values[node, now] = values
        for clock in sorted(self._schedule.reads[node]):
            if node.operation != "constant":
                values = [
                    self._delays.of(value, clock - now, f"{name}_{label}_from_{now}")
                    for name, value in zip(self._names, values, strict=True)
                ]
            self._values[node, clock], now = values, clock

    def _fault(self, lane: int) -> Value:
        """Gather the flags as they become ready, so that only one bit has to be delayed."""
        schedule, name = self._schedule, f"{self._names[lane]}_fault"
        fault, ready, end = Const(0, 1), schedule.ready, schedule.latency
        for clock in range(min((ready[flag] for flag in schedule.flags), default=end), end):
            raised = [self._values[f, clock][lane] for f in schedule.flags if ready[f] == clock]
            label = name if clock + 1 == end else f"{name}_{clock}"
            fault = register(self._m, Cat(fault, *raised).any(), label)
        return fault

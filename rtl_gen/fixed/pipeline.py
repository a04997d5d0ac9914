"""A graph as a pipeline whose delays balance themselves."""

from collections import defaultdict
from collections.abc import Mapping

from amaranth.hdl import Cat, Const, Module, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from fqnm_hw.golden.fixed.graph import Graph, Node

from ..blocks.beats import register
from ..blocks.delay import Delays
from .operations import built, latency, shape_of


class Schedule:
    """The clock on which each node is ready: as soon as its operands allow."""

    def __init__(self, graph: Graph, outputs: Mapping[str, Node]) -> None:
        self.graph, self.outputs = graph, outputs
        self.flags = [fault.flag for fault in graph.faults]
        self.ready = dict.fromkeys(graph.inputs.values(), 0)
        for node in graph.nodes:
            start = max((self.ready[operand] for operand in node.operands), default=0)
            self.ready[node] = start + latency(node)
        ends = [self.ready[node] for node in outputs.values()]
        self.latency = max(*ends, *(self.ready[flag] + 1 for flag in self.flags))

    def start(self, node: Node) -> int:
        return self.ready[node] - latency(node)

    @property
    def ports(self) -> wiring.Signature:
        members = {name: In(shape_of(node)) for name, node in self.graph.inputs.items()}
        members |= {name: Out(shape_of(node)) for name, node in self.outputs.items()}
        return wiring.Signature({**members, "fault": Out(1)})


class Pipeline(wiring.Component):
    """``outputs = graph(inputs)``, a new set on every clock. ``fault`` is any of the graph's.

    Latency: the schedule's. Widths: each node's own range.
    """

    def __init__(self, schedule: Schedule) -> None:
        self._schedule = schedule
        super().__init__(schedule.ports)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        schedule, graph = self._schedule, self._schedule.graph
        wanted = self._clocks_wanted()
        delays = Delays(m, schedule.latency, "delay")
        values: dict[tuple[Node, int], Value] = {}

        def keep(node: Node, value: Value, name: str) -> None:
            """One delay line, with a tap for each clock on which the node is read."""
            now = schedule.ready[node]
            for clock in sorted(wanted[node]):
                if not isinstance(value, Const):
                    value = delays.of(value, clock - now, f"{name}_from_{now}")
                values[node, clock], now = value, clock

        for name, node in graph.inputs.items():
            keep(node, getattr(self, name), name)
        for index, node in enumerate(graph.nodes):
            if node in wanted:
                name = graph.names.get(node, f"{node.operation}_{index}")
                operands = [values[operand, schedule.start(node)] for operand in node.operands]
                keep(node, built(m, node, operands, name), name)

        for name, node in schedule.outputs.items():
            m.d.comb += getattr(self, name).eq(values[node, schedule.latency])
        fault, now = Const(0, 1), min(map(schedule.ready.__getitem__, schedule.flags), default=0)
        for clock in range(now, schedule.latency):
            raised = [values[f, clock] for f in schedule.flags if schedule.ready[f] == clock]
            fault = register(m, Cat(fault, *raised).any(), f"fault_{clock}")
        m.d.comb += self.fault.eq(fault)
        return m

    def _clocks_wanted(self) -> dict[Node, set[int]]:
        schedule = self._schedule
        wanted: dict[Node, set[int]] = defaultdict(set)
        for node in schedule.outputs.values():
            wanted[node].add(schedule.latency)
        for flag in schedule.flags:
            wanted[flag].add(schedule.ready[flag])
        for node in reversed(schedule.graph.nodes):
            for operand in node.operands if node in wanted else ():
                wanted[operand].add(schedule.start(node))
        return wanted

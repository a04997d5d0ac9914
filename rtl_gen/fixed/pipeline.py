"""A graph as a pipeline, with the delays that make each operation's operands arrive together."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

from amaranth.hdl import Cat, Const, Module, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from fqnm_hw.golden.fixed.graph import Graph, Node

from ..blocks.beats import register
from ..blocks.delay import Delays
from ..blocks.fields import Fields
from .chaining import Budget
from .operations import built, built_at_once
from .products import parts_in_adders
from .schedule import ResourceChoices, Schedule
from .values import shape_of


class Result(NamedTuple):
    """One lane's outputs, and whether it raises any of the graph's faults."""

    outputs: Fields
    fault: Value


def pipelined(m: Module, schedule: Schedule, lanes: Sequence[Fields]) -> list[Result]:
    """Add a graph's pipeline to ``m``. Returns each lane's result, ``schedule.latency`` later.

    Each of ``lanes`` has the graph's inputs, in the shapes of their nodes.
    """
    return _Builder(m, schedule, lanes).results()


class Pipeline(wiring.Component):
    """One graph on its own: ``outputs[lane] = graph(inputs[lane])``, on every clock.

    ``inputs`` and ``outputs`` have a struct for each lane, with the graph's names as fields.
    ``fault[lane]`` is high if that lane raises any of the graph's faults. Each lane's products
    take at most ``multipliers`` blocks.

    Latency: ``latency`` clocks. Widths: each node's own range.
    """

    def __init__(
        self,
        graph: Graph,
        lanes: int = 1,
        dsp_lanes: int | None = None,
        *,
        chained: Budget | None = None,
        multipliers: int | None = None,
    ) -> None:
        saves_area = bool(chained and chained.saves_area)
        in_adders = (
            {}
            if multipliers is None
            else parts_in_adders(multipliers, [graph], saves_area=saves_area)
        )
        resources = ResourceChoices(dsp_lanes, in_adders, distributed_ram=saves_area)
        self._schedule = Schedule(graph, resources=resources, chained=chained)
        self.latency = self._schedule.latency
        inputs, outputs = (
            data.StructLayout({name: shape_of(node) for name, node in nodes.items()})
            for nodes in (graph.inputs, graph.outputs)
        )
        super().__init__(
            {
                "inputs": In(inputs).array(lanes),
                "outputs": Out(outputs).array(lanes),
                "fault": Out(1).array(lanes),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        lanes = [{name: port[name] for name in self._schedule.graph.inputs} for port in self.inputs]
        for lane, (outputs, fault) in enumerate(pipelined(m, self._schedule, lanes)):
            m.d.comb += [self.outputs[lane][name].eq(value) for name, value in outputs.items()]
            m.d.comb += self.fault[lane].eq(fault)
        return m


class _Builder:
    """Builds the nodes in order. ``_taps`` has every lane's value of a node on a given clock."""

    def __init__(self, m: Module, schedule: Schedule, lanes: Sequence[Fields]) -> None:
        self._m, self._schedule = m, schedule
        self._names = [f"{schedule.name}_{lane}" for lane in range(len(lanes))]
        self._delays = Delays(
            m, schedule.latency, f"{schedule.name}_taps", distributed_ram=schedule.distributed_ram
        )
        self._taps: dict[tuple[Node, int], Sequence[Value]] = {}
        for name, node in schedule.graph.inputs.items():
            self._keep(node, [lane[name] for lane in lanes])
        for node in schedule.graph.nodes:
            if (node, schedule.ready[node]) not in self._taps:
                for each, values in self._built(node).items():
                    self._keep(each, values)

    def results(self) -> list[Result]:
        outputs, end = self._schedule.graph.outputs, self._schedule.latency
        return [
            Result(
                {name: self._taps[n, end][lane] for name, n in outputs.items()}, self._fault(lane)
            )
            for lane in range(len(self._names))
        ]

    def _built(self, node: Node) -> dict[Node, list[Value]]:
        m, schedule = self._m, self._schedule
        operands = [self._taps[operand, schedule.start[node]] for operand in node.operands]
        if node.operation == "look_up":
            return schedule.look_ups.built(m, node, operands[0], self._names)
        label, registered = schedule.labels[node], node not in schedule.unregistered
        build = partial(built, registered=registered, in_adders=schedule.in_adders[node])
        if node in schedule.at_once:
            build = partial(built_at_once)
        lanes = [
            build(
                m,
                node,
                [x[lane] for x in operands],
                f"{name}_{label}",
                saves_area=schedule.saves_area,
            )
            for lane, name in enumerate(self._names)
        ]
        return {node: lanes}

    def _keep(self, node: Node, values: Sequence[Value]) -> None:
        """Make one delay line for each lane, with a tap for each clock on which it is read."""
        now, label = self._schedule.ready[node], self._schedule.labels[node]
        self._taps[node, now] = values
        for clock in sorted(self._schedule.reads[node]):
            if node.operation != "constant":
                values = [
                    self._delays.of(value, clock - now, f"{name}_{label}_from_{now}")
                    for name, value in zip(self._names, values, strict=True)
                ]
            self._taps[node, clock], now = values, clock

    def _fault(self, lane: int) -> Value:
        """Gather the flags as they become ready, so that only one bit has to be delayed."""
        schedule, name = self._schedule, f"{self._names[lane]}_fault"
        fault, ready, end = Const(0, 1), schedule.ready, schedule.latency
        for clock in range(min((ready[flag] for flag in schedule.flags), default=end), end):
            raised = [self._taps[f, clock][lane] for f in schedule.flags if ready[f] == clock]
            label = name if clock + 1 == end else f"{name}_{clock}"
            fault = register(self._m, Cat(fault, *raised).any(), label)
        return fault

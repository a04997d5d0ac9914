"""When each node of a graph is worked out, and on which clocks it is read."""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

from fqnm_hw.golden.fixed.graph import Graph, Node

from . import operations
from .chaining import Budget, Chaining, Timing
from .products import is_narrow
from .tables import LookUps


@dataclass(frozen=True)
class ResourceChoices:
    """Which of a device's resources a rule's pipelines use. No choice changes a result.

    - The first ``dsp_lanes`` lanes of each compact table use multiplier blocks. ``SegmentMap``
      chooses if it is None.
    - ``in_adders`` says how many parts of each product take no multiplier block.
    - With ``distributed_ram``, ``Delays`` keeps short delays in RAM too.
    """

    dsp_lanes: int | None = None
    in_adders: Mapping[Node, int] = field(default_factory=dict)
    distributed_ram: bool = False


_DEFAULT_CHOICES = ResourceChoices()


class Schedule:
    """The plan of a graph's pipeline: the clocks on which each node starts and is ready.

    Clocks count from the inputs, and by default each node starts as soon as its operands are ready.
    All the outputs and the fault flag are ready at ``latency``.

    - ``name`` prefixes the pipeline's signals and ROM modules.
    - ``resources`` says where its products and its delays go.
    - With ``open_end``, the caller registers the outputs, so an operation that only makes an output
      leaves out its own last register.
    - With ``chained``, small operations share a clock, as ``Chaining`` places them. The operations
      that then have no register at all are ``at_once``. ``Budget`` explains ``saves_area``.

    Raises ``InputError`` if a table is too deep for a ROM.
    """

    def __init__(
        self,
        graph: Graph,
        name: str = "graph",
        resources: ResourceChoices = _DEFAULT_CHOICES,
        *,
        open_end: bool = False,
        chained: Budget | None = None,
    ) -> None:
        self.graph, self.name, self.distributed_ram = graph, name, resources.distributed_ram
        self.labels = _labels(graph)
        self.look_ups = LookUps(graph, self.labels, name, resources.dsp_lanes)
        self.flags = [fault.flag for fault in graph.faults]
        self.unregistered = _last_operations(graph) if open_end else set()
        self.at_once = {n for n in graph.nodes if chained and operations.depth(n) is not None}
        self.saves_area = bool(chained and chained.saves_area)
        narrow = {node: 1 for node in graph.nodes if self.saves_area and is_narrow(node)}
        self.in_adders = Counter({**resources.in_adders, **narrow})
        clocks = {node: self._clocks(node) for node in graph.nodes}
        self.start, self.ready, self.latency = (
            Chaining(graph, clocks, chained).timing() if chained else _one_by_one(graph, clocks)
        )

    @cached_property
    def reads(self) -> Mapping[Node, set[int]]:
        """The clocks on which each node is read."""
        reads: dict[Node, set[int]] = defaultdict(set)
        for node in self.graph.outputs.values():
            reads[node].add(self.latency)
        for flag in self.flags:
            reads[flag].add(self.ready[flag])
        for node in self.graph.nodes:
            for operand in node.operands:
                reads[operand].add(self.start[node])
        return reads

    def _clocks(self, node: Node) -> int:
        if node.operation == "look_up":
            return self.look_ups.latency(node)
        clocks = operations.latency(
            node, saves_area=self.saves_area, in_adders=self.in_adders[node]
        )
        return clocks - (node in self.unregistered)


def _one_by_one(graph: Graph, clocks: Mapping[Node, int]) -> Timing:
    start, ready = {}, dict.fromkeys(graph.inputs.values(), 0)
    for node in graph.nodes:
        start[node] = max((ready[operand] for operand in node.operands), default=0)
        ready[node] = start[node] + clocks[node]
    ends = [ready[node] for node in graph.outputs.values()]
    return Timing(start, ready, max([0, *ends, *(ready[f.flag] + 1 for f in graph.faults)]))


def _last_operations(graph: Graph) -> set[Node]:
    """Return the outputs that end in a register of their own, and that nothing else reads."""
    read = {operand for node in graph.nodes for operand in node.operands}
    read |= {fault.flag for fault in graph.faults}
    return {
        node
        for node in set(graph.outputs.values()) - read
        if node.operation not in ("input", "look_up") and operations.latency(node)
    }


def _labels(graph: Graph) -> dict[Node, str]:
    """Give each node a label of its own that Verilog allows, whatever a user has called it."""
    labels, taken = {}, {"", "fault"}
    for index, node in enumerate([*graph.inputs.values(), *graph.nodes]):
        label = graph.names.get(node, f"{node.operation}_{index}")
        label = re.sub(r"[^A-Za-z0-9]+", "_", label).strip("_")
        while label in taken:
            label += f"_{index}"
        labels[node] = label
        taken.add(label)
    return labels

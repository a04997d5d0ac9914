"""When each node of a graph is worked out, and on which clocks it is read."""

import re
from collections import defaultdict
from collections.abc import Mapping
from functools import cached_property

from fqnm_hw.golden.fixed.graph import Graph, Node

from . import circuits
from .chaining import Chaining
from .policy import Policy
from .tables import LookUps


class Schedule:
    """The plan of a graph's pipeline: the clocks on which each node starts and is ready.

    Clocks count from the inputs, and by default each node starts as soon as its operands are ready.
    All the outputs and the fault flag are ready at ``latency``.

    - ``name`` prefixes the pipeline's signals and ROM modules.
    - With ``open_end``, the caller registers the outputs, so an operation that only makes an output
      leaves out its own last register.
    - If the ``policy`` lets operations share a clock, ``Chaining`` places them, with ``margins`` of
      logic before the inputs and after the outputs.

    Raises ``InputError`` if a table is too deep for a ROM.
    """

    def __init__(
        self,
        graph: Graph,
        name: str,
        policy: Policy,
        *,
        open_end: bool = False,
        margins: tuple[int, int] = (0, 0),
    ) -> None:
        self.graph, self.name, self.policy, self.labels = graph, name, policy, _labels(graph)
        self.look_ups = LookUps(graph, self.labels, name, policy.dsp_lanes)
        self.flags = [fault.flag for fault in graph.faults]
        self.unregistered = _last_operations(graph) if open_end else set()
        clocks = {node: self._clocks(node) for node in graph.nodes}
        chaining = Chaining(graph, clocks, policy, *margins)
        timing = chaining.solved() if policy.solves_timing else chaining.searched()
        self.start, self.ready, self.latency = timing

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
        return circuits.latency(node, self.policy) - (node in self.unregistered)


def _last_operations(graph: Graph) -> set[Node]:
    """Return the outputs that end in a register of their own, and that nothing else reads."""
    read = {operand for node in graph.nodes for operand in node.operands}
    read |= {fault.flag for fault in graph.faults}
    return {
        node
        for node in set(graph.outputs.values()) - read
        if node.operation not in ("input", "look_up") and circuits.ends_in_a_register(node)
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

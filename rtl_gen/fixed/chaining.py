"""A schedule that fits several small operations into a clock, and delays few bits."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from fqnm_hw.golden.fixed.graph import Graph, Node
from fqnm_hw.golden.segments import Segments

from .operations import CLOCK_DEPTH, depth, shape_of


class Timing(NamedTuple):
    """The clock on which each node starts, that on which it is ready, and that of the outputs."""

    start: dict[Node, int]
    ready: dict[Node, int]
    latency: int


class Chaining:
    """Places each operation that has a ``depth`` in a clock, with no register of its own.

    The only registers are then the delays from one clock to a later reader. Any other operation
    starts from registers, and takes its ``clocks``. The inputs come through logic of depth
    ``before``, and the outputs must leave room in their clock for logic of depth ``after``.
    """

    def __init__(self, graph: Graph, clocks: Mapping[Node, int], before: int, after: int) -> None:
        self._graph, self._clocks, self._before, self._after = graph, clocks, before, after
        self._depths = {node: depth(node) for node in graph.nodes}
        self._readers: dict[Node, list[Node]] = {}
        for node in graph.nodes:
            for operand in node.operands:
                self._readers.setdefault(operand, []).append(node)
        self._widths = {
            node: shape_of(node).width
            for node in [*graph.inputs.values(), *graph.nodes]
            if node.operation != "constant"
        }

    def timing(self) -> Timing:
        """Start everything as soon as possible, and then put off whatever that saves bits."""
        best, improved = self._soonest({}), True
        while improved:
            improved, bits = False, self._delayed_bits(best)
            for group in self._groups(best):
                tried = self._soonest(best.start | {node: best.start[node] + 1 for node in group})
                if tried.latency == best.latency and (fewer := self._delayed_bits(tried)) < bits:
                    best, bits, improved = tried, fewer, True
        return best

    def _groups(self, timing: Timing) -> Iterator[list[Node]]:
        """Yield each node, and the first readers of each value, which may only gain together."""
        for node in reversed(self._widths):
            if node in timing.start and _can_wait(node):
                yield [node]
            if len(readers := [*filter(_can_wait, self._readers.get(node, []))]) > 1:
                first = min(timing.start[reader] for reader in readers)
                yield [reader for reader in readers if timing.start[reader] == first]

    def _soonest(self, not_before: Mapping[Node, int]) -> Timing:
        graph, start = self._graph, {}
        ready = dict.fromkeys(graph.inputs.values(), 0)
        reached = dict.fromkeys(graph.inputs.values(), self._before)
        for node in graph.nodes:
            own = self._depths[node]
            clock = max([not_before.get(node, 0), *(ready[x] for x in node.operands)])
            used = max((reached[x] for x in node.operands if ready[x] == clock), default=0)
            if used + (CLOCK_DEPTH if own is None else own) > CLOCK_DEPTH:
                clock, used = clock + 1, 0
            start[node] = clock
            ready[node] = clock + (self._clocks[node] if own is None else 0)
            reached[node] = 0 if own is None else used + own
        ends = [ready[n] + (reached[n] + self._after > CLOCK_DEPTH) for n in graph.outputs.values()]
        return Timing(start, ready, max([0, *ends, *(ready[f.flag] + 1 for f in graph.faults)]))

    def _delayed_bits(self, timing: Timing) -> int:
        last = {x: max(timing.start[node] for node in nodes) for x, nodes in self._readers.items()}
        last |= dict.fromkeys(self._graph.outputs.values(), timing.latency)
        return sum(self._widths.get(x, 0) * (end - timing.ready[x]) for x, end in last.items())


def _can_wait(node: Node) -> bool:
    """Plain tables with one address share a ROM's word, so none may start later than the others."""
    return node.operation != "look_up" or isinstance(node.settings[0], Segments)

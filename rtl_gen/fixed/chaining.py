"""A schedule that fits several small operations into a clock, and delays few bits."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy import optimize, sparse

from fqnm_hw.golden.fixed.graph import Graph, Node
from fqnm_hw.golden.segments import Segments

from .circuits import depth
from .policy import Policy
from .values import shape_of


class Timing(NamedTuple):
    """The clock on which each node starts, that on which it is ready, and that of the outputs."""

    start: dict[Node, int]
    ready: dict[Node, int]
    latency: int


class Chaining:
    """Places each operation that has a ``depth`` in a shared clock, if the ``policy`` has those.

    The only registers are then the delays from one clock to a later reader. Any other operation
    starts from registers, and takes its ``clocks``. The inputs come through the caller's logic of
    depth ``before``, and the outputs must leave room in their clock for ``after``.
    """

    def __init__(
        self, graph: Graph, clocks: Mapping[Node, int], policy: Policy, before: int, after: int
    ) -> None:
        self._graph, self._clocks = graph, clocks
        self._before, self._after, self._per_clock = before, after, policy.per_clock
        self._depths = {node: depth(node) if policy.per_clock else None for node in graph.nodes}
        self._readers: dict[Node, list[Node]] = {}
        for node in graph.nodes:
            for operand in node.operands:
                self._readers.setdefault(operand, []).append(node)
        self._widths = {
            node: shape_of(node).width
            for node in [*graph.inputs.values(), *graph.nodes]
            if node.operation not in ("constant", "setting")
        }

    def searched(self) -> Timing:
        """Start each node as soon as possible. If nodes share clocks, postpone any that gain."""
        best, improved = self._soonest({}), bool(self._per_clock)
        while improved:
            improved, bits = False, self._delayed_bits(best)
            for group in self._groups(best):
                tried = self._soonest(best.start | {node: best.start[node] + 1 for node in group})
                if tried.latency == best.latency and (fewer := self._delayed_bits(tried)) < bits:
                    best, bits, improved = tried, fewer, True
        return best

    def solved(self) -> Timing:
        """Return the timing that delays the fewest bits, of those with the least latency.

        Each constraint bounds the difference of two clocks, so the linear programme has a solution
        in whole numbers (J. Cong and Z. Zhang, 2006). A small cost for lateness makes it unique.
        """
        soonest, nodes = self._soonest({}), list(self._widths)
        count, end, place = len(nodes), soonest.latency, {x: n for n, x in enumerate(nodes)}
        own = {x: soonest.ready[x] - soonest.start.get(x, 0) for x in nodes}
        # The unknowns are each node's start, and then the last clock on which each is read.
        gaps = [(place[x], count + place[x], own[x]) for x in nodes]
        latest = {x: end - own[x] if x in soonest.start else 0 for x in nodes}
        for earlier, later, gap in self._gaps():
            if later is None:
                latest[earlier] = min(latest[earlier], end - own[earlier] - gap)
            else:
                gaps.append((place[earlier], place[later], own[earlier] + gap))
        for x in nodes:
            gaps += [(place[reader], count + place[x], 0) for reader in self._readers.get(x, [])]
            if not _can_wait(x):
                sharing = (y for y in self._readers[x.operands[0]] if not _can_wait(y))
                gaps += [(place[x], place[y], 0) for y in sharing if y is not x]
        outputs = set(self._graph.outputs.values())
        bounds = [(0, latest[x]) for x in nodes] + [(end * (x in outputs), end) for x in nodes]
        bits = np.array([*self._widths.values()]) * (count + 1)
        starts = _least(np.concatenate([1 - bits, bits]), gaps, bounds)
        return self._soonest(dict(zip(nodes, starts, strict=False)))

    def _gaps(self) -> Iterator[tuple[Node, Node | None, int]]:
        """Yield a node, a later one or None for the end, and the least clocks between them."""
        # For each node, the depth of the logic from each node that may share its clock.
        paths = {x: {x: self._before} for x in self._graph.inputs.values()}
        for node in (x for x in self._graph.nodes if x in self._widths):
            own, found = self._depths[node], dict[Node, int]()
            for operand in (x for x in node.operands if x in paths):
                yield operand, node, 0
                for source, used in paths[operand].items():
                    total = used + (self._per_clock if own is None else own)
                    found[source] = max(found.get(source, 0), total)
            yield from ((x, node, 1) for x, used in found.items() if used > self._per_clock)
            shared = {x: used for x, used in found.items() if used <= self._per_clock}
            paths[node] = {node: 0} if own is None else {**shared, node: own}
        for output in self._graph.outputs.values():
            for source, used in paths.get(output, {}).items():
                yield source, None, used + self._after > self._per_clock
        yield from ((f.flag, None, 1) for f in self._graph.faults if f.flag in paths)

    def _groups(self, timing: Timing) -> Iterator[list[Node]]:
        """Yield the sets of nodes to try postponing.

        Each node is one. So are the first readers of each value, which may gain only if they move
        together.
        """
        for node in reversed(self._widths):
            if node in timing.start and _can_wait(node):
                yield [node]
            if len(readers := [*filter(_can_wait, self._readers.get(node, []))]) > 1:
                first = min(timing.start[reader] for reader in readers)
                yield [reader for reader in readers if timing.start[reader] == first]

    def _soonest(self, not_before: Mapping[Node, int]) -> Timing:
        """Return the timing in which each node starts as early as it can, given ``not_before``."""
        graph, start = self._graph, {}
        ready = dict.fromkeys(graph.inputs.values(), 0)
        reached = dict.fromkeys(graph.inputs.values(), self._before)
        for node in graph.nodes:
            own = self._depths[node]
            clock = max([not_before.get(node, 0), *(ready[x] for x in node.operands)])
            used = max((reached[x] for x in node.operands if ready[x] == clock), default=0)
            if used + (self._per_clock if own is None else own) > self._per_clock:
                clock, used = clock + 1, 0
            start[node] = clock
            ready[node] = clock + (self._clocks[node] if own is None else 0)
            reached[node] = 0 if own is None else used + own
        ends = [
            ready[n] + (reached[n] + self._after > self._per_clock) for n in graph.outputs.values()
        ]
        return Timing(start, ready, max([0, *ends, *(ready[f.flag] + 1 for f in graph.faults)]))

    def _delayed_bits(self, timing: Timing) -> int:
        """Return the sum of each value's width times the clocks until its last reader."""
        last = {x: max(timing.start[node] for node in nodes) for x, nodes in self._readers.items()}
        last |= dict.fromkeys(self._graph.outputs.values(), timing.latency)
        return sum(self._widths.get(x, 0) * (end - timing.ready[x]) for x, end in last.items())


def _least(
    costs: np.ndarray, gaps: Sequence[tuple[int, int, int]], bounds: Sequence[tuple[int, int]]
) -> list[int]:
    """Return the x of least cost such that ``x[j] >= x[i] + gap`` for each ``(i, j, gap)``."""
    if not gaps:
        return []
    earlier, later, least = np.array(gaps).T
    unknowns = sparse.identity(len(costs), format="csr")
    found = optimize.linprog(costs, unknowns[earlier] - unknowns[later], -least, bounds=bounds)
    assert found.success, found.message
    return [round(x) for x in found.x]


def _can_wait(node: Node) -> bool:
    """Plain tables with one address share a ROM's word, so none may start later than the others."""
    return node.operation != "look_up" or isinstance(node.settings[0], Segments)

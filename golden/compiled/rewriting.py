"""Graphs that give the same integers as a rule's own, in fewer vector instructions.

The hardware never sees them, since what is cheap in a processor may be costly in a pipeline.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ..columns import Column
from ..fixed.graph import OPERATIONS, Graph, Node
from ..rule import Read
from .look_ups import MOST_RECORDS
from .machine import Target

FROM_BELOW = "from_below"
"""An operation that only these graphs have: what its operand was at the next face down."""

# To keep a value for the next face costs about as much as this many operations.
_OPERATIONS_PER_RECALL = 4


def rewritten(graph: Graph, reads: Mapping[str, Read], target: Target) -> Graph:
    """Return a graph with the same outputs and faults, in the same order.

    ``reads`` says what the inputs of a face's graph are, and is empty for any other graph.
    """
    graph = _substituted(graph, _repeated(graph, reads) if reads else {})
    ways = {"round_to_nearest": _nearest_by_way_of_odd, "round_to_odd": _one_shift}
    if target.has_avx2:
        ways["bits"] = _own_column
    wide = (n for n in graph.nodes if n.operation in ways and n.operands[0].magnitude_bits >= 32)
    return _substituted(graph, {n: equal for n in wide if (equal := ways[n.operation](n))})


def _repeated(graph: Graph, reads: Mapping[str, Read]) -> dict[Node, Node]:
    """Find the work that the face below has done already, such as the lower cell's slopes.

    Two nodes have the same *form* if they differ only in how far along the window they read.
    """
    forms: dict[object, int] = {}
    places: dict[Node, tuple[int, int | None]] = {}
    work: dict[Node, frozenset[Node]] = {}
    for name, node in graph.inputs.items():
        form = forms.setdefault((reads[name].field, node.low, node.high), len(forms))
        places[node], work[node] = (form, reads[name].offset), frozenset()
    for node in graph.nodes:
        operands = [places[each] for each in node.operands]
        first = min((at for _, at in operands if at is not None), default=None)
        relative = (
            (form, None if at is None or first is None else at - first) for form, at in operands
        )
        settings = (each if isinstance(each, int) else id(each) for each in node.settings)
        key = node.operation, node.low, node.high, *relative, *settings
        places[node] = forms.setdefault(key, len(forms)), first
        work[node] = frozenset([node] if node.operands else []).union(
            *(work[each] for each in node.operands)
        )
    nodes = {place: node for node, place in places.items()}
    return {
        node: Node(FROM_BELOW, (nodes[form, at + 1],), (), node.low, node.high)
        for node, (form, at) in places.items()
        if at is not None and (form, at + 1) in nodes
        # A wide value would have to be put together from its halves.
        if len(work[node]) > _OPERATIONS_PER_RECALL and node.magnitude_bits < 32
    }


def _nearest_by_way_of_odd(node: Node) -> Node | None:
    """Return a wide rounding to nearest as a rounding to odd and then a narrow one, or None.

    Two more bits, rounded to odd, decide which integer is nearest, and they fit 32 bits.
    """
    (x,), (by,) = node.operands, node.settings
    if by <= 2 or node.magnitude_bits > 28:
        return None
    odd = Node("round_to_odd", (x,), (by - 2,), x.low >> by - 2, x.high >> by - 2 | 1)
    return replace(node, operands=(odd,), settings=(2,))


def _one_shift(node: Node) -> Node | None:
    """Merge two roundings to odd into one, by the sum of their shifts, or return None."""
    (shifted,), (more,) = node.operands, node.settings
    if shifted.operation != "shift_to_odd" or shifted.operands[1].high + more >= 32:
        return None
    x, by = shifted.operands
    constant = Node("constant", (), (more,), more, more)
    total = Node("add", (by, constant), (), by.low + more, by.high + more)
    return Node("shift_to_odd", (x, total), (), node.low, node.high)


def _own_column(node: Node) -> Node | None:
    """Return a field of a table's wide word as a look-up in a narrow table, or else None."""
    (word,) = node.operands
    table = word.settings[0] if word.operation == "look_up" else None
    if not isinstance(table, Column) or table.size > MOST_RECORDS:
        return None
    column = Column.of(OPERATIONS["bits"](table.look_up(np.arange(table.size)), *node.settings))
    return Node("look_up", word.operands, (column, None), node.low, node.high)


def _substituted(graph: Graph, equals: Mapping[Node, Node]) -> Graph:
    """Return the graph with each key of ``equals`` replaced, and without what is then unread."""
    new, nodes = {node: node for node in graph.inputs.values()}, []
    # The graph's own order is kept as far as it can be, since it holds few values at a time.
    waiting = graph.nodes[::-1]
    while waiting:
        node = waiting.pop()
        needed = (equals[node],) if node in equals else node.operands
        if missing := [each for each in needed if each not in new]:
            waiting += node, *missing[::-1]
        elif node in equals:
            new[node] = new[equals[node]]
        elif node not in new:
            operands = tuple(new[each] for each in needed)
            new[node] = node if operands == needed else replace(node, operands=operands)
            nodes.append(new[node])
    faults = [replace(fault, flag=new[fault.flag]) for fault in graph.faults]
    outputs = {name: new[node] for name, node in graph.outputs.items()}
    return Graph(graph.inputs, nodes=nodes, faults=faults).pruned(outputs)

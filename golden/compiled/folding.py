"""Replace all the work on a cell by one table, where it depends on one narrow level."""

from dataclasses import replace

import numpy as np

from ..columns import Column
from ..fixed.graph import Graph

# A larger table would not stay in the second-level cache.
_MOST_LEVELS = 2**16


def folded(graph: Graph) -> Graph:
    """Return a graph with the same outputs and faults, each of which is one plain look-up.

    The look-ups share a row, and so their gathers. A graph that cannot gain is returned as it is.
    """
    if len(graph.inputs) != 1 or not graph.look_ups:
        return graph
    ((name, level),) = graph.inputs.items()
    if level.low != 0 or level.high >= _MOST_LEVELS:
        return graph
    values = graph.values({name: np.arange(level.high + 1)})
    table, nodes = Graph({name: level}), {level: level}
    for node in graph.results:
        if node not in nodes:
            column = Column.of(np.broadcast_to(values[node], level.high + 1).astype(np.int64))
            nodes[node] = table.add("look_up", (level,), (node.low, node.high), column, None)
    table.outputs = {field: nodes[node] for field, node in graph.outputs.items()}
    table.faults = [replace(fault, flag=nodes[fault.flag]) for fault in graph.faults]
    return table

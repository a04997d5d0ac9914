"""A graph's look-ups in hardware: ROMs for plain tables, and line segments for compact ones."""

from collections.abc import Mapping, Sequence

from amaranth.hdl import Module, Signal, Value

from fqnm_hw.golden.fixed.graph import Graph, Node
from fqnm_hw.golden.segments import Segments

from ..blocks.rom import Table
from ..blocks.segment_map import SegmentMap
from ..limits import check_rom_depth
from .values import shape_of

CELL = "lookup"
"""The name of the pipeline of a cell's graph."""


class LookUps:
    """The hardware for every ``look_up`` of a graph.

    Plain tables that have one address share a ROM word, and two lanes share a dual-port ROM.
    ``roms`` holds them by their address, with a column for each node's label. ``lines`` holds the
    compact tables by their node; the first ``dsp_lanes`` lanes of those use multiplier blocks.
    ``name`` tells the ROMs' modules from those of other graphs.

    Latency: ``latency(node)`` clocks. Widths: each node's own range.
    """

    def __init__(
        self, graph: Graph, labels: Mapping[Node, str], name: str, dsp_lanes: int | None
    ) -> None:
        self._labels = labels
        self.lines: dict[Node, SegmentMap] = {}
        self._plain: dict[Node, list[Node]] = {}
        for node in graph.look_ups:
            if isinstance(table := node.settings[0], Segments):
                bits = shape_of(node).width
                self.lines[node] = SegmentMap(table, f"{name}_{labels[node]}", bits, dsp_lanes)
            else:
                self._plain.setdefault(node.operands[0], []).append(node)
        # The ROM over the levels of a cell of one row is a core's only one, so it is just `rom`.
        sole = set(graph.inputs.values()) if len(graph.inputs) == 1 and name == CELL else ()
        self.roms = {
            address: self._rom(address, "" if address in sole else f"{name}_{labels[nodes[0]]}")
            for address, nodes in self._plain.items()
        }

    def latency(self, node: Node) -> int:
        """Return the clocks from a look-up's address to its value."""
        return (self.lines.get(node) or self.roms[node.operands[0]]).latency

    def built(
        self, m: Module, node: Node, addresses: Sequence[Value], names: Sequence[str]
    ) -> dict[Node, list[Value]]:
        """Return each lane's value of this look-up, and of any that share its ROM word.

        ``names`` has a prefix for the signals of each lane.
        """
        if node in self.lines:
            found = {node: self.lines[node].evaluate(m, addresses)}
        else:
            rows = self.roms[node.operands[0]].read(m, addresses)
            sharing = self._plain[node.operands[0]]
            found = {each: [row[self._labels[each]] for row in rows] for each in sharing}
        return {
            each: [self._shaped(m, each, *lane) for lane in zip(values, names, strict=True)]
            for each, values in found.items()
        }

    def _shaped(self, m: Module, node: Node, bits: Value, prefix: str) -> Value:
        value = Signal(shape_of(node), name=f"{prefix}_{self._labels[node]}")
        m.d.comb += value.eq(bits)
        return value

    def _rom(self, address: Node, name: str) -> Table:
        """Return the ROM of the tables at one address. Signed columns are in two's complement."""
        check_rom_depth(address.high.bit_length())
        columns = {
            self._labels[node]: node.settings[0].array()[: address.high + 1]
            & (1 << shape_of(node).width) - 1
            for node in self._plain[address]
        }
        return Table(columns, name)

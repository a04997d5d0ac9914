"""What a job machine is built from, and how it lays out its cells and its parameters."""

import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
from amaranth.hdl import signed
from amaranth.lib import data

from fqnm_hw.golden.fixed.graph import Graph, Node
from fqnm_hw.golden.rule import Rule, Sweep

from ..fixed.policy import SMALL, Policy
from ..fixed.products import parts_in_adders
from ..fixed.values import shape_of

FORMAT = 1
"""It is a part of every identity, and counts changes to the protocol, the layouts or a board."""
WORD_BITS, ADDRESS_BITS, TIME_BITS, SIZE_BITS = 128, 25, 28, 15
INDEX, INDEX_BITS = "#index", 10
"""The field that names a cell's list of terms, or a ghost's entry in the table. 0 is neither."""
GHOST_ENTRIES, SUMS, SUM_BITS, BANDS = 512, 2048, 56, 1024
LEAST_MARGIN, MOST_MARGIN = 2, 32
_SAMPLED_WORDS = 2**17

End = Literal["periodic", "held", "outflow", "wall"]
"""The ghost cells of a ``held`` side are those in memory, or else in the table."""

TERM = data.StructLayout({"sum": range(SUMS), "quantity": 4, "is_negative": 1, "is_last": 1})
SPAN = data.StructLayout({"not_first": SIZE_BITS, "end": SIZE_BITS})
"""The cells of a band of rows that have been awake. Both fields only grow, from 0 for none."""
PROGRESS = data.StructLayout(
    {"done": TIME_BITS, "doublings": 4, "margin": 6, "is_flipped": 1, "log": ADDRESS_BITS}
)
"""Where a job is. The grid is in the second buffer if it ``is_flipped``."""


@dataclass(frozen=True, eq=False)
class JobDesign:
    """A rule's machine, whose passes take up to ``depth`` steps on strips of ``strip`` cells.

    The grid, its data, its series, its taps and the values of the rule's settings are not a part
    of it. ``ends`` are by axis, and ``ghost`` has the rows of its table of ghost cells. It can sum
    what crosses faces only if it ``taps_faces``.
    """

    rule: Rule
    ends: tuple[tuple[End, End], ...]
    ghost: tuple[str, ...]
    taps_faces: bool
    depth: int
    strip: int
    multipliers: int

    @property
    def shares(self) -> bool:
        """Whether a cell's operations take turns on one processor. A pass is then a single step."""
        return self.depth == 1

    @property
    def lag(self) -> int:
        """The rows by which a step's output follows its input."""
        return self.rule.reach * (len(self.ends) - 1)

    @property
    def periodic(self) -> list[bool]:
        return [low == "periodic" for low, _ in self.ends]

    @property
    def skips(self) -> bool:
        """Whether it leaves out the ends of rows that are asleep."""
        is_plain = self.lag == 1 and not self.rule.split and not any(self.periodic)
        return is_plain and self.rule.awake is not None

    @cached_property
    def bits(self) -> dict[str, int]:
        rows = zip(self.rule.rows, self.rule.lattice.parts, strict=True)
        return {row: part.bits for row, part in rows} | {INDEX: INDEX_BITS}

    @cached_property
    def changing(self) -> list[str]:
        rule = self.rule
        changed = {n for sweep in rule.sweeps for n in rule.changed_rows(sweep)}
        return [rule.rows[n] for n in sorted(changed)]

    @cached_property
    def cell(self) -> list[str]:
        """The fields of a cell in memory, from its lowest bit. The steady ones come last.

        The narrowest of those fill the last word that is written. They are mostly 0, so that word
        costs a link little.
        """
        absent = {*self.changing, *self.rule.inputs}
        return self.changing + sorted(
            (x for x in self.bits if x not in absent), key=self.bits.__getitem__
        )

    @cached_property
    def seen_inputs(self) -> list[str]:
        """The inputs that faces see, and of which a ghost cell has its own values."""
        read = {row for sweep in self.rule.sweeps if sweep.axes for row in sweep.cell.inputs}
        return [row for row in self.rule.inputs if row in read]

    def words(self, fields: Any) -> int:
        return -(-sum(self.bits[row] for row in fields) // WORD_BITS)

    @property
    def planes(self) -> tuple[int, int]:
        """The words of a cell that a pass writes back, and those that it only reads."""
        return (written := self.words(self.changing)), self.words(self.cell) - written

    @cached_property
    def quantities(self) -> list[Any]:
        """What a term can add: a variable, or what enters the first by ``(axis, end)``."""
        faces = [(axis, end) for axis in range(len(self.ends)) for end in (0, 1)]
        return [*range(len(self.rule.lattice.visible.parts)), *faces * self.taps_faces]

    def window_graphs(self, sweep: Sweep) -> dict[int, Graph]:
        """Return the work on each row of a sweep's window, by its offset from the updated one."""
        rule, found = self.rule, {0: sweep.cell}
        for offset in range(1 - rule.radius, rule.radius + 1) if 1 in sweep.axes else ():
            # A ghost cell may take its fields from any other.
            is_held = set(self.ends[1]) <= {"held", "periodic"}
            fields = rule.faces[1].fields_at(offset) if is_held else rule.faces[1].fields
            graph = replace(sweep.cell, faults=[])
            found.setdefault(offset, graph.pruned({x: graph.outputs[x] for x in fields}))
        return found

    @cached_property
    def graphs(self) -> list[Graph]:
        rule = self.rule
        found = [graph for sweep in rule.sweeps for graph in self.window_graphs(sweep).values()]
        found += [rule.faces[axis].graph for axis in rule.turns]
        return found + ([rule.awake] if rule.awake and self.skips else [])

    @cached_property
    def policy(self) -> Policy:
        """The DRAM controller sets the clock, which leaves it time for a little more logic."""
        in_adders = parts_in_adders(self.multipliers, self.graphs, 0)
        return replace(SMALL, per_clock=5, narrow_bits=0, in_adders=in_adders)

    @cached_property
    def settings(self) -> dict[str, Node]:
        """The rule's settings, by the names of their parameters."""
        nodes = (x for graph in self.graphs for x in graph.nodes if x.operation == "setting")
        return {setting_name(node): node for node in nodes}

    @cached_property
    def stored(self) -> list[str]:
        """The settings that a processor reads from a RAM. Each is one of the first parameters."""
        return [x for x, node in self.settings.items() if self.shares and node.magnitude_bits < 32]

    @property
    def sums(self) -> int:
        """The readings that a pass may have, in all of its steps."""
        return SUMS // (4 if self.shares else 1)

    @cached_property
    def parameters(self) -> data.StructLayout:
        """What the host sets before each start. ``fqnm_hw/host/job.py`` gives their meanings."""
        x, y, local = self.x_shape, signed(SIZE_BITS + 1), range(self.strip + 1)
        places = "first_buffer", "second_buffer", "steady", "series", "log_limit"
        return data.StructLayout(
            dict.fromkeys(self.stored, signed(32))
            | {"progress": PROGRESS}
            | dict.fromkeys(places, ADDRESS_BITS)
            | dict.fromkeys(("until", "end", "series_origin"), TIME_BITS)
            | dict.fromkeys(("least_doublings", "most_doublings", "band_shift"), 4)
            | dict.fromkeys(("first_x", "end_x", "size_x"), x)
            | dict.fromkeys(("first_y", "end_y", "size_y"), y)
            | dict.fromkeys(("strip", "pitch", "halo"), local)
            | {"depth": range(self.depth + 1), "ghosts": range(GHOST_ENTRIES), "has_tallies": 1}
            | {"record_words": 13, "log_words": range(SUMS // 2 + 1)}
            | {
                name: shape_of(node)
                for name, node in self.settings.items()
                if name not in self.stored
            }
        )

    @property
    def x_shape(self) -> Any:
        return signed(1 + (SIZE_BITS if self.lag else ADDRESS_BITS))

    @cached_property
    def identity(self) -> int:
        """A checksum of all that a job must agree with. Settings count by name, not by value."""
        rule, place = self.rule, {row: n for n, row in enumerate(self.rule.rows)}
        outline = [FORMAT, self.ends, self.ghost, self.quantities, self.depth, self.strip]
        outline += [[(x.q_min, x.q_max) for x in rule.lattice.parts], rule.inputs, rule.tallies]
        outline += [[(x.axes, rule.changed_rows(x)) for x in rule.sweeps], len(rule.components)]
        outline += [(sorted(x.mirrored or ()), x.mirrored is None) for x in rule.faces]
        outline += [[each.constant for each in face.transfers] for face in rule.faces]
        outline += [[*_outline(graph, place)] for graph in self.graphs]
        return zlib.crc32(repr(outline).encode())

    @property
    def build_key(self) -> tuple[int, int]:
        """Designs with the same one have the same Verilog."""
        return self.identity, self.multipliers


def setting_name(node: Node) -> str:
    return f"setting_{zlib.crc32(node.settings[1].encode()):08x}"


def _outline(graph: Graph, rows: Mapping[str, int]) -> Iterator[Any]:
    numbers = {node: n for n, node in enumerate([*graph.inputs.values(), *graph.nodes])}
    yield [rows.get(name, name) for name in graph.inputs], [numbers[x] for x in graph.results]
    for node in numbers:
        settings = node.settings[node.operation == "setting" :]
        if node.operation == "look_up":
            table = settings[0]
            places = np.linspace(0, table.size - 1, min(table.size, _SAMPLED_WORDS)).astype(int)
            settings = (zlib.crc32(np.asarray(table.look_up(places), "<i8").tobytes()),)
        yield node.operation, [numbers[x] for x in node.operands], node.low, node.high, settings

"""The mass of a grid, which is the sum of each row over its cells, and the registers for it."""

import struct
from collections.abc import Sequence

from amaranth.hdl import Cat, Module, Signal, Value

from ...blocks.sums import extended, frame_sums, tree_latency
from ...design import Design
from .register_bus import Contents
from .register_map import READ, STORAGE, Register

PAGE_ROWS, SUM_BITS = 3, 64
MASS_BEFORE = Register(
    0x20,
    "MASS_BEFORE",
    READ,
    "The sum of `q` as the last run began: 64 signed bits for each of three rows.",
    words=6,
)
MASS_AFTER = Register(0x40, "MASS_AFTER", READ, "The same for the grid in RAM.", words=6)
MASS_PAGE = Register(
    0x60,
    "MASS_PAGE",
    STORAGE,
    "With n here, the sums are of rows 3n to 3n + 2. Only an engine of over three rows has it.",
)
REGISTERS = MASS_BEFORE, MASS_AFTER, MASS_PAGE


def pages(rows: int) -> Sequence[int | None]:
    """Return what to write to ``MASS_PAGE`` before each reading of the sums. None is no write."""
    return range(-(-rows // PAGE_ROWS)) if rows > PAGE_ROWS else [None]


def sums_in(value: int) -> list[int]:
    """Return the three sums in a mass register."""
    return list(struct.unpack("<3q", value.to_bytes(24, "little")))


def mass_latency(lanes: int) -> int:
    """Return the clocks from a word until the sum includes it."""
    return tree_latency(lanes) + 2


def frame_masses(
    m: Module, core: Design, words: Value, valid: Value, last: Value, restart: Value, cells: int
) -> list[Value]:
    """Return a register for each row, with its sum over the latest whole frame of ``words``.

    ``valid`` and ``last`` frame the words, and ``restart`` drops the sums of an unfinished frame.

    Latency: ``mass_latency`` clocks from a frame's last word. Widths: a word has ``cell_bits`` for
    each lane, and a sum has room for this many ``cells``.
    """
    states, rows = core.states_of(words), len(core.parts)
    widths = (min(part.q_bits + cells.bit_length(), SUM_BITS) for part in core.parts)
    columns = [(states[row::rows], bits) for row, bits in enumerate(widths)]
    return frame_sums(m, valid, last, columns, "mass", restart)[0]


def mass_registers(m: Module, before: Sequence[Value], after: Sequence[Value]) -> Contents:
    """Show each row's sums, a page at a time. Any that are beyond the last row read 0."""
    page = Signal(len(after).bit_length()) if len(after) > PAGE_ROWS else None

    def shown(sums: Sequence[Value]) -> Value:
        wide, bits = Cat(extended(each, SUM_BITS) for each in sums), SUM_BITS * PAGE_ROWS
        if page is None:
            return wide
        chosen = Signal(bits)
        for number, low in enumerate(range(0, len(wide), bits)):
            with m.If(page == number):
                m.d.comb += chosen.eq(wide[low:][:bits])
        return chosen

    return {MASS_BEFORE: shown(before), MASS_AFTER: shown(after), MASS_PAGE: page}

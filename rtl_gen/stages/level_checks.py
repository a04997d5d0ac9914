"""What is done to a beat of levels, both in a stage and at the core's ports.

A stream's word becomes levels, levels are checked for range, and their fields are looked up.
"""

from collections.abc import Sequence
from typing import NamedTuple

from amaranth.hdl import Cat, Module, Value

from ..blocks.beats import delayed, delayed_flag, register
from ..blocks.counter import counter
from ..blocks.guard import RangeGuard
from ..design import Design
from ..rules.lookup import LookedUpCell, LookupHardware
from ..tiles_and_tags import TAG


def ends_frame(m: Module, design: Design, valid: Value, last: Value, name: str) -> Value:
    """Return whether a beat is its frame's last. A line passes that on, and a grid counts."""
    return counter(m, valid, design.frame_words, name)[1] if design.cells else last


def owned(fault: Value, halo: Value) -> Value:
    """Return a fault, unless it is in a ``halo``, which is a flag of one bit or of none."""
    return fault & ~halo if len(halo) else fault


class LookedUp(NamedTuple):
    """A beat of cells. If a cell can fault, ``errors`` has a pulse for that, a clock later."""

    valid: Value
    last: Value
    cells: list[LookedUpCell]
    errors: list[Value]


def look_up(
    m: Module,
    design: Design,
    lookup: LookupHardware,
    valid: Value,
    last: Value,
    levels: Sequence[Value],
) -> LookedUp:
    """Add the look-up of each cell's fields for a beat of levels. Latency: that of ``lookup``."""
    cells, clocks, prefix = lookup.cells(m, levels), lookup.latency, lookup.prefix
    valid, errors = delayed_flag(m, valid, clocks, f"{prefix}valid"), []
    if lookup.schedule.flags:
        faulty = valid & Cat(owned(x.fault, design.halo_of(x.fields[TAG])) for x in cells).any()
        errors.append(delayed_flag(m, faulty, 1, f"{prefix}no_cell"))
    return LookedUp(valid, delayed(m, last, clocks, f"{prefix}last"), cells, errors)


class Checked(NamedTuple):
    """A beat of levels, by row and then by lane, and a pulse for each thing wrong with it."""

    valid: Value
    last: Value
    rows: list[list[Value]]
    errors: list[Value]


def checked(
    m: Module,
    design: Design,
    valid: Value,
    last: Value,
    rows: Sequence[Sequence[Value]],
    prefix: str = "",
) -> Checked:
    """Check that each level is within its row's range, and cut it to that row's width.

    ``rows`` has the unchecked levels, by row and then by lane. Latency: that of ``RangeGuard``.
    """
    guards = []
    for suffix, part, lanes in zip(design.suffixes, design.parts, rows, strict=True):
        guard = RangeGuard(len(lanes[0]), part.size, len(lanes))
        m.submodules[f"{prefix}guard{suffix}"] = guard
        m.d.comb += [guard.i.valid.eq(valid), guard.i.last.eq(last)]
        m.d.comb += [port.eq(level) for port, level in zip(guard.i.data, lanes, strict=True)]
        guards.append(guard)
    levels, errors = [list(guard.o.data) for guard in guards], [guard.error for guard in guards]
    return Checked(guards[0].o.valid, guards[0].o.last, levels, errors)


def entered(
    m: Module, design: Design, valid: Value, last: Value, word: Value, lanes: int
) -> Checked:
    """``level = q - q_min``, with a range check, for the first ``lanes`` cells of a stream's word.

    Latency: 1 clock, and that of ``checked``. Widths: ``component_bits`` in, a level's own out.
    """
    valid, last = delayed_flag(m, valid, 1, "valid_in"), register(m, last, "last_in")
    rows, bits = [], design.component_bits
    for k, (name, part) in enumerate(zip(design.suffixes, design.parts, strict=True)):
        wide = [design.field_of(word, lane, k) + -part.q_min % 2**bits for lane in range(lanes)]
        rows.append([register(m, x, f"level_in{name}_{n}", bits) for n, x in enumerate(wide)])
    return checked(m, design, valid, last, rows)

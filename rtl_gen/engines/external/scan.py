"""The inner loop of a pass: the words of one tile, or of its share of a driven side."""

from collections.abc import Sequence
from typing import NamedTuple

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value

from ...blocks.beats import delayed_flag, register
from ...blocks.counter import counter
from .tiles import TileExtent


class Scanned(NamedTuple):
    """A scan's word, in registers that mean something only with ``valid``."""

    start: Signal
    """An input: a pulse here begins a scan."""
    valid: Value
    offset: Value
    """Its distance in words from the start of the grid or the side."""
    wanted: Value
    """Whether memory is to be read or written for it."""
    breaks: Value
    """Whether a burst must end here: the next word is not wanted, or may be elsewhere in memory."""
    owned: Value
    ends: Value
    """For each axis, whether the grid ends here."""
    last: Value


def scan(
    m: Module,
    name: str,
    extents: Sequence[TileExtent],
    strides: Sequence[Value],
    room: Value,
    *,
    writing: bool = False,
    repeat: int = 1,
) -> Scanned:
    """``offset = sum over the axes of ((tile's start + position) mod size) * stride``.

    It scans the tile at ``extents`` in raster order, and takes a word on each clock with ``room``.
    A read takes all but the padding. With ``writing``, only what the tile owns is stored. Each
    position of the first axis is ``repeat`` words in a row.

    There is no multiplier: an offset grows by its stride, and the next tile's is noted on the way.

    Latency: 1 clock from a step to its word. Widths: those of the extents' sizes.
    """
    start, running = Signal(name=f"{name}_start"), Signal(name=f"{name}_running")
    step = running & room
    repeated, at_last = counter(m, step, repeat, f"{name}_repeated")
    offset, filled, owned, ends, breaks = repeated, Const(1), Const(1), [], at_last
    for axis, (extent, stride) in enumerate(zip(extents, strides, strict=True)):
        label, moving = f"{name}_{axis}", step & at_last
        position, at_end = counter(m, moving, extent.cut.length, f"{label}_position")
        along, wraps = _offset(m, extent, stride, start, position, moving, at_end, label)
        offset, at_last = offset + along, at_last & at_end
        filled &= position < extent.filled
        owned &= (position >= extent.owned_from) & (position < extent.owned_to)
        ends.append(extent.last & (position + 1 == extent.filled))
        if axis == 0:
            limit = extent.owned_to if writing else extent.filled
            breaks &= wraps | (position + 1 == limit)
    with m.If(start | step & at_last):
        m.d.sync += running.eq(start)
    return Scanned(
        start,
        delayed_flag(m, step, 1, f"{name}_valid"),
        register(m, offset, f"{name}_offset", len(extents[0].size) if extents else None),
        register(m, owned if writing else filled, f"{name}_wanted"),
        register(m, breaks, f"{name}_breaks"),
        register(m, owned, f"{name}_owned"),
        register(m, Cat(*ends, 0), f"{name}_ends"),
        register(m, at_last, f"{name}_last"),
    )


def _offset(
    m: Module,
    extent: TileExtent,
    stride: Value,
    start: Value,
    position: Value,
    moving: Value,
    at_end: Value,
    name: str,
) -> tuple[Value, Value]:
    """Return one axis's part of the offset, and whether the next position wraps round to 0."""
    offset, origin, following = (
        Signal(len(extent.size), name=f"{name}_{each}") for each in ("along", "origin", "following")
    )
    rewinding, wraps = start | moving & at_end, Const(0)
    if extent.cut.periodic:
        to_go = Signal(len(extent.size), name=f"{name}_to_go")
        wraps = Signal(name=f"{name}_wraps")
        at_once = register(m, extent.ahead == 1, f"{name}_wraps_at_once")
        always = register(m, extent.size == 1, f"{name}_always_wraps")
        with m.If(rewinding):
            m.d.sync += [to_go.eq(extent.ahead), wraps.eq(at_once)]
        with m.Elif(moving):
            m.d.sync += to_go.eq(Mux(wraps, extent.size, to_go - 1))
            m.d.sync += wraps.eq(Mux(wraps, always, to_go == 2))
    with m.If(rewinding):
        m.d.sync += offset.eq(origin)
    with m.Elif(moving):
        m.d.sync += offset.eq(Mux(wraps, 0, offset + stride))
    with m.If(position == extent.cut.pitch):
        m.d.sync += following.eq(offset)
    with m.If(extent.moves):
        m.d.sync += origin.eq(Mux(extent.last, 0, following))
    return offset, wraps

"""The rows of a pass: strip by strip, and only as far as cells may wake."""

from typing import Any

from amaranth.hdl import Cat, Module, Mux, Signal, Value, signed
from amaranth.lib import data

from ..blocks.beats import delayed, delayed_flag, register
from .design import ADDRESS_BITS, MOST_MARGIN, SIZE_BITS, SPAN, JobDesign
from .memories import Ram, balance, short_queue
from .mover import Burst

LEAST_RESERVE = 16
"""Each row reserves at least this many cells, which bounds the rows that are under way."""
# The clocks that a cell's address takes.
_ADDRESSING = 5


def row_layout(design: JobDesign) -> data.StructLayout:
    """A row ``y`` of the strip at ``x0``, whose cells from ``first`` to ``end`` are present.

    A strip has a halo at each end that ``is_cut``. ``reserve`` is the most cells that the row may
    have at any level, and ``ghosts`` is where its level's ghost cells begin in their table.
    """
    local = range(design.strip + 1)
    return data.StructLayout(
        dict.fromkeys(("first", "end", "width", "reserve"), local)
        | {"x0": design.x_shape, "y": signed(SIZE_BITS + 1), "level": range(design.depth)}
        | {"is_cut": 2, "begins_strip": 1, "ghosts": 9}
    )


def queue_cells(design: JobDesign) -> int:
    """Return the cells in each queue of rows. A shared datapath needs only one row."""
    return design.strip * (1 if design.shares else 4)


def cell_number(m: Module, size_x: Value, y: Value, x: Value, *, has_rows: bool) -> Value:
    """Return ``y * size_x + x``, up to 3 clocks later."""
    start = register(m, register(m, y[:SIZE_BITS], "factor") * size_x[:SIZE_BITS], "row_start")
    return register(m, start + x if has_rows else x, "cell_number", ADDRESS_BITS)


def address_of(m: Module, base: Value, cell: Value, words: int) -> Value:
    """Return ``base + cell * words``, 2 clocks later."""
    return register(m, base + register(m, times(cell, words), "offset"), "address", ADDRESS_BITS)


def times(x: Value, factor: int) -> Value:
    """Return a product that takes no multiplier block."""
    return Value.cast(sum(x.shift_left(n) for n in range(factor.bit_length()) if factor >> n & 1))


def halved(x: Value, by: Value) -> Value:
    """Return ``x >> by``, for a number that is not negative."""
    for bit, chosen in enumerate(by):
        x = Mux(chosen, x[2**bit :], x.as_unsigned())
    return x


class Planner:
    """After ``begins``, asks for each row of a pass and puts it in ``rows``, until it ``is_idle``.

    A row has the cells that are within ``margin`` faces of any that has been awake.
    After a row that has cells come enough empty ones to empty the line buffers of ``count`` steps.
    ``popped`` pulses as a cell leaves the queues, and ``aborts`` ends the pass early.

    Latency: ``2 * margin`` and about 10 clocks for each row. Widths: the parameters'.
    """

    def __init__(self, m: Module, design: JobDesign, job: Any, control: Any, spans: Ram) -> None:
        self.changing, self.steady = Burst("changing"), Burst("steady")
        self.popped, self.is_idle, layout = Signal(), Signal(), row_layout(design)
        self.rows = rows = short_queue(m, "new_rows", layout.size, 16)
        row, y, trailing = Signal(layout), Signal(signed(SIZE_BITS + 1)), Signal(7)
        rest = register(m, job.end_x - row.x0, "rest")
        is_last, length = register(m, rest <= job.strip, "last_strip"), Signal.like(row.end)
        claimed, timer = Signal.like(length), Signal(range(2 * MOST_MARGIN + 8))
        room = balance(m, "room_for_new", queue_cells(design), self.popped, claimed)
        m.d.sync += [timer.eq(timer + 1), claimed.eq(0)]
        m.d.comb += rows.w_data.eq(row)

        band, scans = Signal(SIZE_BITS), Signal()
        span, reach = SPAN(spans.read(band)), Signal(range(MOST_MARGIN + 1))
        m.d.sync += [band.eq(band + 1), reach.eq(Mux(timer < control.margin, reach + 1, reach - 1))]
        seen = {name: Signal(SIZE_BITS + 1, name=f"seen_{name}") for name, _ in SPAN}
        reached = delayed(m, reach, Ram.latency, "reach")
        is_scanned = delayed_flag(m, scans, Ram.latency + 1, "scanned")
        for name, most in seen.items():
            wider = register(m, span[name] + reached, f"reached_{name}")
            with m.If(is_scanned & (wider > most)):
                m.d.sync += most.eq(wider)
        first = register(
            m, register(m, 2**SIZE_BITS - 1 - row.x0, "left") - seen["not_first"], "first"
        )
        end = register(m, seen["end"] - row.x0, "end")

        x, read_y, left = Signal(design.x_shape), Signal.like(y), Signal.like(length)
        to_the_seam = register(m, job.size_x - x, "to_the_seam")
        cells = register(m, Mux(to_the_seam < left, to_the_seam, left), "cells", len(length))
        number = cell_number(m, job.size_x, read_y, x, has_rows=bool(design.lag))
        planes = zip(
            (self.changing, self.steady), (control.source, job.steady), design.planes, strict=True
        )
        for burst, base, words in planes:
            m.d.comb += burst.address.eq(address_of(m, base, number, words))
            m.d.sync += burst.words.eq(times(cells, words))

        # The longest row of this run of rows and of the last, which between them span a pass.
        longest, before, run = Signal.like(length), Signal.like(length), Signal(6)

        def go(state: str) -> None:
            m.next = state
            m.d.sync += timer.eq(0)

        with m.FSM(name="planner"):
            with m.State("IDLE"):
                m.d.comb += self.is_idle.eq(1)
                m.d.sync += [row.x0.eq(job.first_x), row.is_cut[0].eq(design.periodic[0])]
                with m.If(control.begins):
                    go("STRIP")
            with m.State("STRIP"), m.If(timer == 2):
                m.d.sync += [row.width.eq(Mux(is_last, rest, job.strip)), row.begins_strip.eq(1)]
                m.d.sync += [row.is_cut[1].eq(~is_last | design.periodic[0]), y.eq(job.first_y)]
                m.d.sync += Cat(trailing, longest, before).eq(0)
                go("ROW")
            with m.State("ROW"):
                m.d.sync += [row.y.eq(y), y.eq(y + 1), row.first.eq(0), row.end.eq(row.width)]
                m.d.sync += [
                    Cat(*seen.values(), reach).eq(0),
                    band.eq(halved(y, job.band_shift) + (MOST_MARGIN - control.margin)),
                ]
                with m.If(control.aborts):
                    go("IDLE")
                with m.Elif(y < job.end_y):
                    go("SCAN" if design.skips else "MEASURE")
                with m.Elif(trailing != 0):
                    m.d.sync += row.end.eq(0)
                    go("MEASURE")
                with m.Elif(is_last):
                    go("IDLE")
                with m.Else():
                    m.d.sync += [row.x0.eq(row.x0 + job.pitch), row.is_cut[0].eq(1)]
                    go("STRIP")
            with m.State("SCAN"):
                m.d.comb += scans.eq(1)
                with m.If(timer == 2 * control.margin):
                    go("CLIP")
            with m.State("CLIP"), m.If(timer == Ram.latency + 2):
                m.d.sync += row.first.eq(
                    Mux(first < 0, 0, Mux(first > row.width, row.width, first))
                )
                m.d.sync += row.end.eq(Mux(end < 0, 0, Mux(end > row.width, row.width, end)))
                go("MEASURE")
            with m.State("MEASURE"):
                m.d.sync += [length.eq(row.end - row.first), x.eq(row.x0 + row.first)]
                m.d.sync += read_y.eq(row.y)
                with m.If(row.first < row.end):
                    m.d.sync += trailing.eq(control.count * design.lag)
                    go("WRAP")
                with m.Else():
                    m.d.sync += [row.first.eq(design.strip), row.end.eq(0), length.eq(0)]
                    m.d.sync += trailing.eq(trailing - (trailing != 0))
                    with m.If(trailing != 0):
                        go("RESERVE")
                    with m.Else():
                        go("ROW")
            with m.State("WRAP"):
                if design.periodic[0]:
                    m.d.sync += x.eq(Mux(x < 0, x + job.size_x, x))
                if design.lag and design.periodic[1]:
                    wrapped = Mux(read_y >= job.size_y, read_y - job.size_y, read_y)
                    m.d.sync += read_y.eq(Mux(read_y < 0, read_y + job.size_y, wrapped))
                m.d.sync += [left.eq(length), longest.eq(Mux(length > longest, length, longest))]
                go("ROOM")
            with m.State("ROOM"), m.If((room >= length) & rows.w_rdy):
                m.d.sync += claimed.eq(length)
                go("ADDRESS")
            with m.State("ADDRESS"), m.If(timer == _ADDRESSING):
                go("STEADY" if design.planes[1] else "CHANGING")
            with m.State("STEADY"):
                m.d.comb += self.steady.wanted.eq(1)
                with m.If(self.steady.accepted):
                    go("CHANGING")
            with m.State("CHANGING"):
                m.d.comb += self.changing.wanted.eq(1)
                with m.If(self.changing.accepted):
                    m.d.sync += [x.eq(0), left.eq(left - cells)]
                    go("RESERVE")
                    with m.If(left != cells):
                        go("ADDRESS")
            with m.State("RESERVE"):
                most = Mux(longest > before, longest, before)
                m.d.sync += row.reserve.eq(Mux(most < LEAST_RESERVE, LEAST_RESERVE, most))
                go("OFFER")
            with m.State("OFFER"), m.If(rows.w_rdy):
                m.d.comb += rows.w_en.eq(1)
                m.d.sync += [row.begins_strip.eq(0), run.eq(run + 1)]
                with m.If(run == max(design.depth * design.lag - 1, 0)):
                    m.d.sync += [run.eq(0), before.eq(longest), longest.eq(0)]
                go("ROW")

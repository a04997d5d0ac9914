"""Rows go round through the datapath, once for each step of a pass."""

import itertools
import operator
from functools import reduce
from typing import Any

from amaranth.hdl import Cat, Module, Mux, Signal, Value, signed
from amaranth.lib import data, fifo

from ..blocks.beats import delayed_flag, register
from .datapath import Beat, Place
from .design import SIZE_BITS, JobDesign
from .memories import Ram, balance, short_queue
from .planner import LEAST_RESERVE, queue_cells, row_layout
from .timeline import NO, YES, Timed, Timeline

# A row's cells may come back before all of its old ones have left.
_OVERLAP = 64
ROW_GAP, LEAST_ROW_CLOCKS = 2, 7


def ring_cells(design: JobDesign) -> int:
    """Return the cells that the rows which are under way may reserve."""
    return queue_cells(design) - _OVERLAP * (not design.shares)


def finished_layout(design: JobDesign) -> data.StructLayout:
    fields = {"x": design.x_shape, "y": signed(SIZE_BITS + 1), "cells": range(design.strip + 1)}
    return data.StructLayout(fields)


class Ring:
    """Feeds the datapath a ``beat`` on each tick, from a row that has come back or a ``new`` one.

    A row of one level goes in, and the row ``design.lag`` before it comes out at the next level, so
    the beats cover the cells of both. Each step narrows a cut strip by the rule's reach.

    - ``pops_new`` and ``pops_old`` take the beat's cell from its queue. ``arrived`` and
      ``returned`` pulse as a cell enters those queues.
    - ``is_kept`` and ``is_final`` say where the beat's result goes. A row of the last level is
      announced in ``finished``, and ``written`` pulses as a cell leaves that queue.
    - No row begins unless the taps have ``room``.

    Latency: ``ROW_GAP`` clocks between rows, and ``LEAST_ROW_CLOCKS`` for each. Widths: the rows'.
    """

    def __init__(
        self,
        m: Module,
        design: JobDesign,
        line: Timeline,
        job: Any,
        count: Value,
        new: fifo.SyncFIFOBuffered,
    ) -> None:
        self._m, self._design, self._line, self._job = m, design, line, job
        self.arrived, self.returned, self.written, self.room = (
            Signal(name=x) for x in ("arrived", "returned", "written", "room")
        )
        layout, capacity, local = row_layout(design), queue_cells(design), range(design.strip + 1)
        old = short_queue(m, "old_rows", layout.size, capacity // LEAST_RESERVE)
        self.finished = finished = short_queue(m, "finished_rows", finished_layout(design).size, 16)
        row, is_new, is_final = Signal(layout), Signal(), Signal()
        took_old, took_new, reserved, freed, filled = (
            Signal(local, name=x) for x in ("took_old", "took_new", "reserved", "freed", "filled")
        )
        m.d.sync += Cat(took_old, took_new, reserved, freed, filled).eq(0)
        waiting_old = balance(m, "waiting_old", 0, self.returned, took_old)
        waiting_new = balance(m, "waiting_new", 0, self.arrived, took_new)
        unreserved = balance(m, "unreserved", ring_cells(design), freed, reserved)
        room_to_finish = balance(m, "room_to_finish", capacity, self.written, filled)

        # A row that has begun to come back does so at full rate, but a new one must all be there.
        head, fresh = layout(old.r_data), layout(new.r_data)
        fresh_cells = register(m, Mux(fresh.end, fresh.end - fresh.first, 0), "fresh_cells", local)
        is_settled = delayed_flag(m, new.r_rdy & ~new.r_en, 1, "fresh_is_settled")
        is_whole = is_settled & (waiting_new >= fresh_cells) & (unreserved >= fresh.reserve)
        may_take_new = delayed_flag(m, is_whole & ~new.r_en, 1, "may_take_new")

        span = data.StructLayout({"first": local, "end": local})
        none = span.const({"first": design.strip, "end": 0})
        own = span(Cat(row.first, row.end))
        earlier = [Signal(span, name=f"span_{n}") for n in range(design.lag)]
        spans, remembers, swept, out = [own, *earlier], Signal(), Signal(span), Signal(span)
        inset, keeps, cells = Signal(local), Signal(), Signal(local)
        takes_old = old.r_rdy & (not design.shares) & ((head.end == 0) | (waiting_old > 0))
        if design.lag:
            history = Ram(m, "history", design.lag * span.size, design.depth)
            recalled = history.read(row.level)
            history.write(remembers, row.level, Cat(spans[:-1]))

        self._busy, self._valid = Signal(), Signal()
        starts, onward = Signal(), Signal(layout)
        m.d.comb += [onward.eq(row), onward.first.eq(out.first), onward.end.eq(out.end)]
        m.d.comb += [onward.y.eq(row.y - design.lag), onward.level.eq(row.level + 1)]
        m.d.comb += [onward.ghosts.eq(row.ghosts + job.ghosts), old.w_data.eq(onward)]
        done = finished_layout(design)(finished.w_data)
        m.d.comb += [done.x.eq(row.x0 + out.first), done.y.eq(onward.y), done.cells.eq(cells)]

        onward_y = register(m, onward.y, "onward_y")
        is_free = line.tick & ~self._busy & ~self._valid

        with m.FSM(name="ring") as fsm:
            with m.State("PICK"):
                m.d.sync += [row.eq(Mux(takes_old, old.r_data, new.r_data)), is_new.eq(~takes_old)]
                with m.If(takes_old):
                    m.d.comb += old.r_en.eq(1)
                    m.next = "CLAIM"
                with m.Elif(may_take_new):
                    m.d.comb += new.r_en.eq(1)
                    m.next = "CLAIM"
            with m.State("CLAIM"):
                length = Mux(row.end, row.end - row.first, 0)
                with m.If(is_new):
                    m.d.sync += [took_new.eq(length), reserved.eq(row.reserve)]
                with m.Else():
                    m.d.sync += took_old.eq(length)
                m.d.sync += is_final.eq(row.level + 1 == count)
                m.next = "INSET"
            with m.State("INSET"):
                m.d.sync += inset.eq(Mux(is_final, job.halo, (row.level + 1) * design.rule.reach))
                m.d.sync += keeps.eq(~is_final | self._owns(onward_y))
                m.next = "RECALL"
            with m.State("RECALL"):
                if design.lag:
                    m.d.sync += Cat(earlier).eq(
                        Mux(row.begins_strip, Cat([none] * design.lag), recalled)
                    )
                bounds = Mux(row.is_cut[0], inset, 0), row.width - Mux(row.is_cut[1], inset, 0)
                m.d.sync += [out.first.eq(bounds[0]), out.end.eq(bounds[1])]
                m.next = "SHAPE"
            with m.State("SHAPE"):
                m.d.comb += remembers.eq(1)
                m.d.sync += swept.first.eq(reduce(_least, (x.first for x in spans)))
                m.d.sync += swept.end.eq(reduce(_greatest, (x.end for x in spans)))
                m.d.sync += out.first.eq(_greatest(out.first, spans[-1].first))
                m.d.sync += out.end.eq(_least(out.end, spans[-1].end))
                m.next = "MEASURE"
            with m.State("MEASURE"):
                m.d.sync += cells.eq(out.end - out.first)
                with m.If((out.first >= out.end) | ~keeps):
                    m.d.sync += [out.eq(none), cells.eq(0)]
                m.next = "ISSUE"
            with m.State("ISSUE"):
                fits = ~is_final | finished.w_rdy & (room_to_finish >= cells)
                with m.If(is_free & self.room & fits):
                    m.d.comb += [starts.eq(1), old.w_en.eq(~is_final)]
                    m.d.comb += finished.w_en.eq(is_final & (cells != 0))
                    with m.If(is_final):
                        m.d.sync += [freed.eq(row.reserve), filled.eq(cells)]
                    m.next = "PICK"
        is_empty = (old.level == 0) & (new.level == 0) & (finished.level == 0)
        self.is_idle = fsm.ongoing("PICK") & is_empty & ~self._busy
        self._sweep(starts, row, spans, swept, out, is_new, is_final)

    def _owns(self, y: Value) -> Value:
        return (y >= 0) & (y < self._job.size_y)

    def _sweep(
        self,
        starts: Value,
        row: Any,
        spans: Any,
        swept: Any,
        out: Any,
        is_new: Value,
        is_final: Value,
    ) -> None:
        m, design, job, busy = self._m, self._design, self._job, self._busy
        x = Signal(range(design.strip + 1))
        radius, names, timed = design.rule.radius, itertools.count(), self._line.sampled

        def held(value: Any) -> Signal:
            found = Signal(Value.cast(value).shape(), name=f"row_{next(names)}", reset_less=True)
            with m.If(~busy):
                m.d.sync += found.eq(value)
            return found

        def within(name: str, first: Any, end: Any) -> Timed:
            return timed(name, busy & (x >= held(first)) & (x < held(end)))

        last = held(swept.end - 1)
        with m.If(self._line.tick):
            m.d.sync += [x.eq(Mux(busy, x + 1, swept.first)), self._valid.eq(busy)]
            m.d.sync += busy.eq(Mux(busy, x != last, starts & (swept.end != 0)))
        low, high = row.is_cut
        along_x = [NO, NO]
        if not design.periodic[0]:
            before = within("before_x", 0, Mux(low, 0, radius))
            along_x = [before, within("after_x", row.width - radius, Mux(high, 0, row.width))]
        owned = within("owned_x", Mux(low, job.halo, 0), row.width - Mux(high, job.halo, 0))
        places = []
        for age in range(design.lag + radius if design.lag else 1):
            y = register(m, row.y - age, "window_y")
            present = (
                within("present", spans[age].first, spans[age].end) if age <= design.lag else YES
            )
            beyond = [along_x]
            if design.lag:
                flags = y < radius, y >= register(m, job.size_y - radius, "top")
                beyond.append(
                    [NO if design.periodic[1] else timed("beyond_y", held(x)) for x in flags]
                )
            owned_row = timed("owned_y", held(self._owns(y)))
            is_owned = self._line.clocked("owned", operator.and_, owned, owned_row)
            places.append(Place(present, is_owned, beyond))
        level, column = timed("level", held(row.level)), timed("x", x[:-1])
        self.beat = Beat(Timed(self._valid, 0), level, column, places)
        self.is_new = timed("is_new", held(is_new))
        self.is_final = timed("is_final", held(is_final))
        self.is_kept = within("kept", out.first, out.end)
        self.ghosts = timed("ghosts", held(row.ghosts))


def _least(a: Value, b: Value) -> Value:
    return Mux(a < b, a, b)


def _greatest(a: Value, b: Value) -> Value:
    return Mux(a < b, b, a)

"""The queues of cells and the tables of series, around the datapath."""

import operator
from collections.abc import Mapping, Sequence

from amaranth.hdl import Cat, Module, Mux, Signal, Value

from ..fixed.values import gated
from .control import Control
from .datapath import WOKEN, Cell, Datapath, cut
from .design import GHOST_ENTRIES, INDEX, JobDesign
from .memories import Ram, queued
from .mover import Burst, Mover
from .planner import Planner, queue_cells
from .ring import Ring
from .tap_adder import TapAdder
from .timeline import NO, Timed, Timeline


class Loop:
    """Gives the datapath each beat's cell, from memory or from the step before, with its series.

    A cell of the last step waits in a queue until the writer takes it as ``finished``.

    Latency: ``latency`` clocks from a beat to its last result. Widths: the cell's.
    """

    def __init__(
        self,
        m: Module,
        design: JobDesign,
        line: Timeline,
        mover: Mover,
        control: Control,
        ring: Ring,
    ) -> None:
        self._m, self._design, self._line, self._mover = m, design, line, mover
        self._control, self._ring, self._beat = control, ring, ring.beat
        self._inputs = {
            row: Ram(m, f"input_{n}", design.bits[row], design.depth)
            for n, row in enumerate(design.rule.inputs)
        }
        self._carried = [*design.cell, *[WOKEN] * design.skips]

    def load_series(self, ghosts: Value) -> None:
        """A step's record has its inputs, and then its entries of the table of ghost cells."""
        m, design, burst = self._m, self._design, self._control.series
        sizes = design.words(design.rule.inputs), design.words(design.ghost)
        level = Signal(range(design.depth))
        entry = Signal(range(GHOST_ENTRIES))
        left = Signal.like(ghosts)
        is_ghost = (left != 0) if sizes[0] else 1
        part = Signal(range(max(*sizes, 2)))
        is_whole = burst.moves & (part == Mux(is_ghost, max(sizes[1] - 1, 0), max(sizes[0] - 1, 0)))
        with m.If(burst.moves):
            m.d.sync += part.eq(Mux(is_whole, 0, part + 1))
        with m.If(burst.accepted):
            m.d.sync += [level.eq(0), entry.eq(1)]
        with m.Elif(is_whole & is_ghost):
            m.d.sync += [entry.eq(entry + 1), left.eq(left - 1)]
        with m.Elif(is_whole):
            m.d.sync += [level.eq(level + 1), left.eq(ghosts)]
        for row, value in cut(self._mover.words(sizes[0]), design, design.rule.inputs).items():
            self._inputs[row].write(is_whole & ~is_ghost, level, value)
        if design.ghost:
            bits = sum(design.bits[row] for row in design.ghost)
            self._ghosts = Ram(m, "ghost_table", bits, GHOST_ENTRIES)
            self._ghosts.write(is_whole & is_ghost, entry, self._mover.words(sizes[1]))

    def close(self, planner: Planner, taps: TapAdder) -> None:
        m, design, line, ring, beat = self._m, self._design, self._line, self._ring, self._beat
        present = beat.places[0].is_present
        pops_new = line.clocked("pops_new", operator.and_, present, ring.is_new)
        pops_old = line.clocked("pops_old", lambda x, new: x & ~new, present, ring.is_new)
        m.d.comb += planner.popped.eq(self._live(pops_new))
        planes = [
            self._gathered(*each, pops_new)
            for each in zip((planner.changing, planner.steady), design.planes, strict=True)
            if each[1]
        ]
        m.d.comb += ring.arrived.eq(planes[0][0])
        new, old, cell = cut(Cat(x for _, x in planes), design, design.cell), {}, {}
        ready = pops_new.clock + Ram.latency
        for n, row in enumerate(self._carried):
            old[row] = Signal(design.bits.get(row, 1), name=f"old_{n}")
            either = Timed(new[row], ready) if row in new else NO, Timed(old[row], ready)
            cell[row] = line.clocked(f"cell_{n}", gated, ring.is_new, *either)
        step = Datapath(m, design, line, beat, self._driven(cell), self._input)
        taps.watch(line, beat.valid, beat.level, step.cell[INDEX], step)
        cell, spills = step.cell, NO
        if design.skips:
            cell[WOKEN], spills = self._woken(step)
        self.latency = max(x.clock for x in (*cell.values(), step.fault, spills))
        trouble = max(step.fault.clock, spills.clock, 0)
        for port, flag in ((self._control.fault, step.fault), (self._control.spills, spills)):
            m.d.comb += port.eq(line.at(flag, trouble) & self._control.is_running)
        m.d.comb += self._control.level.eq(line.at(beat.level, trouble))

        # The accumulators come much later than the rest, so they have queues of their own.
        late = [
            row
            for row in self._carried
            if row in design.rule.accumulators and row in design.changing
        ]
        self._groups = [x for x in ([row for row in self._carried if row not in late], late) if x]
        self._cell = cell
        returns = line.clocked("returns", lambda x, final: x & ~final, ring.is_kept, ring.is_final)
        back, returned = self._queues("old", self._carried, returns, self._live(pops_old))
        m.d.comb += [ring.returned.eq(returned), *(old[row].eq(x) for row, x in back.items())]
        finishing = line.clocked("finishing", operator.and_, ring.is_kept, ring.is_final)
        self._leaves = Signal()
        self._last, self.finishes = self._queues("last", self._carried, finishing, self._leaves)

    def finished(self, pops: Value) -> tuple[Value, Value]:
        self._m.d.comb += self._leaves.eq(pops)
        return Cat(self._last[row] for row in self._design.cell), self._last.get(WOKEN, NO.value)

    def _live(self, flag: Timed, clock: int | None = None) -> Value:
        """Delay lines have no reset, so what they hold counts only once a job has started."""
        return (
            self._line.at(flag, flag.clock if clock is None else clock) & self._control.is_running
        )

    def _gathered(self, burst: Burst, words: int, pops: Timed) -> tuple[Value, Value]:
        m, part = self._m, Signal(range(words + 1), name="gathered")
        is_whole = burst.moves & (part == words - 1)
        with m.If(burst.moves):
            m.d.sync += part.eq(Mux(is_whole, 0, part + 1))
        name, depth = f"{burst.wanted.name}_cells", queue_cells(self._design)
        return is_whole, queued(
            m, name, is_whole, self._mover.words(words), self._live(pops), depth
        )

    def _queues(
        self, name: str, rows: Sequence[str], push: Timed, pops: Value
    ) -> tuple[dict[str, Value], Value]:
        """Return the oldest cell of a queue, and the pulse of a cell's last part going in."""
        found, pushes = dict[str, Value](), {}
        for number, group in enumerate(self._groups):
            clock = max(self._cell[row].clock for row in group)
            word = Cat(self._line.at(self._cell[row], clock) for row in group)
            pushes[clock] = self._live(push, clock)
            oldest = queued(
                self._m, f"{name}_{number}", pushes[clock], word, pops, queue_cells(self._design)
            )
            found |= cut(oldest, self._design, group)
        return found, pushes[max(pushes)]

    def _input(self, row: str, clock: int) -> Timed:
        clock = max(clock, Ram.latency)
        return Timed(
            self._inputs[row].read(self._line.at(self._beat.level, clock - Ram.latency)), clock
        )

    def _driven(self, cell: Cell) -> Cell:
        """Give a cell its step's inputs, and a ghost cell its entry of the table."""
        design, line, found = self._design, self._line, dict(cell)
        is_ghost = line.any("is_ghost", *(x for ends in self._beat.places[0].beyond for x in ends))
        for row in design.seen_inputs:
            found[row] = line.clocked(
                "input",
                lambda x, y: gated(x, 0, y),
                is_ghost,
                self._input(row, cell[INDEX].clock - 1),
            )
        if design.ghost:
            is_driven = line.clocked("is_driven", lambda x, y: x & (y != 0), is_ghost, cell[INDEX])
            entry = line.clocked("entry", operator.add, cell[INDEX], self._ring.ghosts)
            for row, value in cut(self._ghosts.read(entry.value), design, design.ghost).items():
                own = Timed(value, entry.clock + Ram.latency)
                found[row] = line.clocked("driven", gated, is_driven, own, found[row])
        return found

    def _woken(self, step: Datapath) -> tuple[Timed, Timed]:
        """Return a cell's new flag, and whether it is awake beside a cell that was left out."""
        line = self._line
        graph = self._design.rule.awake
        now = step.cell[self._design.changing[0]].clock
        assert graph
        rows: Mapping[str, Timed] = {
            x: step.cell.get(x) or self._input(x, now) for x in graph.inputs
        }
        (size,) = line.run(graph, "awake", rows)[0].values()
        is_awake = line.clocked("is_awake", lambda x, real: (x != 0) & real, size, step.is_real)
        spills = line.clocked(
            "spills", lambda *x: Cat(x).all(), is_awake, step.is_exposed, self._ring.is_kept
        )
        return line.clocked("woken", operator.or_, is_awake, step.cell[WOKEN]), spills

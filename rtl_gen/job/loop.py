"""The queues of cells and the tables of series, around the datapath."""

import operator
from collections.abc import Mapping

from amaranth.hdl import Cat, Module, Mux, Signal, Value

from .control import Control
from .datapath import WOKEN, Cell, Datapath, cut
from .design import GHOST_ENTRIES, INDEX, JobDesign
from .memories import Ram
from .mover import Mover
from .planner import Planner
from .queues import CellQueues
from .ring import Ring
from .tap_adder import TapAdder
from .timeline import NO, Timed, Timeline, chosen


class Loop:
    """Gives the datapath each beat's cell, from memory or from the step before, with its series.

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
        queues: CellQueues,
    ) -> None:
        self._m, self._design, self._line, self._mover = m, design, line, mover
        self._control, self._ring, self._beat = control, ring, ring.beat
        self._inputs = {
            row: Ram(m, f"input_{n}", design.bits[row], design.depth)
            for n, row in enumerate(design.rule.inputs)
        }
        self._queues = queues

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
        present, queues = beat.places[0].is_present, self._queues
        pops_new = line.clocked("pops_new", operator.and_, present, ring.is_new)
        arrived, new = queues.new(planner.changing, planner.steady, pops_new)
        m.d.comb += [planner.popped.eq(queues.live(pops_new)), ring.arrived.eq(arrived)]
        ready = pops_new.clock + line.reading
        cell = {row: Timed(new[row], ready) if row in new else NO for row in queues.carried}
        old = {row: Signal(design.bits.get(row, 1), name=f"old_{n}") for n, row in enumerate(cell)}
        for n, row in enumerate(() if design.shares else cell):
            cell[row] = line.clocked(
                f"cell_{n}", chosen, ring.is_new, cell[row], Timed(old[row], ready)
            )
        step = Datapath(m, design, line, beat, self._driven(cell), self._input)
        taps.watch(line, beat.valid, beat.level, step.cell[INDEX], step)
        cell, spills = step.cell, NO
        if design.skips:
            cell[WOKEN], spills = self._woken(step)
        self.latency = max(x.clock for x in (*cell.values(), step.fault, spills))
        trouble = max(step.fault.clock, spills.clock, 0)
        for port, flag in ((self._control.fault, step.fault), (self._control.spills, spills)):
            m.d.comb += port.eq(queues.live(flag, trouble))
        m.d.comb += self._control.level.eq(line.at(beat.level, trouble))

        if not design.shares:
            returns = line.clocked("returns", lambda x, y: x & ~y, ring.is_kept, ring.is_final)
            pops_old = line.clocked("pops_old", lambda x, new: x & ~new, present, ring.is_new)
            back, returned = queues.of_cells("old", cell, returns, queues.live(pops_old))
            m.d.comb += [ring.returned.eq(returned), *(old[row].eq(x) for row, x in back.items())]
        queues.finish(cell, line.clocked("finishing", operator.and_, ring.is_kept, ring.is_final))

    def _input(self, row: str, clock: int) -> Timed:
        line, level = self._line, self._beat.level
        if self._design.shares:
            return Timed(self._inputs[row].read(0, early=True))
        return line.read(self._inputs[row], line.later(level, max(clock - line.reading, 0)))

    def _driven(self, cell: Cell) -> Cell:
        """Give a cell its step's inputs, and a ghost cell its entry of the table."""
        design, line, found = self._design, self._line, dict(cell)
        is_ghost = line.any("is_ghost", *(x for ends in self._beat.places[0].beyond for x in ends))
        for row in design.seen_inputs:
            given = self._input(row, cell[INDEX].clock - 1)
            found[row] = line.worked("input", lambda x, y: chosen(x, 0, y), is_ghost, given)
        if design.ghost:
            is_driven = line.clocked("is_driven", lambda x, y: x & (y != 0), is_ghost, cell[INDEX])
            entry = line.clocked("entry", operator.add, cell[INDEX], self._ring.ghosts)
            word, ready = line.read(self._ghosts, entry)
            for row, value in cut(word, design, design.ghost).items():
                own = Timed(value, ready)
                found[row] = line.worked("driven", chosen, is_driven, own, found[row])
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

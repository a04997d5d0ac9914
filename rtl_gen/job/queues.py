"""Where cells wait between the memory and the datapath."""

from amaranth.hdl import Array, Cat, Const, Module, Mux, Signal, Value

from ..blocks.beats import delayed, delayed_flag, register
from .datapath import WOKEN, Cell, cut
from .design import WORD_BITS, JobDesign
from .memories import IN_A_BLOCK, Ram, count_of, queued
from .mover import TAKING, Burst, Mover
from .planner import queue_cells
from .timeline import NO, Timed, Timeline


class CellQueues:
    """Queues that are as wide as a cell, so that the datapath can take one on each clock.

    ``finishes`` pulses as a cell of a pass's last step enters its queue.

    Latency: 2 clocks from a pop to its cell. Widths: those of the rows that are ``carried``.
    """

    def __init__(
        self, m: Module, design: JobDesign, line: Timeline, mover: Mover, is_running: Value
    ) -> None:
        self._m, self._design, self._line, self._mover = m, design, line, mover
        self._is_running, self._leaves = is_running, Signal(name="leaves")
        self.carried = [*design.cell, *[WOKEN] * design.skips]

    def live(self, flag: Timed, clock: int | None = None) -> Value:
        """Delay lines have no reset, so what they hold counts only once a job has started."""
        now = self._line.at(flag, flag.clock if clock is None else clock)
        return now & self._line.tick & self._is_running

    def new(self, changing: Burst, steady: Burst, pops: Timed) -> tuple[Value, dict[str, Value]]:
        """Return the pulse of a cell that has all been read, and the rows of the oldest."""
        design, ends, words = self._design, [], []
        for burst, count in zip((changing, steady), design.planes, strict=True):
            if count:
                ends.append(self._parts(burst, count)[1])
                name, cell = f"{burst.wanted.name}_cells", self._mover.words(count)
                words.append(
                    queued(self._m, name, ends[-1], cell, self.live(pops), queue_cells(design))
                )
        return ends[0], cut(Cat(words), design, design.cell)

    def of_cells(
        self, name: str, cell: Cell, push: Timed, pops: Value
    ) -> tuple[dict[str, Value], Value]:
        """Return the oldest cell of a queue, and the pulse of a cell's last part going in."""
        design, found, pushes = self._design, dict[str, Value](), {}
        # The accumulators come much later than the rest, so they have a queue of their own.
        late = [x for x in self.carried if x in design.rule.accumulators and x in design.changing]
        for number, group in enumerate(
            filter(None, ([x for x in self.carried if x not in late], late))
        ):
            clock = max(cell[row].clock for row in group)
            word = Cat(self._line.at(cell[row], clock) for row in group)
            pushes[clock] = self.live(push, clock)
            oldest = queued(
                self._m, f"{name}_{number}", pushes[clock], word, pops, queue_cells(design)
            )
            found |= cut(oldest, design, group)
        return found, pushes[max(pushes)]

    def finish(self, cell: Cell, push: Timed) -> None:
        self._last, self.finishes = self.of_cells("last", cell, push, self._leaves)

    def leaving(self, moves: Value, part: Value, pops: Value) -> tuple[Value, Value]:
        """Return a finished cell's ``part`` as a burst needs it, and whether it has been awake."""
        m = self._m
        m.d.comb += self._leaves.eq(pops)
        word = register(
            m, self._word(self._last, delayed(m, part, Ram.latency, "part")), "row_word"
        )
        return delayed(m, word, TAKING - Ram.latency - 1, "row_word"), self._last.get(
            WOKEN, NO.value
        )

    def _parts(self, burst: Burst, words: int) -> tuple[Value, Value]:
        """Return which of a cell's words a burst has come to, and a pulse for the last."""
        m, part = self._m, Signal(range(words + 1), name="gathered")
        is_whole = burst.moves & (part == words - 1)
        with m.If(burst.moves):
            m.d.sync += part.eq(Mux(is_whole, 0, part + 1))
        return part, is_whole

    def _word(self, rows: dict[str, Value], part: Value) -> Value:
        words = self._design.planes[0]
        padded = Cat(*(rows[row] for row in self._design.cell), Const(0, words * WORD_BITS))
        return Array(padded.word_select(n, WORD_BITS) for n in range(words))[part]


class WordQueues(CellQueues):
    """Queues that are one word wide, for a shared datapath. A cell passes just after a tick.

    Latency: a clock for each of a cell's words, and 2 more. Widths: ``WORD_BITS``.
    """

    def new(self, changing: Burst, steady: Burst, pops: Timed) -> tuple[Value, dict[str, Value]]:
        m, design, words = self._m, self._design, sum(self._design.planes)
        cells, bits = range(queue_cells(design)), (words - 1).bit_length()
        ram = Ram(m, "new_words", WORD_BITS, max(len(cells) << bits, IN_A_BLOCK))
        places, ends = [], []
        for burst, first, count in zip(
            (changing, steady), (0, design.planes[0]), design.planes, strict=True
        ):
            part, is_whole = self._parts(burst, max(count, 1))
            places.append(Cat(count_of(m, "newest", is_whole, cells), first + part))
            ends.append(is_whole)
        ram.write(changing.moves | steady.moves, Mux(changing.moves, *places), self._mover.words(1))

        part, is_passing = self._passing("new", self._line.tick, words)
        word = ram.read(Cat(count_of(m, "oldest", self.live(pops), cells), part), early=True)
        cell = Signal(words * WORD_BITS, name="new_cell", reset_less=True)
        with m.If(delayed_flag(m, is_passing, 1, "gathering")):
            m.d.sync += cell.eq(Cat(cell[WORD_BITS:], word))
        return ends[0], cut(cell, design, design.cell)

    def finish(self, cell: Cell, push: Timed) -> None:
        """The processor's results stay as they are until all their words have passed."""
        m, design, line, words = self._m, self._design, self._line, self._design.planes[0]
        clock, cells = max(x.clock for x in cell.values()), queue_cells(design)
        rows = {row: line.at(line.later(cell[row], clock), clock) for row in design.cell}
        part, is_passing = self._passing("last", pushes := self.live(push, clock), words)
        self._places = range(max(1 << (cells * words - 1).bit_length(), IN_A_BLOCK))
        self._ram = Ram(m, "last_words", WORD_BITS, len(self._places))
        newest = count_of(m, "newest_word", is_passing, self._places)
        self._ram.write(is_passing, newest, self._word(rows, part))
        self.finishes = is_passing & (part == words - 1)
        is_woken = line.at(cell.get(WOKEN, NO), clock)
        self._is_woken = queued(m, "woken", pushes, is_woken, self._leaves, cells)

    def leaving(self, moves: Value, part: Value, pops: Value) -> tuple[Value, Value]:
        m = self._m
        m.d.comb += self._leaves.eq(pops)
        oldest = count_of(
            m, "oldest_word", delayed_flag(m, moves, TAKING - 1, "left"), self._places
        )
        return self._ram.read(oldest, early=True), self._is_woken

    def _passing(self, name: str, starts: Value, words: int) -> tuple[Value, Value]:
        """Return a count through a cell's words that begins after a pulse, and whether it runs."""
        m, part = self._m, Signal(range(words + 1), name=f"{name}_part", init=words)
        m.d.sync += part.eq(Mux(starts, 0, part + (part != words)))
        return part, part != words

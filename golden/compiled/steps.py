"""Write the function that takes many steps of one tile, in place.

A step is each of the rule's sweeps in turn. Before each, the ghosts of its axes are copied afresh.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager

from ..boundary import AXES
from ..rule import Rule, Sweep
from .ir import Array, Function, Value, bits_for, constant
from .look_ups import TableReader
from .operations import Evaluator
from .parameters import NUMBERS, POINTERS, number
from .plan import Plan
from .sweep import SweepContext, SweepWriter
from .tapping import TERM_WORDS, KeptTransfer
from .waking import Waking, skips


class StepsWriter:
    """The text of the function, and the tables and buffers that it needs.

    The function returns how many steps it took before one that raised a fault or left the
    lattice, in an owned cell. If that is fewer than ``steps``, the levels mean nothing.
    ``walls`` says whether each axis has one, and ``checked`` whether a sweep can leave the lattice.
    """

    def __init__(
        self,
        rule: Rule,
        plan: Plan,
        walls: tuple[bool, ...],
        checked: bool,
        kept: Sequence[KeptTransfer],
        tallies: Sequence[tuple[int, str]] = (),
    ) -> None:
        self._code = code = Function(plan.target)
        self._rule, self._plan, self._tallies = rule, plan, tallies
        self.level_bits = max(_level_bits(rule, checked, plan.short, kept), plan.least_bits)
        """The width of a level in memory."""
        self.tables = TableReader(code, plan.window, plan.staircases, short=plan.short)
        self._rows = [self._row(k) for k in range(len(rule.rows))]
        self._inputs = {name: code.variable(self.level_bits, plan.lanes) for name in rule.inputs}
        self._sums = {name: code.variable(64, plan.lanes) for name in rule.tallies}
        transfers = {each: self._row(k) for k, each in enumerate(kept, len(rule.rows))}
        evaluator = Evaluator(code, self.tables, plan.lanes, plan.least_bits, halves=plan.halves)
        failed = code.variable(self.level_bits, plan.lanes)
        self._waking = waking = Waking(code, evaluator, rule, plan.lanes) if skips(rule) else None
        context = SweepContext(
            code,
            evaluator,
            self._rows,
            failed,
            walls,
            checked,
            transfers,
            waking,
            self._inputs,
            self._sums,
        )
        writers = {sweep: SweepWriter(context, rule, sweep) for sweep in plan.sweeps}
        self._write_steps(writers, failed)
        self.ring_bytes = -(-max(writer.ring_bytes for writer in writers.values()) // 8) * 8
        """For each place. Nothing in a ring buffer outlasts a sweep, so sweeps share them."""
        parameters = [f"ptr noalias %{name}" for name in POINTERS]
        self.text = code.module(parameters + [f"i64 %{name}" for name in NUMBERS])

    def _write_steps(self, writers: Mapping[Sweep, SweepWriter], failed: Value) -> None:
        code = self._code
        with code.loop(number("steps")) as step:
            self._load_layers(step)
            self._set_inputs(step)
            for sweep, is_repeat in self._each_sweep():
                for axis in sweep.axes:
                    self._copy_ghosts(AXES[axis], self._read_by(sweep))
                if self._plan.window:
                    self._fill_padding()
                if self._waking and sweep.axes:
                    self._waking.search(self._rows, self._inputs)
                    self._clear_transfers()
                writers[sweep].write(is_repeat)
            with code.when(code.any(code.compare(code.get(failed), "ne", 0))):
                code.finish(step)
            self._read_taps(step)
        code.finish(number("steps"))

    def _each_sweep(self) -> Iterator[tuple[Sweep, Value]]:
        """Yield each sweep once, and a flag that is set if its axes have had a turn this step."""
        code, sweeps = self._code, self._plan.sweeps
        if len(distinct := dict.fromkeys(sweeps)) == len(sweeps):
            yield from ((sweep, constant(0, 1)) for sweep in sweeps)
            return
        with code.loop(constant(len(sweeps), 64)) as turn:
            for sweep in distinct:
                turns = constant(sum(1 << n for n, x in enumerate(sweeps) if x is sweep), 64)
                is_due = code.apply("and", code.apply("lshr", turns, turn), 1)
                first = [each.axes for each in sweeps].index(sweep.axes)
                with code.when(code.compare(is_due, "ne", 0)):
                    yield sweep, code.compare(turn, "sgt", first)

    def _row(self, row: Value | int) -> Array:
        start = self._code.apply("mul", number("row_pitch"), row)
        return self._code.offset(Array("%levels", self.level_bits), start)

    def _set_inputs(self, step: Value) -> None:
        """Only a face must tell a ghost's from a cell's, so other rows wait for the last step."""
        code, lanes, inputs = self._code, self._plan.lanes, Array("%inputs", self.level_bits)
        is_last = code.compare(code.apply("add", step, 1), "eq", number("steps"))
        for k, (name, variable) in enumerate(self._inputs.items()):
            level = code.load(code.offset(inputs, code.apply("mul", step, len(self._inputs))), k)
            code.set(variable, levels := code.broadcast(level, lanes))
            cells = code.offset(self._rows[self._rule.rows.index(name)], number("origin"))
            is_read = any(x.axes and name in x.cell.inputs for x in self._plan.sweeps)
            with code.when(constant(1, 1) if is_read else is_last):
                with code.loop(number("span"), lanes) as place:
                    code.store(cells, place, levels)

    def _read_taps(self, step: Value) -> None:
        code = self._code
        readings = code.offset(Array("%readings", 64), code.apply("mul", step, number("tap_count")))
        for tap_number, name in self._tallies:
            code.store(readings, tap_number, code.total(code.get(self._sums[name])))
        for variable in self._sums.values():
            code.set(variable, 0)
        with self._each_term() as (row, place, tap, sign, _):
            level = code.resized(code.load(self._row(row), place), 64, signed=False)
            gain = code.apply("mul", level, sign)
            code.store(readings, tap, code.apply("add", code.load(readings, tap), gain))

    def _clear_transfers(self) -> None:
        """A face that is skipped moves nothing, and must not keep what it last moved."""
        code = self._code
        with (
            self._each_term() as (row, place, *_, zero),
            code.when(code.compare(row, "sge", len(self._rows))),
        ):
            code.store(self._row(row), place, code.resized(zero, self.level_bits))

    @contextmanager
    def _each_term(self) -> Iterator[list[Value]]:
        code = self._code
        with code.loop(code.apply("mul", number("term_count"), TERM_WORDS), TERM_WORDS) as index:
            term = code.offset(Array("%terms", 64), index)
            yield [code.load(term, k) for k in range(TERM_WORDS)]

    def _load_layers(self, step: Value) -> None:
        """Put a step's levels for the driven sides where their ghosts are copied from."""
        code, count = self._code, number("driven")
        first = code.apply("mul", step, len(self._rows))
        with code.loop(count) as index:
            place = code.apply("add", number("first_driven"), index)
            for k, row in enumerate(self._rows):
                start = code.apply("mul", code.apply("add", first, k), count)
                layer = code.offset(Array("%layers", self.level_bits), start)
                code.store(row, place, code.load(layer, index))

    def _read_by(self, sweep: Sweep) -> list[Array]:
        rule = self._rule
        read = {*sweep.cell.inputs, *(rule.awake.inputs if rule.awake else ())}
        return [row for name, row in zip(rule.rows, self._rows, strict=True) if name in read]

    def _copy_ghosts(self, axis: str, rows: Sequence[Array]) -> None:
        code = self._code
        with code.loop(code.apply("mul", number(f"ghost_count_{axis}"), 2), 2) as index:
            pair = code.offset(Array(f"%ghosts_{axis}", 32), index)
            ghost, source = code.load(pair, 0), code.load(pair, 1)
            for row in rows:
                code.store(row, ghost, code.load(row, source))

    def _fill_padding(self) -> None:
        """Repeat the last ghost. Stale values after it would always miss the tables' windows."""
        code, lanes = self._code, self._plan.lanes
        for row in self._rows:
            last = code.offset(row, number("last_ghost"))
            copies = code.broadcast(code.load(last, 0), lanes)
            code.store(last, 0, copies)
            code.store(last, lanes, copies)


def _level_bits(rule: Rule, checked: bool, unsigned: bool, kept: Sequence[KeptTransfer]) -> int:
    """Return the width that a level needs in memory.

    Sums may wrap, but a level that has left the lattice must not wrap back into it.
    """
    tops = [part.size - 1 for part in rule.lattice.parts]
    tops += [len(each.levels(rule)) - 1 for each in kept]
    reach = [
        tops[k] + abs(change) >> 1
        for sweep in rule.sweeps
        if checked and sweep is not rule.accumulation
        for k in rule.changed_rows(sweep)
        for change in rule.change_range(k, sweep)
    ]
    return bits_for(*(top // 2 if unsigned else top for top in tops), *reach)

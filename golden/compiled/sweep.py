"""Write one sweep of a tile, in place.

A sweep is one pass over the tile's places, a vector at a time, as in the hardware. The newest
vector's fields are worked out once. The faces and the update lag behind, where every field that
they need is known. A neighbour along x comes from the registers of the last few vectors, and one
along y or z from a ring buffer that stays in the cache.

Long graphs are not run again on the very inputs that they have just had. That spares the uniform
flow which a wave has yet to reach.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import cache, partial, reduce
from typing import NamedTuple

from ..boundary import AXES
from ..fixed.graph import Graph, Node
from ..rule import Rule, Sweep
from .ir import Array, Function, Value, bits_for, constant
from .layout import BEHIND_WALL, CLOSED_FACE, DRIVEN_GHOST, OWNED, OWNED_FACE
from .operations import Evaluator, FaceWindow
from .parameters import number
from .regimes import Regime, regimes_of
from .tapping import KeptTransfer
from .waking import Waking

_Stream = Callable[[int, int], Value]
_Regimes = Sequence[tuple[Regime, Value]]
_NEWS = "#news"
"""A further field, which is 0 where a cell is just like the one that was a vector before it."""


class _Ring(NamedTuple):
    start: int
    bits: int


class SweepContext(NamedTuple):
    """What all the sweeps of one function share."""

    code: Function
    evaluator: Evaluator
    rows: list[Array]
    """The levels of each row of the state."""
    failed: Value
    """A variable like a vector of levels, which is 0 until something fails."""
    walls: tuple[bool, ...]
    """Whether each axis has a wall."""
    checked: bool
    """Whether a level can leave the lattice."""
    kept: Mapping[KeptTransfer, Array]
    """The row of levels of each transfer that a tap reads."""
    waking: Waking | None
    inputs: Mapping[str, Value]
    """Variables with each input's level in this step."""
    sums: Mapping[str, Value]
    """Variables in which each lane sums a tally."""


class SweepWriter:
    """Writes the loop of one of a rule's sweeps. The ghosts of its axes must be filled first."""

    def __init__(self, context: SweepContext, rule: Rule, sweep: Sweep) -> None:
        self._code, self._evaluator, self._rows, self._failed, self._walls, *_ = context
        self._kept, self._waking = context.kept, context.waking
        self._inputs, self._sums = {} if sweep.axes else context.inputs, context.sums
        # An accumulator saturates.
        self._checked = context.checked and set(sweep.sources).isdisjoint(rule.accumulators)
        self._rule, self._sweep, self._last_axis = rule, sweep, max(sweep.axes, default=0)
        self._level_bits, self._lanes = context.failed.bits, context.failed.lanes
        self._spares_repeats = rule.precision is not None and not self._waking
        self.ring_bytes = 0
        """The bytes that its ring buffers take for each place."""

    def write(self, is_repeat: Value) -> None:
        """Append the loop. If it ``is_repeat``, its transfers add to those that are kept."""
        self._is_repeat = is_repeat
        code, last_axis, lag = self._code, self._last_axis, constant(self._lanes, 64)
        if not self._sweep.axes:
            lag = constant(0, 64)
        elif last_axis:
            lag = self._moved(constant(0, 64), last_axis, self._rule.radius)
        with code.loop(code.apply("add", number("span"), lag), self._lanes) as swept:
            newest = code.apply("add", swept, number("origin"))
            self._write_vector(newest, code.apply("sub", newest, lag))

    def _write_vector(self, newest: Value, here: Value) -> None:
        """Read the newest vector, and write ``q[i] += F[i-1/2] - F[i+1/2] + S[i]`` here."""
        read = [newest]
        read += (self._below(newest, axis) for axis in self._sweep.axes if self._waking)
        if not self._sweep.axes:
            with self._if_active(newest):
                self._update(newest, {k: _only(x) for k, x in self._fields(newest).items()})
            return
        with self._if_active(*read):
            found = self._fields(newest)
            fields = {k: self._stream(x, newest, here) for k, x in found.items()}
        with self._if_active(here):
            regimes = [(each, self._throughout(each, found)) for each in regimes_of(self._rule)]
            self._update(here, fields, regimes)

    def _throughout(self, regime: Regime, newest: Mapping[str, Value]) -> Value:
        """Return whether a regime holds in the three vectors that a line's faces read."""
        before = self._previous(now := regime.holds(self._code, newest))
        return reduce(partial(self._code.apply, "and"), [now, before, self._previous(before)])

    def _if_active(self, *places: Value) -> AbstractContextManager[None]:
        return self._code.when(self._waking.is_active(*places)) if self._waking else nullcontext()

    def _below(self, place: Value, axis: int) -> Value:
        """Return the place of the next vector down an axis."""
        return self._moved(place, axis, -1) if axis else self._code.apply("sub", place, self._lanes)

    def _update(self, here: Value, fields: Mapping[str, _Stream], regimes: _Regimes = ()) -> None:
        code, rule, rows, sources = self._code, self._rule, self._rows, self._sweep.sources
        gains = [self._gains(axis, fields, here, regimes) for axis in self._sweep.axes]
        for name in self._sweep.tallies:
            share = code.resized(fields[name](0, 0), 64)
            share = code.select(self._marked(here, OWNED), share, constant(0, 64, self._lanes))
            code.set(self._sums[name], code.apply("add", code.get(self._sums[name]), share))
        for k in rule.changed_rows(self._sweep):
            terms = [code.load(rows[k], here, self._lanes), *(gain[k] for gain in gains)]
            if sources:
                terms.append(code.resized(fields[sources[rule.rows[k]]](0, 0), self._level_bits))
            level = reduce(partial(code.apply, "add"), terms)
            code.store(rows[k], here, level)
            if self._checked:
                # As an unsigned number, a negative level is above the lattice.
                top = rule.lattice.parts[k].size - 1
                self._report(code.compare(level, "ugt", top), here, OWNED)

    def _fields(self, place: Value) -> dict[str, Value]:
        """Return the fields of a vector of cells, with the signs that they have behind a wall."""
        code, cell, fields = self._code, self._sweep.cell, {}
        named = zip(self._rule.rows, self._rows, strict=True)
        sources, levels = {k: code.offset(x, place) for k, x in named if k not in self._inputs}, {}
        for name, node in cell.inputs.items():
            row = sources.get(name)
            level = code.load(row, 0, self._lanes) if row else code.get(self._inputs[name])
            # A level's top bit may be in use, and is then no sign.
            levels[name] = code.resized(level, self._evaluator.bits(node), signed=False)
        kept: dict[Node | None, Value] = {}
        if self._spares_repeats:
            fields[_NEWS] = self._news(place, levels.values())
        with self._if_any([*fields.values()]):
            self._keep(cell, self._evaluator.values(cell, levels, sources=sources), kept)
        values = {node: code.get(x) for node, x in kept.items()}
        if cell.faults:
            counted = OWNED + sum(DRIVEN_GHOST[axis] for axis in self._sweep.axes)
            self._report(values[None], place, counted)
        for name, node in cell.outputs.items():
            x = code.resized(values[node], self._evaluator.bits(node))
            if mirrors := self._mirrors(name):
                x = code.resized(x, bits_for(-node.low, least=x.bits))
                negated = code.apply("sub", constant(0, x.bits, x.lanes), x)
                x = code.select(self._marked(place, mirrors), negated, x)
            fields[name] = x
        return fields

    def _news(self, place: Value, levels: Iterable[Value]) -> Value:
        """Return the field ``_NEWS``. A sweep's first vector is new, and so is a mirror's edge."""
        code, bits = self._code, self._level_bits
        behind = sum(BEHIND_WALL[axis] for axis in self._sweep.axes if self._walls[axis])
        read = [*levels, *[self._marked(place, behind)] * bool(behind)]
        read = [code.resized(x, bits, signed=False) for x in read]
        is_first = code.resized(code.compare(place, "eq", number("origin")), bits)
        changes = (code.apply("xor", x, self._previous(x)) for x in read)
        return reduce(partial(code.apply, "or"), changes, code.broadcast(is_first, self._lanes))

    def _if_any(self, news: Sequence[Value]) -> AbstractContextManager[None]:
        if not news:
            return nullcontext()
        code = self._code
        return code.when(code.any(code.compare(reduce(partial(code.apply, "or"), news), "ne", 0)))

    def _keep(
        self, graph: Graph, values: Mapping[Node, Value], variables: dict[Node | None, Value]
    ) -> None:
        """Set variables to a graph's outputs, and that of None to its flags of a fault."""
        found: dict[Node | None, Value] = {node: values[node] for node in graph.outputs.values()}
        for node, x in (found | {None: self._evaluator.faulty(graph, values)}).items():
            self._code.set(variables.setdefault(node, self._code.variable(x.bits, x.lanes)), x)

    def _mirrors(self, field: str) -> int:
        """Return the marks of the ghosts in which a field changes sign."""
        faces, walled = self._rule.faces, (axis for axis in self._sweep.axes if self._walls[axis])
        return sum(BEHIND_WALL[axis] for axis in walled if field in (faces[axis].mirrored or ()))

    def _face(
        self, axis: int, fields: Mapping[str, _Stream], regimes: _Regimes, window: FaceWindow | None
    ) -> dict[Node | None, Value]:
        """Return a face's results, in the quickest way that these cells allow."""
        code, face, results = self._code, self._rule.faces[axis], dict[Node | None, Value]()

        def inputs(known: Callable[[str, Value], Value] = lambda _, x: x) -> dict[str, Value]:
            return {k: known(f, fields[f](axis, offset)) for k, (f, offset) in face.reads.items()}

        # A stream keeps its last vectors as it is first read, which must not be in a branch.
        inputs()
        offsets = range(1 - self._rule.radius, 1 + self._rule.radius) if _NEWS in fields else ()
        is_left = constant(1, 1)
        for regime, holds in regimes:
            with code.when(code.apply("and", is_left, holds)):
                known = inputs(partial(regime.assumed, code))
                self._keep(face.graph, self._evaluator.values(face.graph, known), results)
            is_left = code.apply("and", is_left, code.apply("xor", holds, 1))
        with code.when(is_left), self._if_any([fields[_NEWS](axis, offset) for offset in offsets]):
            self._keep(face.graph, self._evaluator.values(face.graph, inputs(), window), results)
        return {node: code.get(x) for node, x in results.items()}

    def _gains(
        self, axis: int, fields: Mapping[str, _Stream], here: Value, regimes: _Regimes
    ) -> list[Value]:
        """Return, for each component, what enters from below less what leaves above."""
        code, face, gains = self._code, self._rule.faces[axis], []
        shared: list[tuple[_Ring, Value]] = []
        from_below = cache(partial(self._from_below, axis, here=here, shared=shared))
        # A face that was asleep, or in a regime, has done no work to share.
        window = None if self._waking or regimes else FaceWindow(face.reads, from_below)
        values = self._face(axis, fields, regimes, window)
        if face.graph.faults:
            self._report(values[None], here, OWNED_FACE[axis])
        for row, (*nodes, left_out) in enumerate(face.transfers):
            sides = [code.resized(values[node], self._level_bits) for node in nodes]
            if self._walls[axis] and face.mirrored is None:
                closed = self._marked(here, CLOSED_FACE[axis])
                sides = [code.select(closed, -left_out, side) for side in sides]
            for enters, side in enumerate(sides):
                if kept := self._kept.get(transfer := KeptTransfer(axis, row, bool(enters))):
                    none = constant(-transfer.levels(self._rule).start, side.bits, side.lanes)
                    so_far = code.select(self._is_repeat, code.load(kept, here, self._lanes), none)
                    moved = code.apply("add", side, left_out)
                    code.store(kept, here, code.apply("add", so_far, moved))
            leaving, entering = sides
            gains.append(code.apply("sub", from_below(entering), leaving))
        for ring, variable in shared:
            code.store(self._slot(ring, here), 0, code.get(variable))
        return gains

    def _from_below(
        self, axis: int, x: Value, here: Value, shared: list[tuple[_Ring, Value]]
    ) -> Value:
        """Return what ``x`` was one cell lower along an axis.

        Beyond x, it adds to ``shared`` a variable that must then be written into its ring.
        """
        if x == constant(0, x.bits, x.lanes):
            return x
        if axis == 0:
            below = self._previous(x)
        else:
            self._code.set(variable := self._code.variable(x.bits, x.lanes), x)
            shared.append((ring := self._new_ring(x), variable))
            below = self._recall(ring, self._below(here, axis))
        if self._waking:
            is_moving = self._waking.is_active(self._below(here, axis))
            below = self._code.select(is_moving, below, constant(0, x.bits, x.lanes))
        return below if axis else self._slid(below, x, self._lanes - 1)

    def _stream(self, x: Value, newest: Value, here: Value) -> _Stream:
        """Return a function that gives a field at an offset from ``here``, along an axis."""
        last_axis, lanes = self._last_axis, self._lanes
        if ring := self._new_ring(x) if last_axis else None:
            self._code.store(self._slot(ring, newest), 0, x)

        @cache
        def vector(index: int) -> Value:
            """The vector after the one that is updated is 1, and the one before it is -1."""
            if self._waking and ring:
                return self._recall(ring, self._code.apply("add", here, index * lanes))
            if index < 1:
                return self._previous(vector(index + 1))
            return self._recall(ring, self._code.apply("add", here, lanes)) if ring else x

        def read(axis: int, offset: int) -> Value:
            if axis == 0:
                index, lane = divmod(offset, lanes)
                return self._slid(vector(index), vector(index + 1), lane)
            if (axis, offset) == (last_axis, self._rule.radius) and not self._waking:
                return x
            assert ring
            return self._recall(ring, self._moved(here, axis, offset))

        return read

    def _slid(self, low: Value, high: Value, by: int) -> Value:
        return self._code.shuffled(low, high, range(by, by + self._lanes))

    def _previous(self, x: Value) -> Value:
        """Return what ``x`` was for the previous vector."""
        variable = self._code.variable(x.bits, x.lanes)
        previous = self._code.get(variable)
        self._code.set(variable, x)
        return previous

    def _new_ring(self, x: Value) -> _Ring:
        """Return a ring buffer for vectors like ``x``."""
        size = x.bits // 8
        ring = _Ring(self.ring_bytes + -self.ring_bytes % size, x.bits)
        self.ring_bytes = ring.start + size
        return ring

    def _recall(self, ring: _Ring, place: Value) -> Value:
        return self._code.load(self._slot(ring, place), 0, self._lanes)

    def _slot(self, ring: _Ring, place: Value) -> Array:
        """The rings' vectors for one place lie together, so that one register finds them all."""
        code = self._code
        wrapped = code.apply("and", place, code.apply("sub", number("history"), 1))
        slots = code.offset(Array("%rings", 8), code.apply("mul", wrapped, number("ring_bytes")))
        return code.offset(slots, ring.start * self._lanes)._replace(bits=ring.bits)

    def _moved(self, place: Value, axis: int, cells: int) -> Value:
        stride = number(f"stride_{AXES[axis]}")
        return self._code.apply("add", place, self._code.apply("mul", stride, cells))

    def _marked(self, place: Value, marks: int) -> Value:
        found = self._code.load(Array("%marks", 16), place, self._lanes)
        return self._code.compare(self._code.apply("and", found, marks), "ne", 0)

    def _report(self, flags: Value, place: Value, marks: int) -> None:
        """Fail the step if a flag is set at a place with any of the marks."""
        code = self._code
        counted = code.apply("and", flags, self._marked(place, marks))
        code.set(self._failed, code.select(counted, -1, code.get(self._failed)))


def _only(x: Value) -> _Stream:
    return lambda axis, offset: x

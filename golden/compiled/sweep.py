"""Write the function that takes many steps of one tile, in place.

A step is one pass over the tile's places, a vector at a time, as in the hardware. The newest
vector's fields are worked out once. The faces and the update follow ``lag`` places behind, where
every field that they need is known. A neighbour along x comes from the registers of the last few
vectors, and one along y or z from a ring buffer that stays in the cache.
"""

from collections.abc import Callable, Mapping
from functools import cache, partial, reduce

from ..rule import Rule
from .ir import Array, Function, Value, bits_for, constant
from .layout import BEHIND_WALL, CLOSED_FACE, OWNED, OWNED_FACE
from .look_ups import Tables
from .operations import Evaluator
from .plan import Plan

_Stream = Callable[[int, int], Value]

POINTERS = "levels", "rings", "tables", "marks", "ghosts"
"""The function's first parameters. ``levels`` has a row of places for each row of the state."""
NUMBERS = (
    "steps", "row_pitch", "ring_pitch", "ghost_count", "origin", "sweep", "lag", "history",
    "last_ghost", "stride_y", "stride_z",
)  # fmt: skip
"""Its other parameters. Most are a ``Layout``'s, and ``ring_pitch`` is in bytes."""


class Sweep:
    """The text of the function, and the tables and buffers that it needs.

    The function returns how many steps it took before one that raised a fault or left the
    lattice, in an owned cell. If that is fewer than ``steps``, the levels mean nothing.
    ``walls`` says whether each axis has one, and ``checked`` whether a step can leave the lattice.
    """

    def __init__(self, rule: Rule, plan: Plan, walls: tuple[bool, ...], checked: bool) -> None:
        self._rule, self._plan, self._lanes = rule, plan, plan.lanes
        self._walls, self._checked = walls, checked
        self._code = Function()
        self.level_bits = max(_level_bits(rule, checked), plan.least_bits)
        """The width of a level in memory."""
        self.tables = Tables(self._code, plan.window, plan.staircases)
        self.rings = 0
        """How many ring buffers it uses."""
        self._evaluator = Evaluator(self._code, self.tables, plan.lanes, plan.least_bits)
        self._failed = self._code.variable(self.level_bits, plan.lanes)
        self._write_steps()
        parameters = [f"ptr noalias %{name}" for name in POINTERS]
        self.text = self._code.module(parameters + [f"i64 %{name}" for name in NUMBERS])

    def _write_steps(self) -> None:
        code, levels = self._code, Array("%levels", self.level_bits)
        starts = (code.apply("mul", _number("row_pitch"), k) for k in range(len(self._rule.rows)))
        rows = [code.offset(levels, start) for start in starts]
        with code.loop(_number("steps")) as step:
            self._copy_ghosts(rows)
            if self._plan.window:
                self._fill_padding(rows)
            with code.loop(_number("sweep"), self._lanes) as swept:
                self._write_vector(rows, code.apply("add", swept, _number("origin")))
            with code.when(code.any(code.compare(code.get(self._failed), "ne", 0))):
                code.finish(step)
        code.finish(_number("steps"))

    def _copy_ghosts(self, rows: list[Array]) -> None:
        code = self._code
        with code.loop(code.apply("mul", _number("ghost_count"), 2), 2) as index:
            pair = code.offset(Array("%ghosts", 32), index)
            ghost, source = code.load(pair, 0), code.load(pair, 1)
            for row in rows:
                code.store(row, ghost, code.load(row, source))

    def _fill_padding(self, rows: list[Array]) -> None:
        """Repeat the last ghost. Rubbish after it would miss the tables' windows in every step."""
        code, lanes = self._code, self._lanes
        for row in rows:
            last = code.offset(row, _number("last_ghost"))
            copies = code.broadcast(code.load(last, 0), lanes)
            code.store(last, 0, copies)
            code.store(last, lanes, copies)

    def _write_vector(self, rows: list[Array], newest: Value) -> None:
        """Write ``q[i] += F[i-1/2] - F[i+1/2] + S[i]`` for the vector ``lag`` before the newest."""
        code, rule = self._code, self._rule
        here = code.apply("sub", newest, _number("lag"))
        fields = {
            name: self._stream(x, newest, here) for name, x in self._fields(rows, newest).items()
        }
        gains = [self._gains(axis, fields, here) for axis in range(len(rule.faces))]
        for k, component in enumerate(rule.components):
            terms = [code.load(rows[k], here, self._lanes), *(gain[k] for gain in gains)]
            if component in rule.sources:
                terms.append(code.resized(fields[rule.sources[component]](0, 0), self.level_bits))
            level = reduce(partial(code.apply, "add"), terms)
            code.store(rows[k], here, level)
            if self._checked:
                # As an unsigned number, a negative level is above the lattice.
                self._report(code.compare(level, "uge", rule.lattice.parts[k].size), here, OWNED)

    def _fields(self, rows: list[Array], place: Value) -> dict[str, Value]:
        """Return the fields of a vector of cells, with the signs that they have behind a wall."""
        code, cell, fields = self._code, self._plan.cell, {}
        named = zip(self._rule.rows, rows, strict=True)
        levels = {name: code.load(row, place, self._lanes) for name, row in named}
        values = self._evaluator.values(cell, levels)
        if cell.faults:
            self._report(self._evaluator.faulty(cell, values), place, OWNED)
        for name, node in cell.outputs.items():
            x = code.resized(values[node], self._evaluator.bits(node))
            if mirrors := self._mirrors(name):
                x = code.resized(x, bits_for(-node.low, least=x.bits))
                negated = code.apply("sub", constant(0, x.bits, x.lanes), x)
                x = code.select(self._marked(place, mirrors), negated, x)
            fields[name] = x
        return fields

    def _mirrors(self, field: str) -> int:
        """Return the marks of the ghosts in which a field changes sign."""
        axes = zip(self._rule.faces, self._walls, BEHIND_WALL, strict=False)
        return sum(mark for face, wall, mark in axes if wall and field in (face.mirrored or ()))

    def _gains(self, axis: int, fields: Mapping[str, _Stream], here: Value) -> list[Value]:
        """Return, for each component, what enters from below less what leaves above."""
        code, face, gains = self._code, self._rule.faces[axis], []
        inputs = {name: fields[field](axis, offset) for name, (field, offset) in face.reads.items()}
        values = self._evaluator.values(face.graph, inputs)
        if face.graph.faults:
            self._report(self._evaluator.faulty(face.graph, values), here, OWNED_FACE[axis])
        for *nodes, left_out in face.transfers:
            sides = [code.resized(values[node], self.level_bits) for node in nodes]
            if self._walls[axis] and face.mirrored is None:
                closed = self._marked(here, CLOSED_FACE[axis])
                sides = [code.select(closed, -left_out, side) for side in sides]
            leaving, entering = sides
            gains.append(code.apply("sub", self._from_below(axis, entering, here), leaving))
        return gains

    def _from_below(self, axis: int, x: Value, here: Value) -> Value:
        """Return what ``x`` was one cell lower along an axis."""
        if axis == 0:
            return self._slid(self._previous(x), x, self._lanes - 1)
        return self._recall(self._remember(x, here), self._moved(here, axis, -1))

    def _stream(self, x: Value, newest: Value, here: Value) -> _Stream:
        """Return a function that gives a field at an offset from ``here``, along an axis."""
        last_axis, lanes = len(self._rule.faces) - 1, self._lanes
        ring = self._remember(x, newest) if last_axis else None

        @cache
        def vector(number: int) -> Value:
            """The vector after the one that is updated is 1, and the one before it is -1."""
            if number < 1:
                return self._previous(vector(number + 1))
            return self._recall(ring, self._code.apply("add", here, lanes)) if ring else x

        def read(axis: int, offset: int) -> Value:
            if axis == 0:
                number, lane = divmod(offset, lanes)
                return self._slid(vector(number), vector(number + 1), lane)
            if (axis, offset) == (last_axis, self._rule.radius):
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

    def _remember(self, x: Value, place: Value) -> Array:
        """Write a vector into a ring buffer of its own, and return that."""
        code = self._code
        start = code.apply("mul", _number("ring_pitch"), self.rings)
        ring = code.offset(Array("%rings", 8), start)._replace(bits=x.bits)
        code.store(ring, self._wrapped(place), x)
        self.rings += 1
        return ring

    def _recall(self, ring: Array, place: Value) -> Value:
        return self._code.load(ring, self._wrapped(place), self._lanes)

    def _wrapped(self, place: Value) -> Value:
        return self._code.apply("and", place, self._code.apply("sub", _number("history"), 1))

    def _moved(self, place: Value, axis: int, cells: int) -> Value:
        stride = _number("stride_y" if axis == 1 else "stride_z")
        return self._code.apply("add", place, self._code.apply("mul", stride, cells))

    def _marked(self, place: Value, marks: int) -> Value:
        found = self._code.load(Array("%marks", 16), place, self._lanes)
        return self._code.compare(self._code.apply("and", found, marks), "ne", 0)

    def _report(self, flags: Value, place: Value, mark: int) -> None:
        """Fail the step if a flag is set at a place with the mark."""
        code = self._code
        counted = code.apply("and", flags, self._marked(place, mark))
        code.set(self._failed, code.select(counted, -1, code.get(self._failed)))


def _number(name: str) -> Value:
    return Value(f"%{name}", 64)


def _level_bits(rule: Rule, checked: bool) -> int:
    """Sums may wrap, but a level that has left the lattice must not wrap back into it."""
    tops = [part.size - 1 for part in rule.lattice.parts]
    changes = [rule.change_range(k) for k in range(len(rule.components))] if checked else []
    reach = [max(top + high, top - low) for top, (low, high) in zip(tops, changes, strict=False)]
    return bits_for(*tops, *(each >> 1 for each in reach))

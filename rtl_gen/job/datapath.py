"""One step of a rule, which every step of a pass shares a row at a time."""

import operator
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import zip_longest
from typing import Any, NamedTuple

from amaranth.hdl import Cat, Module, Value

from fqnm_hw.golden.boundary import AXES
from fqnm_hw.golden.fixed.graph import Node
from fqnm_hw.golden.rule import Sweep

from ..fixed.values import shape_of
from .design import JobDesign
from .timeline import NO, Timed, Timeline, chosen

WOKEN = "#woken"
"""The flag of a cell that has been awake in this pass."""

Cell = dict[str, Timed]


class Place(NamedTuple):
    """Where a cell is. ``beyond`` has, by axis and end, whether it is a ghost cell there."""

    is_present: Timed
    is_owned: Timed
    beyond: Sequence[Sequence[Timed]]

    def of_neighbour(self, offset: int) -> "Place":
        beyond = [[x.of_neighbour(offset) for x in ends] for ends in self.beyond]
        present, owned = (x.of_neighbour(offset) for x in (self.is_present, self.is_owned))
        return Place(present, owned, beyond)


class Beat(NamedTuple):
    """A column of the window, in step ``level`` of the pass. ``places`` begin at the newest row.

    A row's beats come on consecutive clocks, and at least two clocks part it from the next.
    """

    valid: Timed
    level: Timed
    x: Timed
    places: Sequence[Place]


class Datapath:
    """``q' = q - sum over the axes of (leaving[i + 1/2] - entering[i - 1/2]) + source``.

    It takes a ``cell`` of one row, and leaves in ``cell`` that of the row ``design.lag`` before,
    a step later. Each level has its own part of the line buffers. Ghost cells are in the stream,
    so one pipeline works out every face of an axis. A face to a cell that is not present is closed.

    - ``inputs`` gives a level's value of an input, on a given clock.
    - ``fault`` is raised by owned cells alone.
    - ``is_exposed`` says that a neighbour was not present.
    - ``quantities`` and ``tallies`` are what taps sum, in the cells that ``count``.

    Latency: each value has its own. Widths: each row's own.
    """

    def __init__(
        self,
        m: Module,
        design: JobDesign,
        line: Timeline,
        beat: Beat,
        cell: Cell,
        inputs: Callable[[str, int], Timed],
    ) -> None:
        self._m, self._design, self._line, self._beat = m, design, line, beat
        self._parts = dict(zip(design.rule.rows, design.rule.lattice.parts, strict=True))
        self._row, self._faults, self._gaps, self._inputs = 0, list[Timed](), list[Timed](), inputs
        self._faces, self._turned = dict[tuple[int, int], Timed](), set[int]()
        self._column = line.clocked("column", lambda *x: Cat(x), beat.x, beat.level)
        self.cell, self.tallies = dict(cell), list[Timed]()
        for number, sweep in enumerate(design.rule.sweeps):
            self._sweep(f"sweep_{number}", sweep)
        self.is_real, self.counts = self._is_real(self._place), self._counts(self._place)
        self.fault, self.is_exposed = line.any("fault", *self._faults), line.any("gap", *self._gaps)
        self.quantities = [self._faces.get(x) or self._quanta(x) for x in design.quantities]

    @property
    def _place(self) -> Place:
        return self._beat.places[self._row]

    def _is_real(self, place: Place) -> Timed:
        ghost = (flag for ends in place.beyond for flag in ends)
        return self._line.clocked("real", lambda x, *y: x & ~Cat(y).any(), place.is_present, *ghost)

    def _counts(self, place: Place) -> Timed:
        return self._line.clocked("counts", operator.and_, self._is_real(place), place.is_owned)

    def _fail(self, where: Timed, flag: Timed) -> None:
        if flag is not NO:
            self._faults.append(self._line.clocked("fails", operator.and_, where, flag))

    def _plus(self, so_far: Timed | None, more: Timed) -> Timed:
        return more if so_far is None else self._line.worked("total", operator.add, so_far, more)

    def _quanta(self, row: int) -> Timed:
        name = self._design.rule.rows[row]
        least = self._parts[name].q_min
        return self._line.worked("quanta", lambda level: level + least, self.cell[name])

    def _sweep(self, name: str, sweep: Sweep) -> None:
        design, line, window = self._design, self._line, {0: self.cell}
        if 1 in sweep.axes:
            self._row += design.rule.radius
            window = self._window()
            self.cell = window[0]
            self._hold_back_taps()
        if sweep is design.rule.accumulation:
            return self._accumulate(name, sweep)
        fields, counts = {}, self._counts(self._place)
        for offset, graph in design.window_graphs(sweep).items():
            rows = self._with_inputs(window[offset], graph.inputs)
            found, fault = line.run(graph, f"{name}_row_{offset + self._row}", rows)
            fields[offset] = {field: found[node] for field, node in graph.outputs.items()}
            if fault is not NO:
                self._fail(line.any("checked", counts, *map(self._is_held, sweep.axes)), fault)
        if tallies := [fields[0][tally] for tally in sweep.tallies]:
            self.tallies = [self._plus(*pair) for pair in zip_longest(self.tallies, tallies)]
        changes, is_real = {row: list[Timed]() for row in self.cell}, self._is_real(self._place)
        for row, field in sweep.sources.items():
            changes[row].append(
                line.worked("added", partial(_unless, 0), is_real, fields[0][field])
            )
        for axis in sweep.axes:
            for row, change in self._along(axis, fields).items():
                changes[row].append(change)
        for row, terms in ((row, terms) for row, terms in changes.items() if terms):
            total = line.worked(f"{name}_sum", lambda *x: sum(x[1:], x[0]), *terms, self.cell[row])
            outside = partial(_is_outside, self._parts[row].size)
            self._fail(counts, line.worked("outside", outside, total))
            self.cell[row] = line.cut(total, design.bits[row])

    def _accumulate(self, name: str, sweep: Sweep) -> None:
        """Nothing reads a ghost's accumulators, so a new level is taken without being added up."""
        graph, nodes = sweep.cell, {}
        for row, field in sweep.sources.items():
            node = graph.outputs[field]
            is_plain = node.operation == "subtract" and node.operands[1] is graph.inputs.get(row)
            nodes[row] = node.operands[0] if is_plain else node
        rows = self._with_inputs(self.cell, graph.inputs)
        found, _ = self._line.run(graph.pruned(nodes), name, rows)
        for row, node in nodes.items():
            terms = [found[node], *[self.cell[row]] * (node is graph.outputs[sweep.sources[row]])]
            bits = self._design.bits[row]
            self.cell[row] = self._line.worked("kept", lambda *x: sum(x), *terms, shape=bits)

    def _with_inputs(self, cell: Cell, wanted: Mapping[str, Node]) -> Cell:
        now = max(x.clock for x in cell.values())
        return {row: cell[row] if row in cell else self._inputs(row, now) for row in wanted}

    def _is_held(self, axis: int) -> Timed:
        """Return whether the cell is a ghost of an axis that has values of its own."""
        place, kinds = self._place, self._design.ends[axis]
        own = [x for x, kind in zip(place.beyond[axis], kinds, strict=True) if kind == "held"]
        others = [x for n, ends in enumerate(place.beyond) if n != axis for x in ends]

        def is_held(present: Value, owned: Value, *flags: Value) -> Value:
            is_ghost, is_corner = Cat(0, flags[: len(own)]), Cat(0, flags[len(own) :])
            return present & owned & is_ghost.any() & ~is_corner.any()

        return self._line.clocked("held", is_held, place.is_present, place.is_owned, *own, *others)

    def _window(self) -> dict[int, Cell]:
        radius = self._design.rule.radius
        earlier = self._earlier_rows("cells", self.cell, 2 * radius - 1)
        return {radius - age: cell for age, cell in enumerate([self.cell, *earlier])}

    def _hold_back_taps(self) -> None:
        """What earlier sweeps have given for the taps must wait with its own row."""
        given: dict[Any, Timed] = {**self._faces, **dict(enumerate(self.tallies))}
        held = self._earlier_rows("taps", given, self._design.rule.radius)[-1]
        self._faces = {face: held[face] for face in self._faces}
        self.tallies = [held[number] for number in range(len(self.tallies))]

    def _earlier_rows(self, name: str, values: Mapping[Any, Timed], count: int) -> list[Any]:
        name += "_again" * (self._row > self._design.rule.radius)
        return self._line.earlier_rows(name, values, count, self._beat.valid, self._column)

    def _along(self, axis: int, rows: Mapping[int, Cell]) -> Cell:
        """Return what an axis's faces add to each component."""
        design, line = self._design, self._line
        name = f"{AXES[axis]}{'2' * (axis in self._turned)}_face"
        self._turned.add(axis)
        face = design.rule.faces[axis]
        offsets = range(1 - design.rule.radius, design.rule.radius + 1)
        if axis:
            fields, places = rows, {k: self._beat.places[self._row - k] for k in offsets}
        else:
            fields = {k: {f: x.of_neighbour(k) for f, x in rows[0].items()} for k in offsets}
            places = {k: self._place.of_neighbour(k) for k in offsets}
        inputs = {
            key: self._read(axis, fields, places, *read, shape_of(face.graph.inputs[key]))
            for key, read in face.reads.items()
        }
        found, fault = line.run(face.graph, name, inputs)
        lower, upper = places[0], places[1]
        walls = zip((lower.beyond[axis][0], upper.beyond[axis][1]), design.ends[axis], strict=True)
        closed = [flag for flag, kind in walls if kind == "wall" and face.mirrored is None]
        both = lower.is_present, upper.is_present
        is_open = line.clocked("open", lambda a, b, *x: a & b & ~Cat(0, x).any(), *both, *closed)
        either = line.any("either", self._counts(lower), self._counts(upper))
        self._fail(line.clocked("checked", operator.and_, either, is_open), fault)
        leaves = line.clocked("moves", operator.and_, is_open, self._is_real(lower))
        enters = line.clocked("moves", operator.and_, is_open, self._is_real(upper))

        moving = {
            row: each
            for row, each in zip(design.rule.components, face.transfers, strict=True)
            if each.constant or any(x.low or x.high for x in each[:2])
        }
        entering: dict[Any, Timed] = {
            key: line.worked("entering", partial(_unless, -key[1]), enters, found[key[0]])
            for key in dict.fromkeys((each.entering, each.constant) for each in moving.values())
            if key[1] or key[0].low or key[0].high
        }
        below, above = (line.clocked("gap", operator.invert, x) for x in both)
        self._gaps.append(above)
        if axis:
            last = max(x.clock for x in entering.values()) if entering else 0
            entering["gap"] = below
            together = {key: line.later(x, last) for key, x in entering.items()}
            (entering,) = self._earlier_rows("transfers", together, 1)
            self._gaps.append(entering.pop("gap"))
        else:
            entering = {key: x.of_neighbour(-1) for key, x in entering.items()}
            self._gaps.append(below.of_neighbour(-1))
        changes = {}
        for row, (out, into, constant) in moving.items():
            gained = entering.get((into, constant), NO)
            net = partial(_less_what_leaves, -constant)
            changes[row] = line.worked(f"{name}_change", net, gained, leaves, found[out])
            if design.taps_faces and row == design.rule.components[0]:
                assert not constant
                lost = line.worked("leaving", partial(_unless, 0), leaves, found[out])
                for side, moved in ((axis, 0), gained), ((axis, 1), lost):
                    self._faces[side] = self._plus(self._faces.get(side), moved)
        return changes

    def _read(
        self, axis: int, fields: Mapping[int, Cell], places: Any, field: str, at: int, shape: Any
    ) -> Timed:
        """Return a field of a window's cell. A wall's or an outflow's ghost has one from inside."""
        design, found, end = self._design, fields[at][field], int(at > 0)
        mirrored = design.rule.faces[axis].mirrored
        kind = design.ends[axis][end]
        inward = 1 - 2 * end
        reflects = kind == "wall" and mirrored is not None
        for ghost in range(at, end + inward, inward) if kind in ("wall", "outflow") else ():
            # If this is a ghost and the next is not, the side lies between them.
            image = 2 * ghost + inward - at if reflects else ghost + inward
            work = _mirrored if reflects and field in (mirrored or ()) else chosen
            flag = places[ghost].beyond[axis][end]
            found = self._line.worked("ghost", work, flag, fields[image][field], found, shape=shape)
        if found.value.shape() != shape:
            found = self._line.worked("field", lambda x: x, found, shape=shape)
        return found


def cut(word: Value, design: JobDesign, rows: Sequence[str]) -> dict[str, Value]:
    """Return some rows that lie side by side in a word."""
    found = {}
    for row in rows:
        bits = design.bits.get(row, 1)
        found[row], word = word[:bits], word[bits:]
    return found


def _unless(otherwise: int, flag: Value, x: Value) -> Value:
    return chosen(flag, x, otherwise)


def _less_what_leaves(otherwise: int, gained: Value, flag: Value, x: Value) -> Value:
    return gained - chosen(flag, x, otherwise)


def _mirrored(flag: Value, image: Value, x: Value) -> Value:
    return chosen(flag, 0 - image, x)


def _is_outside(size: int, level: Any) -> Any:
    if not isinstance(level, Value):
        return (level < 0) + (level > size - 1)
    bits = (size - 1).bit_length()
    return Cat(level[bits:], level[:bits] >= size if size < 2**bits else 0).any()

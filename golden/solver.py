"""The integer time step in NumPy. This is the oracle for the compiled engine and the hardware."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NoReturn

import numpy as np

from .arrays import Ints
from .boundary import Boundary, Drive, Transfers, net_outflow
from .errors import StateError, cell_at
from .fixed.graph import Fault, Graph
from .rule import Rule, Sweep
from .taps import Tap, TapReader, tallies_of

Fields = Mapping[str, Ints]


@dataclass(frozen=True)
class Scheme:
    """The integer scheme: a rule, and each axis's boundary, whose values are in quanta.

    A state is indexed ``[row][z][y][x]``, without the first index if there is only one row.
    """

    rule: Rule
    boundaries: tuple[Boundary, ...]
    inputs: Callable[..., Ints] | None = None
    """It takes some counts of steps taken, and gives the next step's inputs after each, by row.

    The ghost cells of a fixed or a driven side keep their own values in those rows.
    """
    taps: tuple[Tap, ...] = ()

    @cached_property
    def stays_in_range(self) -> bool:
        """Whether the maximum principle holds, so that no step can leave the lattice."""
        monotone = bool(self.rule.certificate.monotone)
        return monotone and not any(boundary.has_wall for boundary in self.boundaries)

    def with_taps(self, taps: Sequence[Tap]) -> "Scheme":
        """Return the scheme with just these taps, whose rule works out just their tallies."""
        tallies = tuple(dict.fromkeys(tally for _, tally in tallies_of(taps)))
        rule = self.rule if tallies == self.rule.tallies else replace(self.rule, tallies=tallies)
        return replace(self, rule=rule, taps=tuple(taps))

    def strided(self, stride: int) -> "Scheme":
        """Return the scheme whose every step takes the time of ``stride`` of this one's."""
        if stride == 1:
            return self
        known = vars(self).setdefault("_strided", {})
        if stride not in known:
            lengthened: Any = partial(partial, stride=stride)
            ends = tuple(each.mapped(lengthened, "driven") for each in self.boundaries)
            known[stride] = replace(self, boundaries=ends, inputs=lengthened(self.inputs))
        return known[stride]

    def scheduled(self, strides: Sequence[int]) -> "Scheme":
        """Return the scheme whose steps have these strides in turn, and then the shortest."""
        lengths, starts = np.array([*strides, 1]), np.cumsum([0, *strides])

        def when(done: Any) -> tuple[Ints, Ints]:
            listed = np.minimum(done, len(strides))
            return (starts[listed] + done - listed) // lengths[listed], lengths[listed]

        def inputs(done: Ints) -> Ints:
            assert self.inputs
            return self.inputs(*when(done))

        def layer(drive: Drive, done: Any, shape: tuple[int, ...]) -> Ints:
            count, stride = when(done)
            return drive(count, shape, stride=stride)

        ends = (
            each.mapped(lambda drive: partial(layer, drive), "driven") for each in self.boundaries
        )
        return replace(self, boundaries=tuple(ends), inputs=inputs)

    def step(self, q: Ints, number: int = 1) -> Ints:
        """Return the state after step ``number``, which counts from 1 and times what is driven.

        A fault, or a state outside the lattice, raises ``StateError``.
        """
        return self.tapped_step(q, number)[0]

    def tapped_step(self, q: Ints, number: int = 1) -> tuple[Ints, list[int]]:
        """Return the same state as ``step``, and the reading of each tap."""
        rows, q = self.rule.lattice.rows, self._with_inputs(q, number)
        faces, tallies = dict[int, Transfers](), dict[str, Ints]()
        for turn, sweep in enumerate(self.rule.sweeps):
            q, transfers, fields = self.swept(turn, q, number)
            tallies |= {name: tallies.get(name, 0) + fields[name] for name in sweep.tallies}
            if self.taps:
                _add(faces, sweep, (Transfers(*map(rows, each)) for each in transfers))
        return q, self.read_taps(rows(q), faces, tallies).tolist()

    @cached_property
    def read_taps(self) -> TapReader:
        return TapReader(self.taps)

    def swept(self, turn: int, q: Ints, number: int) -> tuple[Ints, list[Transfers], Fields]:
        """Return the state after one sweep of step ``number``, its transfers, and its fields."""
        sweep, (transfers, sources, fields) = self.rule.sweeps[turn], self._work(turn, q, number)
        q = q - net_outflow(transfers, sweep.axes) if sweep.axes else q + sources
        if not self.stays_in_range and sweep is not self.rule.accumulation:
            self.check_range(q, number)
        return q, transfers, fields

    def advance(self, q: Ints, steps: int, done: int = 0) -> Ints:
        """Take ``steps`` steps, after ``done`` earlier ones."""
        for number in range(done + 1, done + steps + 1):
            q = self.step(q, number)
        if self.rule.cell.faults:
            self._cells(self.rule.cell, q, done + steps)
        return q

    def explain_failure(self, q: Ints, done: int) -> NoReturn:
        """Raise the error of a step that failed elsewhere, from the state after ``done`` steps.

        NumPy takes that one step again, since it can name the cell and the cause.
        """
        self.advance(q, 1, done)
        raise AssertionError(f"step {done + 1} failed in the compiled engine, but not in NumPy")

    def transfers(self, q: Ints, number: int = 1) -> list[Transfers]:
        """Return, for each axis, the quanta that cross the faces ``-1/2`` to ``cells - 1/2``."""
        return self.balance(q, number)[0]

    def balance(self, q: Ints, number: int = 1) -> tuple[list[Transfers], Ints | int]:
        """Return a step's transfers, and the quanta that its sources add to each cell."""
        faces, sources = dict[int, Transfers](), list[Ints | int]()
        for turn, (sweep, start) in enumerate(self.sweeps(q, number)):
            transfers, added, _ = self._work(turn, start, number)
            _add(faces, sweep, transfers)
            sources.append(added)
        return [*faces.values()], sum(sources)

    def sweeps(self, q: Ints, number: int = 1) -> Iterator[tuple[Sweep, Ints]]:
        """Yield each sweep of a step, with the state that it starts from."""
        (*earlier, last), q = self.rule.sweeps, self._with_inputs(q, number)
        for turn, sweep in enumerate(earlier):
            yield sweep, q
            q = self.swept(turn, q, number)[0]
        yield last, q

    def _with_inputs(self, q: Ints, number: int) -> Ints:
        if self.inputs:
            q = q.copy()
            for row, value in zip(
                self.rule.inputs, self.inputs(np.array([number - 1])), strict=True
            ):
                q[self.rule.rows.index(row)] = value
        return q

    def face_inputs(self, q: Ints, axis: int, number: int = 1) -> Fields:
        """Return what each face of an axis reads, with that axis as the last index."""
        cells, _ = self.rule.cell.evaluate(self.rule.levels(self.rule.lattice.rows(q)))
        return self._window(cells, self._shape(q), axis, number)

    def _work(self, turn: int, q: Ints, step: int) -> tuple[list[Transfers], Ints | int, Fields]:
        sweep = self.rule.sweeps[turn]
        # A cell with a fault is the doing of the step before, unless an earlier sweep made it.
        cells = self._cells(sweep.cell, q, step - (turn == 0))
        transfers = [self._along(axis, self._shape(q), cells, step) for axis in sweep.axes]
        return transfers, self._sources(sweep, q, cells), cells

    def _cells(self, graph: Graph, q: Ints, step: int) -> Fields:
        fields, fault = graph.evaluate(self.rule.levels(self.rule.lattice.rows(q)))
        if fault:
            raise _refusal(step, np.unravel_index(fault[0], self._shape(q)), fault[1])
        if self.faulty_sides:
            axis, end, fault_there = self.faulty_sides[0]
            place = [0] * len(self.boundaries)
            place[-1 - axis] = end * (q.shape[-1 - axis] - 1)
            raise _refusal(step, place, fault_there)
        return fields

    def _along(self, axis: int, shape: tuple[int, ...], cells: Fields, step: int) -> Transfers:
        rule, face, boundary = self.rule, self.rule.faces[axis], self.boundaries[axis]
        faces = _swapped(shape, axis)
        faces[-1] += 1
        inputs = self._window(cells, shape, axis, step)
        found, fault = face.graph.evaluate(inputs)
        if fault and face.mirrored is None and boundary.has_wall:
            fault = _at_an_open_face(face.graph, inputs, boundary)
        if fault:
            place = _swapped(np.unravel_index(fault[0], faces), axis)
            raise _refusal(step, np.minimum(place, np.subtract(shape, 1)), fault[1])

        def quanta(side: str) -> Ints:
            rows = np.zeros((len(rule.rows), *faces), np.int64)
            for k, transfer in enumerate(face.transfers):
                np.add(found.get(f"{side}_{k}", found[f"leaving_{k}"]), transfer.constant, rows[k])
            if face.mirrored is None:
                boundary.close_walls(rows)
            return rule.lattice.state(rows.swapaxes(-1, -1 - axis))

        leaving = quanta("leaving")
        conservative = all(transfer.is_conservative for transfer in face.transfers)
        return Transfers(leaving, leaving if conservative else quanta("entering"))

    def _window(self, cells: Fields, shape: tuple[int, ...], axis: int, step: int) -> Fields:
        face, radius, faces = self.rule.faces[axis], self.rule.radius, shape[-1 - axis] + 1
        driven, padded = self._driven_fields(shape, axis, step), {}
        for name, (ends, sign) in self._field_boundaries[axis].items():
            if driven:
                ends = ends.mapped(lambda drive: driven[id(drive)][name], "driven")  # noqa: B023
            padded[name] = ends.pad(cells[name].swapaxes(-1, -1 - axis), radius, sign)
        return {
            name: padded[field][..., radius - 1 + offset :][..., :faces]
            for name, (field, offset) in face.reads.items()
        }

    def _driven_fields(self, shape: tuple[int, ...], axis: int, step: int) -> dict[int, Fields]:
        """Return the fields of each driven side's ghost cells in a step, by the drive's identity.

        A ghost cell is looked up as the axis's own sweep looks up a cell, faults and all.
        """
        rule, found = self.rule, dict[int, Fields]()
        for end, side in enumerate(self.boundaries[axis].sides):
            if side.kind == "driven":
                layer = rule.lattice.rows(side.value(step - 1, shape))
                graph = next(sweep.cell for sweep in rule.sweeps if axis in sweep.axes)
                fields, fault = graph.evaluate(rule.levels(layer))
                if fault:
                    place = list(np.unravel_index(fault[0], layer.shape[1:]))
                    place[-1 - axis] += end * (shape[-1 - axis] - 1)
                    there = replace(fault[1], problem=f"at the driven side, {fault[1].problem}")
                    raise _refusal(step, place, there)
                found[id(side.value)] = {
                    name: fields[name].swapaxes(-1, -1 - axis) for name in rule.faces[axis].fields
                }
        return found

    @cached_property
    def _field_boundaries(self) -> list[dict[str, tuple[Boundary, int | None]]]:
        """For each axis and field: the boundary in that field's terms, and its sign in a mirror."""
        return [
            {
                name: (
                    boundary.mapped(lambda q: self.fixed_fields(q)[name]),  # noqa: B023
                    None if face.mirrored is None else -1 if name in face.mirrored else 1,
                )
                for name in face.fields
            }
            for boundary, face in zip(self.boundaries, self.rule.faces, strict=True)
        ]

    def fixed_fields(self, q: int | list[int]) -> dict[str, int]:
        """Return the fields of a fixed side's ghost cell. They mean nothing if it has a fault."""
        fields, _ = self._fixed_cell(q)
        return {name: int(np.ravel(value)[0]) for name, value in fields.items()}

    @cached_property
    def faulty_sides(self) -> list[tuple[int, int, Fault]]:
        """The axis, the end (0 or 1) and the fault of each fixed side that no step can use."""
        return [
            (axis, end, found[1])
            for axis, boundary in enumerate(self.boundaries)
            for end, side in enumerate(boundary.sides)
            if side.kind == "fixed" and (found := self._fixed_cell(side.value)[1])
        ]

    def _fixed_cell(self, q: int | list[int]) -> tuple[Fields, tuple[int, Fault] | None]:
        return self.rule.cell.evaluate(self.rule.levels(np.reshape(q, (-1, 1))))

    def _sources(self, sweep: Sweep, q: Ints, cells: Fields) -> Ints | int:
        rule = self.rule
        if not sweep.sources:
            return 0
        added = np.zeros((len(rule.rows), *self._shape(q)), np.int64)
        for row, name in sweep.sources.items():
            added[rule.rows.index(row)] = cells[name]
        return rule.lattice.state(added)

    def check_range(self, q: Ints, step: int) -> None:
        """Raise the rule's error if the state after ``step`` steps is outside the lattice."""
        lattice = self.rule.lattice
        for index, (part, row) in enumerate(zip(lattice.parts, lattice.rows(q), strict=True)):
            if row.min() < part.q_min or row.max() > part.q_max:
                place = tuple(np.argwhere((row < part.q_min) | (row > part.q_max))[0])
                raise self.rule.range_error(step, cell_at(place), index, int(row[place]))

    def _shape(self, q: Ints) -> tuple[int, ...]:
        return q.shape[-len(self.boundaries) :]


def _add(totals: dict[int, Transfers], sweep: Sweep, transfers: Iterable[Transfers]) -> None:
    """Add a sweep's transfers to those of its step, by axis."""
    for axis, each in zip(sweep.axes, transfers, strict=True):
        totals[axis] = Transfers(*map(np.add, totals[axis], each)) if axis in totals else each


def _swapped(indices: Iterable[Any], axis: int) -> list[Any]:
    """Exchange the last index, which is x, with that of an axis."""
    swapped = list(indices)
    swapped[-1], swapped[-1 - axis] = swapped[-1 - axis], swapped[-1]
    return swapped


def _at_an_open_face(graph: Graph, inputs: Fields, boundary: Boundary) -> tuple[int, Fault] | None:
    """Return the first fault that is not at a closed face, whose arithmetic is not used."""
    values = graph.values(inputs)
    flags = ((boundary.close_walls(values[fault.flag].copy()), fault) for fault in graph.faults)
    return next(((int(flag.argmax()), fault) for flag, fault in flags if flag.any()), None)


def _refusal(step: int, place: Iterable[Any], fault: Fault) -> StateError:
    return StateError(step, cell_at(place), fault.problem, fault.fix, fault.cause)

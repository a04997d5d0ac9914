"""The one description of a transfer rule, which NumPy, the compiled engine and the hardware read.

A step is ``q[i] - sum over the axes of (leaving[i + 1/2] - entering[i - 1/2]) + source[i]``. The
rule gives that as graphs of integer operations: one for the work on each cell, and one for the
work on each face of each axis. It knows nothing of the grid's size or its boundaries.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .arrays import Ints
from .errors import Cell, StateError
from .fixed.graph import Fault, Graph, Node
from .lattice import Lattice, SystemLattice
from .maps.limited import LimitedMaps
from .maps.transfer_maps import TransferMaps


class Read(NamedTuple):
    """One input of a face's graph: a field of one of the cells in its window."""

    field: str
    offset: int
    """0 is the cell below the face and 1 the cell above. It is ``1 - radius`` to ``radius``."""


class Transfer(NamedTuple):
    """The quanta of one component that cross a face upwards in a step.

    The cell below loses ``leaving + constant`` and the cell above gains ``entering + constant``.
    The two are the same node, unless the law has a term that is not conservative. The constant
    cancels in the update, so an evaluator may leave it out, except at a closed face.
    """

    leaving: Node
    entering: Node
    constant: int = 0

    @property
    def is_conservative(self) -> bool:
        """Whether the upper cell gains just what the lower one loses."""
        return self.leaving is self.entering


@dataclass(frozen=True, eq=False)
class Face:
    """The work for each face of one axis. The graph's outputs are the nodes of ``transfers``."""

    graph: Graph
    reads: Mapping[str, Read]
    """What each input of the graph is."""
    transfers: tuple[Transfer, ...]
    """The transfer of each component."""
    mirrored: frozenset[str] | None
    """The fields that change sign behind a wall, where ghost cells mirror the cells inside.

    None means that a wall is a closed face, which nothing crosses. Its ghost cells are then
    copies of the last cell, as at an outflow.
    """

    @cached_property
    def fields(self) -> tuple[str, ...]:
        """The fields that it reads of any cell."""
        return tuple(dict.fromkeys(read.field for read in self.reads.values()))

    def fields_at(self, offset: int) -> tuple[str, ...]:
        """Return the fields that it reads of one cell of its window."""
        return tuple(read.field for read in self.reads.values() if read.offset == offset)


@dataclass(frozen=True, eq=False)
class Sweep:
    """One pass over the grid: the work for each cell, the faces of some axes, and the update.

    A sweep that adds ``sources`` has no axes, and changes each cell on its own.
    Its result must be within the lattice, as a step's must.
    """

    cell: Graph
    """The part of the rule's graph that these faces and sources need."""
    axes: tuple[int, ...]
    sources: Mapping[str, str]
    tallies: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Rule:
    """A law's integer step on a given lattice, for given ratios ``dt / dx``.

    A state's rows are the components, the coefficients, the remainders and the accumulators. A
    coefficient travels beside the components, and no sweep changes it. A remainder keeps the part
    of a quantum that a source has yet to add, and only sources change it.
    """

    lattice: Lattice | SystemLattice
    """The levels that each row may hold."""
    components: tuple[str, ...]
    cell: Graph
    """The work for each cell. Its inputs are the levels ``q - q_min``, by the names of their rows,
    though a row that nothing reads has none. Its outputs are the fields for faces and sources.
    """
    faces: tuple[Face, ...]
    """The work for each face, with one for each axis, x first."""
    certify: Callable[[], Any]
    """A function that makes the certificate, which can take long and so waits until needed."""
    range_error: Callable[[int, Cell, int, int], StateError]
    """A function that words the error for a step, a cell, a row and a ``q`` out of range."""
    radius: int = 1
    """A face reads this many cells on each side."""
    coefficients: tuple[str, ...] = ()
    sources: Mapping[str, str] = field(default_factory=dict)
    """For each row that has a source, the field that holds what a sweep of the sources adds."""
    precision: int | None = None
    """The bits of each factor of a product, or None if the arithmetic is exact."""
    quiet_states: Callable[[], Iterable[Ints]] = tuple
    """A function that gives lines of cells, by row, that may be neighbours with no fault.

    The cells of a line may stand in any order. A test bench searches them for cells that read
    each word of a table that noise would miss.
    """
    split: bool = False
    """Whether the axes take turns, each from the result of the one before, and not all at once."""
    passes: int = 1
    """With 2, a step takes its sweeps twice, for half its time each, and the second time with the
    axes in reverse. That is Strang's splitting of the axes, which is of second order in time.
    """
    maps: TransferMaps | LimitedMaps | None = None
    """The tables that the graphs were made from, if any. Proofs compare with them."""
    remainders: tuple[str, ...] = ()
    source_faults: tuple[Fault, ...] = ()
    """Those of the cell's faults that come from working out the sources."""
    sources_come_last: bool = False
    """Whether all of the sources come after the axes, even with a wide window."""
    saves_room: bool = False
    """Whether its hardware gives up some of its clock rate for more lanes and stages.

    Small operations then share a clock, and a face that is always closed has no pipeline.
    """
    meanings: Mapping[str, str] = field(default_factory=dict)
    """What some of the rows hold, and how a host fills them, for a core's data sheet."""
    inputs: tuple[str, ...] = ()
    """The coefficients that each step begins by setting, to one value in all the grid's cells."""
    accumulators: tuple[str, ...] = ()
    accumulation: Sweep | None = None
    """The last sweep, which updates the accumulators. ``golden/accumulators.py`` makes it."""
    tallies: tuple[str, ...] = ()
    """The further fields that the sweeps of the sources work out, since taps sum them."""
    doublings: int = 0
    """How often its step may be doubled. ``golden/pacing.py`` explains that."""
    awake: Graph | None = None
    """A graph of a cell's levels, whose one output is 0 where the cell is asleep.

    A face between two such cells moves nothing, and no source or accumulator changes them. So an
    evaluator may skip them.
    """

    @property
    def rows(self) -> tuple[str, ...]:
        """The name of each row of a state, in order."""
        return self.components + self.coefficients + self.remainders + self.accumulators

    @property
    def reach(self) -> int:
        """How many cells away along an axis a step feels a cell."""
        return self.radius * self.passes

    @property
    def turns(self) -> list[int]:
        """The axes, in the order in which a step works out their faces."""
        return [axis for sweep in self.sweeps for axis in sweep.axes]

    @property
    def graphs(self) -> list[Graph]:
        """Each graph, as often as a step works it out."""
        return [sweep.cell for sweep in self.sweeps] + [self.faces[n].graph for n in self.turns]

    @cached_property
    def sweeps(self) -> tuple[Sweep, ...]:
        """Those of a step: the axes, together or in turn, the sources, and the accumulation.

        With a wide window, half of the sources usually come before the axes, which keeps second
        order. The first sweep raises every fault of a cell. One that is repeated is one object.
        """
        last = (self.accumulation,) if self.accumulation else ()
        every = tuple(range(len(self.faces)))
        turns: list[tuple[int, ...]] = [(axis,) for axis in every] if self.split else [every]
        after: list[tuple[int, ...]] = [()] * bool(self.sources)
        before = after * (self.radius > 1 and not self.sources_come_last)
        order = [x for way in (1, -1)[: self.passes] for x in before + turns[::way] + after]
        if len(order) == 1:
            return Sweep(self.cell, every, {}), *last

        @cache
        def sweep(axes: tuple[int, ...], checks_all: bool) -> Sweep:
            sources, tallies = ({}, ()) if axes else (self.sources, self.tallies)
            read = {*sources.values(), *tallies, *(x for n in axes for x in self.faces[n].fields)}
            outputs = {name: node for name, node in self.cell.outputs.items() if name in read}
            # Equal faults may come from both a flux and a source, so they are told by identity.
            of_sources = set(map(id, self.source_faults))
            own = [f for f in self.cell.faults if (id(f) in of_sources) == bool(sources)]
            graph = self.cell if checks_all else replace(self.cell, faults=own)
            return Sweep(graph.pruned(outputs), axes, sources, tallies)

        return *(sweep(axes, bool(after) and not n) for n, axes in enumerate(order)), *last

    @property
    def form(self) -> str:
        """How its arithmetic is done: ``rom`` or ``compact`` tables, or ``fixed point``."""
        if self.maps is None:
            return "fixed point"
        return "compact" if self.maps.compact else "rom"

    @cached_property
    def certificate(self) -> Any:
        """What is known of the rule. ``monotone`` is True, False, or None if it does not apply."""
        return self.certify()

    @property
    def faults(self) -> list[Fault]:
        """Every fault that the graph of the cell or of a face can raise."""
        return [*self.cell.faults, *(fault for face in self.faces for fault in face.graph.faults)]

    def is_conserved(self, row: int) -> bool:
        """Return whether a component's sum changes only by what crosses the grid's sides."""
        moves_whole = all(face.transfers[row].is_conservative for face in self.faces)
        return moves_whole and self.components[row] not in self.sources

    def levels(self, rows: Sequence[Any] | Ints) -> dict[str, Ints]:
        """Return the inputs of the cell's graph, for states that are given by row."""
        named = zip(self.rows, self.lattice.parts, rows, strict=True)
        return {name: row - np.int64(part.q_min) for name, part, row in named}

    def admissible(self, rows: Ints) -> NDArray[np.bool_]:
        """Return which cells raise no fault on their own."""
        return np.broadcast_to(~self.cell.faulty(self.levels(rows)), rows.shape[1:])

    def changed_rows(self, sweep: Sweep) -> list[int]:
        """Return the index of each row that a sweep updates."""
        return [self.rows.index(row) for row in (self.components if sweep.axes else sweep.sources)]

    def change_range(self, row: int, sweep: Sweep) -> tuple[int, int]:
        """Return bounds on what a sweep can add to one row of a cell, with any faces closed."""
        if name := sweep.sources.get(self.rows[row]):
            return min(sweep.cell.outputs[name].low, 0), max(sweep.cell.outputs[name].high, 0)
        low = high = 0
        for axis in sweep.axes if row < len(self.components) else ():
            leaving, entering, constant = self.faces[axis].transfers[row]
            low += min(entering.low + constant, 0) - max(leaving.high + constant, 0)
            high += max(entering.high + constant, 0) - min(leaving.low + constant, 0)
        return low, high

"""What every law offers to the code that prepares, runs, builds and plots its problem."""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..golden.arrays import Floats, Ints
from ..golden.baselines.stepping import FloatScheme
from ..golden.boundary import AXES, Boundary, Side
from ..golden.coarsening import averaged
from ..golden.errors import InputError, StateError
from ..golden.lattice import MAX_BITS
from ..golden.rule import Rule
from ..inputs.on_grid import cell_centres, spacings
from ..spec.boundaries import is_kind
from ..spec.schema import Spec
from .sides import Layer, Series, SideValues

# Neighbours that differ by this share of the data's span are taken for a jump.
_JUMP = 0.25
# Data joins across a seam if it steps there by at most twice its slope and this share of its span.
_SEAM = 0.005


class Quantity(NamedTuple):
    """Something that a user would plot, by which the integers are compared with float."""

    values: Floats
    scale: float
    """Its natural size, which makes it comparable with the law's other quantities."""
    quantum: float


class Basin(NamedTuple):
    """The ground under a law whose first row is the depth of water. Its walls are closed faces."""

    bed: Floats
    """The elevation of each cell, as the integers hold it."""
    gravity: float
    supply: Callable[[Ints], Floats] | None
    """If there is a source, the quanta of water that a step adds to each cell of a whole state."""

    @property
    def is_si(self) -> bool:
        """Whether gravity is the Earth's in metres and seconds, which tells the spec's units."""
        return 9.7 <= self.gravity <= 10


@dataclass(frozen=True, eq=False)
class Discretisation:
    """A spec with a choice of time step and of lattice, which is each row's integer levels.

    A pilot's spec has a coarser grid.
    """

    spec: Spec
    steps: int
    rate: float
    """How often, in a unit of time, a cell could be emptied: the CFL number over ``dt``."""
    lattice: Any
    limits: Any
    """The ranges and wave speeds that it was chosen for, in its law's own terms."""
    speeds: tuple[float, ...]
    """The bounds on the wave speed that its rule assumes."""
    least_steps: int = field(default=1, kw_only=True)
    """The steps that its sources need, however coarse the grid."""

    @property
    def dt(self) -> float:
        return self.spec.time.end / self.steps

    @property
    def cfl(self) -> float:
        return self.rate * self.dt

    @property
    def bits(self) -> int:
        """The width of the widest variable."""
        return int(max(part.bits for part in self.lattice.visible.parts))

    @cached_property
    def centres(self) -> list[Floats]:
        return cell_centres(self.spec)

    @property
    def spacings(self) -> list[float]:
        return spacings(self.spec)


class Law(ABC):
    """A spec's equation, with its initial data ``u0`` and each axis's boundary.

    It gives the integer rule and the float scheme for a discretisation, and knows how to choose
    one. ``limits`` are whatever it needs to know of the solution for that, such as a range.

    The code that chooses a range and a width calls ``first_limits`` for a first guess,
    ``discretised`` to turn limits into a lattice and a time step, and ``widened`` if a run then
    stops.
    """

    step_work: tuple[float, float]
    """The microseconds of a first-order NumPy step along one axis: fixed, and for each cell."""
    table_forms: tuple[str, ...] = ()
    """The values of ``hardware.tables`` that give different cores."""
    usual_lanes = 1
    """The fewest lanes that make full use of a stage's ROMs."""
    share_of_grid_error = 0.6
    """The mean distance from the float scheme may be this share of the grid's own error."""
    negligible_share = 0.0
    """That distance may always be this share of the greatest signal in the run."""
    reference_refinement: int | None = None
    """How much finer a float run is, if one should stand in for an unknown exact solution."""
    widest = MAX_BITS
    """The greatest width that its kind of rule can have."""
    limit_names: frozenset[str]
    """The keys of its ``packed`` limits."""

    def __init__(
        self, spec: Spec, *, for_hardware: bool = False, start: Floats | None = None
    ) -> None:
        self.spec, self.for_hardware = spec, for_hardware
        self.start = start
        """The variables at t = 0, if an earlier result gives them in place of ``[initial]``."""
        self.advice: list[str] = []
        """Warnings about the spec itself, which no choice changes."""
        self.u0 = self.initial_state()
        if "boundary" not in spec.grid.model_fields_set and spec.grid.boundary == "periodic":
            _check_joins(self.u0.reshape(-1, *spec.grid.counts[::-1]))
        self.boundaries = tuple(
            Boundary(self._side(left, axis, 0), self._side(right, axis, 1))
            for axis, (left, right) in enumerate(spec.grid.sides)
        )
        """One for each axis, x first. Their values are real here, and integers in a scheme."""

    @property
    @abstractmethod
    def description(self) -> str:
        """One line of ASCII that is safe to put in a comment."""

    @property
    def totals(self) -> tuple[str, ...]:
        """What the sum of each component is called."""
        return ("mass",)

    @property
    def limiter(self) -> str:
        """The limiter that second order uses."""
        return self.spec.law.limiter

    @property
    def checks(self) -> list[str]:
        """What each step checks, where no certificate shows that it need not."""
        return ["range"]

    @property
    def gamma(self) -> float | None:
        """If its variables are those of a gas, the ratio of specific heats."""
        return None

    @abstractmethod
    def initial_state(self) -> Floats: ...

    def coarser_state(self, u: Floats, counts: Sequence[int]) -> Floats:
        """Return a state on a grid with fewer cells, for a pilot."""
        return averaged(u, counts)

    def quantised(self, u: Any, lattice: Any) -> Ints:
        """Return the levels of a whole state, or of a side's ghost cells."""
        return np.asarray(lattice.quantise(u))

    def layer_at_side(self, written: Any, values: SideValues, edge: Floats) -> Layer:
        """Return the state at a side whose value the spec gives. ``edge`` is the data beside it."""
        return values.read(written)

    @cached_property
    def side_cells(self) -> Floats:
        """The ghost cells of the fixed sides, and the extreme ones of the driven sides, by row."""
        rows = self.u0.size // math.prod(self.spec.grid.counts)
        cells = [np.empty((rows, 0))]
        for side in (side for boundary in self.boundaries for side in boundary.sides):
            if side.kind in ("fixed", "driven"):
                cells.append(side.value.samples if side.kind == "driven" else side.value)
        return np.column_stack(
            [np.reshape(each, (rows, -1)) for each in cells if np.size(each)] or cells
        )

    @abstractmethod
    def rule(self, chosen: Discretisation) -> Rule: ...

    @abstractmethod
    def float_scheme(self, chosen: Discretisation, name: str | None = None) -> FloatScheme:
        """Return the named scheme in float64. The default is the float form of the spec's rule."""

    @abstractmethod
    def tables(self, rule: Rule) -> dict[str, Ints]:
        """Return the integers that the rule reads, as ``tables.npz`` holds them."""

    @abstractmethod
    def quantities(self, u: Floats, quanta: Any) -> dict[str, Quantity]:
        """Return what rounding is judged by, from a whole state and its variables' quanta."""

    @abstractmethod
    def curves(self, u: Floats) -> Mapping[str, Floats]:
        """Return what to draw of a visible state, by label. The first is the state's first row."""

    def exact_solution(self, chosen: Discretisation) -> Floats | None:
        """Return the visible state at the cell centres and the end time, if one is known."""
        return None

    def basin(self, chosen: Discretisation, q: Ints) -> Basin | None:
        """Return the ground under the whole state ``q``, if the law is one of water over a bed."""
        return None

    @property
    def most_bits(self) -> int:
        """The greatest width that may be chosen without being asked for."""
        return self.widest

    def in_fixed_point(self) -> Spec | None:
        """Return the spec with a rule that can be wider than a table, if that choice is open."""
        return None

    @abstractmethod
    def first_limits(self) -> Any: ...

    @abstractmethod
    def packed(self, limits: Any) -> dict[str, Any]:
        """Return limits as numbers and arrays, for a result's file."""

    @abstractmethod
    def unpacked(self, arrays: Mapping[str, Any]) -> Any:
        """Undo ``packed``. The law is then ready to give a rule, as after ``first_limits``."""

    @abstractmethod
    def discretised(self, limits: Any, bits: int | None) -> Discretisation:
        """Choose the lattice and the time step that suit some ``limits``, at a width of ``bits``.

        Without ``bits``, the width is the spec's own, or else the law's rule of thumb.
        """

    def caveats(self, chosen: Discretisation) -> list[str]:
        """Warn of what a user's own width may do to other data than the spec's."""
        return []

    def tightened(self, limits: Any) -> Any:
        """Return limits that waste fewer levels, for when the first width is not enough."""
        return limits

    @abstractmethod
    def widened(self, chosen: Discretisation, stop: StateError) -> Any | None:
        """Return wider limits after a run has stopped, or None if the limits were not at fault."""

    @abstractmethod
    def blames_rounding(self, chosen: Discretisation, stop: StateError) -> bool:
        """Return whether a greater width might let the run go on."""

    @abstractmethod
    def explained(self, chosen: Discretisation, stop: StateError) -> StateError:
        """Return a stopped run's error with its true cause, once no new choice has cured it."""

    def grid_bits(self, spare: int) -> float:
        """Return the width at which rounding is small beside the grid's error.

        It assumes data that fills its range. A first-order error needs ``log2(cells) + spare``
        bits. A second-order error falls with the square of the cells' size, unless the data has a
        jump.
        """
        counts = self.spec.grid.counts
        bits = math.log2(max(counts))
        if self.spec.law.order == 1:
            return bits + spare
        jumps = map(has_jump, self.u0.reshape(-1, *counts[::-1]))
        return bits + spare if any(jumps) else max(2 * bits + 2, bits + spare)

    def _side(self, written: Any, axis: int, end: int) -> Side:
        if is_kind(written) and written != "fixed":
            return Side(written)
        values = SideValues(self.spec, axis, end, self.advice.append)
        edge = self.u0.take([-end], -1 - axis)
        layer = (lambda _: edge) if is_kind(written) else self.layer_at_side(written, values, edge)
        if (series := Series(layer, values)).is_one_state:
            return Side("fixed", layer(0).min(axis=tuple(range(-len(values.shape), 0))).tolist())
        return Side("driven", series)


def _check_joins(rows: Floats) -> None:
    """Refuse data that would meet itself in a jump if the grid were a ring."""
    for row, axis in itertools.product(rows, range(rows.ndim - 1)):
        line = row.swapaxes(-1, -1 - axis)
        around = line.take(range(-2, 2), axis=-1, mode="wrap").reshape(-1, 4)
        before, across, after = np.abs(np.diff(around)).max(axis=0)
        if across > 2 * max(before, after) + _SEAM * np.ptp(row) + 1e-14 * np.abs(row).max():
            problem = (
                f"missing, and the data differs by {across:.3g} between the two ends of "
                f"{AXES[axis]}, so the grid is not taken for a ring"
            )
            fix = 'Add boundary = "outflow", "wall" or "fixed", or "periodic" if a ring is meant'
            raise InputError("grid.boundary", problem, fix)


def has_jump(row: Floats) -> bool:
    """Return whether two neighbours in one row of a state differ by much of its span."""
    steps = (np.abs(np.diff(row, axis=n)).max(initial=0) for n in range(row.ndim))
    return any(step > _JUMP * np.ptp(row) for step in steps)


def each_row(written: Any, count: int) -> tuple[Any, ...]:
    """Return a key of ``[quantisation]`` for each row, where one value may stand for them all."""
    return written if isinstance(written, tuple) else (written,) * count

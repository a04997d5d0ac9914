"""A law, and what each of its parts offers to the code that prepares, runs and builds it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

from ..golden.accumulators import Accumulator
from ..golden.arrays import Floats, Ints
from ..golden.baselines.stepping import FloatScheme
from ..golden.errors import StateError
from ..golden.fixed.settings import Setting
from ..golden.lattice import MAX_BITS
from ..golden.rule import Rule
from ..golden.taps import Tap
from ..inputs.on_grid import cell_centres, spacings
from ..spec.schema import Spec
from .data import Data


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
    is_general: bool = field(default=False, kw_only=True)
    """Whether its rule is to serve other problems too, as ``NumericalFlux.general`` explains."""
    favoured: str | None = field(default=None, kw_only=True)
    """An accumulator that its general rule must keep, of those that it has no room for all of."""

    def setting(self, name: str, value: float, *form: int) -> float:
        """Return a constant, which in a general rule is a ``Setting`` of that ``form``."""
        return Setting(name, value, *form) if self.is_general else value

    @property
    def dt(self) -> float:
        return self.spec.time.end / self.steps

    @property
    def pass_dt(self) -> float:
        """The time of one pass over the axes. See ``Rule.passes``."""
        return self.dt / self.spec._passes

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


class Equations:
    """What is conserved, in words."""

    description: str
    """One line of ASCII that is safe to put in a comment."""
    totals: tuple[str, ...] = ("mass",)
    """What the sum of each component is called."""
    variables: int | slice = 0
    """The rows of a whole state that users see, if it has rows."""
    fed: Collection[str] = ()
    """The variables that have a source."""
    has_history = False
    """Whether its hidden rows depend on more than the spec and the last variables."""


class NumericalFlux(ABC):
    """A scheme for the equations, as an integer rule and in float."""

    spec: Spec
    step_work: tuple[float, float]
    """The microseconds of a first-order NumPy step along one axis: fixed, and for each cell."""
    table_forms: tuple[str, ...] = ()
    """The values of ``hardware.tables`` that give different cores."""
    usual_lanes = 1
    """The fewest lanes that make full use of a stage's ROMs."""

    @property
    def limiter(self) -> str:
        """The limiter that second order uses."""
        return self.spec.law.limiter

    @property
    def checks(self) -> list[str]:
        """What each step checks, where no certificate shows that it need not."""
        return ["range"]

    @abstractmethod
    def rule(self, chosen: Discretisation) -> Rule: ...

    def general(self, chosen: Discretisation) -> tuple[Data, Discretisation, Rule] | None:
        """Return a rule with the same integers that suits other problems too, if there is one.

        It may have further rows, in which this problem has 0, and it reads a wall's ghost cells as
        a fixed side's. It comes with the data and the choice that its maps are made from.
        """
        return None

    def own_inputs(self, chosen: Discretisation, done: Ints, stride: Any) -> list[Ints]:
        """Return the inputs that follow the data's, for the steps after ``done`` of a stride."""
        return []

    @abstractmethod
    def float_scheme(self, chosen: Discretisation, name: str | None = None) -> FloatScheme:
        """Return the named scheme in float64. The default is the float form of the spec's rule."""

    @abstractmethod
    def tables(self, rule: Rule) -> dict[str, Ints]:
        """Return the integers that the rule reads, as ``tables.npz`` holds them."""


class Scaling(ABC):
    """How a law's lattice and time step are chosen.

    ``limits`` are whatever it needs to know of the solution for that, such as a range. Tuning takes
    ``first_limits`` for a first guess, has them ``discretised``, and ``widened`` if a run stops.
    """

    widest = MAX_BITS
    """The greatest width that its kind of rule can have."""
    needs_pilots = True
    """Whether a choice must be tried against float, or follows from the data alone."""
    limit_names: frozenset[str]
    """The keys of its ``packed`` limits."""

    @property
    def most_bits(self) -> int:
        """The greatest width that may be chosen without being asked for."""
        return self.widest

    @property
    def margin(self) -> float:
        """The share of a pilot's tolerances that a width must meet, to be chosen at once."""
        return 1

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
        """Undo ``packed``."""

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

    def foreseen(self, chosen: Discretisation, states: Sequence[Floats]) -> Any | None:
        """Return wider limits, if a pilot's ``states`` suggest that a long run will need them."""
        return None

    @abstractmethod
    def widened(self, chosen: Discretisation, stop: StateError) -> Any | None:
        """Return wider limits after a run has stopped, or None if the limits were not at fault."""

    @abstractmethod
    def blames_rounding(self, chosen: Discretisation, stop: StateError) -> bool:
        """Return whether a greater width might let the run go on."""

    @abstractmethod
    def explained(self, chosen: Discretisation, stop: StateError) -> StateError:
        """Return a stopped run's error with its true cause, once no new choice has cured it."""


class Quantity(NamedTuple):
    """Something that a user would plot, by which the integers are compared with float."""

    values: Floats
    scale: float
    """Its natural size, which makes it comparable with the law's other quantities."""
    quantum: float


class GridMap(NamedTuple):
    """A map of a run, which the rule keeps in some ``accumulators``."""

    meaning: tuple[str, str]
    """Its long name, and its unit in SI."""
    accumulators: Sequence[Accumulator]
    """A stored run that lacks the last of them lacks the map. It may lack others."""
    read: Callable[[Mapping[str, Ints]], Floats]
    """It takes the accumulators' last rows, by name."""
    facts: Callable[[Mapping[str, Ints]], Mapping[str, Any]] = lambda _: {}
    """It gives any further fields of the result, from the same rows."""
    reads: Callable[[Mapping[str, Ints]], str | None] = lambda _: None
    """If the run decides which accumulator is to be read, it names that, from the same rows."""


class Meter(NamedTuple):
    """A tap, and the accounts that take its readings: all, those above 0, and those below."""

    tap: Tap
    net: str
    gains: str
    losses: str


class Views(ABC):
    """What is shown of a law's states, and what their rounding is judged by."""

    share_of_grid_error = 0.6
    """The mean distance from the float scheme may be this share of the grid's own error."""
    negligible_share = 0.0
    """That distance may always be this share of the greatest signal in the run."""
    map_makers: Mapping[str, Callable[[Any, Discretisation], GridMap]] = {}
    """For each map, a function of the law's data and the choice."""
    accounts: tuple[str, ...] = ()
    """The sums of quanta that a run keeps, for the balance of its first row."""
    sections: Mapping[str, tuple[Tap, Tap]] = {}
    """What crosses each section in a step is its first tap's reading less its second's."""
    setting: Mapping[str, Any] = {}
    """What it knows of a result's ``Setting``."""

    @abstractmethod
    def quantities(self, u: Floats, quanta: Any) -> dict[str, Quantity]:
        """Return what rounding is judged by, from a whole state and its variables' quanta."""

    @abstractmethod
    def curves(self, u: Floats) -> Mapping[str, Floats]:
        """Return what to draw of a visible state, by label. The first is the state's first row."""

    def outlines(self) -> Mapping[str, Mapping[str, list[Floats]]]:
        """Return the paths of what the spec has placed on the grid, by kind and name."""
        return {}

    def series(self, times: Floats) -> Mapping[tuple[str, str], Mapping[str, Floats]]:
        """Return what drives the run at some times, by quantity and unit, and then by name."""
        return {}

    def meters(self, rule: Rule) -> tuple[Meter, ...]:
        """Return those that feed the ``accounts``."""
        return ()

    def finer_solution(self, chosen: Discretisation) -> Floats | None:
        """Return the float solution on a finer grid, if it may stand in for the exact one."""
        return None

    def exact_solution(self, chosen: Discretisation) -> Floats | None:
        """Return the visible state at the cell centres and the end time, if one is known."""
        return None

    def steady_fields(self, chosen: Discretisation) -> dict[str, Floats]:
        """Return the fields of a result that are its coefficients, as the integers hold them."""
        return {}


@dataclass(frozen=True, eq=False)
class Law:
    """A spec's problem, put together from its parts."""

    spec: Spec
    equations: Equations
    data: Data
    flux: NumericalFlux
    scaling: Scaling
    views: Views

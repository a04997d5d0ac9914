"""What every kind of problem offers."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

from ..golden.arrays import Floats, Ints
from ..golden.boundary import Boundary
from ..golden.coarsening import averaged, coarser
from ..golden.errors import StateError
from ..golden.solver import Scheme
from ..spec.schema import Spec
from .sampling import cell_centres, spacings


class Quantity(NamedTuple):
    """Something that a user would plot, by which the integers are compared with float."""

    values: Floats
    scale: float
    """Its natural size, which makes it comparable with the law's other quantities."""
    quantum: float


@dataclass(frozen=True, eq=False)
class Problem(ABC):
    """A spec with a choice of lattice and time step."""

    spec: Spec
    boundaries: tuple[Boundary, ...]
    """For each axis, x first. Fixed values are real here; the scheme's are levels."""
    u0: Floats
    steps: int
    rate: float
    """How often, in a unit of time, a cell could be emptied: the CFL number over ``dt``."""
    lattice: Any
    limits: Any
    """The ranges and wave speeds that it was planned for, in its planner's own terms."""

    @property
    def dt(self) -> float:
        return self.spec.time.end / self.steps

    @property
    def cfl(self) -> float:
        return self.rate * self.dt

    @property
    def bits(self) -> int:
        """The width of the widest component."""
        return int(max(part.bits for part in self.lattice.parts))

    @cached_property
    def centres(self) -> list[Floats]:
        return cell_centres(self.spec)

    @property
    def spacings(self) -> list[float]:
        return spacings(self.spec)

    @cached_property
    def q0(self) -> Ints:
        return self.lattice.quantise(self.u0)

    @cached_property
    def scheme(self) -> Scheme:
        """The integer scheme. Tables are costly, so they are built only when they are used."""
        return self._scheme()

    def caveats(self) -> list[str]:
        """Warnings about what a user's own width may do to other data than the spec's."""
        return []

    def release_tables(self) -> None:
        """Free the scheme's memory. It is built again if it is needed."""
        vars(self).pop("scheme", None)

    def coarsened(self, factor: int) -> Self:
        """The same problem and lattice on cells ``factor`` times as large, at the same CFL."""
        spec, fine = self.spec, self.spec.grid.counts
        counts = coarser(fine, factor)
        steps = max(-(-self.steps * new // old) for new, old in zip(counts, fine, strict=True))
        grid = spec.grid.model_copy(update={"cells": counts if len(counts) > 1 else counts[0]})
        return replace(
            self,
            spec=spec.model_copy(update={"grid": grid}),
            u0=averaged(self.u0, counts),
            steps=steps,
            rate=self.rate * steps / self.steps,
        )

    def work(self, factor: int = 1) -> float:
        """The cost of a NumPy step on a grid coarsened by ``factor``, in about microseconds.

        It is a count, never a timing, so that what depends on it is the same on every machine.
        """
        fixed, for_each_cell = self._work
        counts = coarser(self.spec.grid.counts, factor)
        return len(counts) * (fixed + for_each_cell * math.prod(counts))

    def float_solution(self, scheme: str | None = None) -> Floats:
        """From the unquantised data, with the same steps. The default is the spec's own rule."""
        return self.float_advance(self.u0, self.steps, scheme)

    @property
    @abstractmethod
    def law(self) -> str:
        """One line of ASCII that is safe to put in a comment."""

    @property
    @abstractmethod
    def _work(self) -> tuple[float, float]: ...

    @abstractmethod
    def _scheme(self) -> Scheme: ...

    @abstractmethod
    def tables(self) -> dict[str, Ints]:
        """The integers that the rule reads."""

    @abstractmethod
    def float_advance(self, u: Floats, steps: int, scheme: str | None = None) -> Floats:
        """Take steps in float64. A result that is not finite is a ``StateError``."""

    @abstractmethod
    def quantities(self, u: Floats) -> dict[str, Quantity]: ...

    @abstractmethod
    def exact_solution(self) -> Floats | None: ...


class Planner(ABC):
    """Makes a spec's problem for any limits and width, and knows how to mend a poor choice."""

    spec: Spec
    advice: list[str]
    """Warnings about the spec itself, which no choice changes."""

    @property
    @abstractmethod
    def most_bits(self) -> int:
        """The greatest width that may be chosen without being asked for."""

    @abstractmethod
    def first_limits(self) -> Any: ...

    @abstractmethod
    def problem(self, limits: Any, bits: int | None) -> Problem:
        """Without ``bits``, the width is the spec's own, or else the law's rule of thumb."""

    def tightened(self, limits: Any) -> Any:
        """Limits that waste fewer levels, for when the first width is not enough."""
        return limits

    @abstractmethod
    def widened(self, problem: Problem, stop: StateError) -> Any | None:
        """Limits that should hold where the run stopped, or None if ours were not at fault."""

    @abstractmethod
    def blames_rounding(self, problem: Problem, stop: StateError) -> bool:
        """Whether a greater width might let the run go on."""

    @abstractmethod
    def explained(self, problem: Problem, stop: StateError) -> StateError:
        """The same stop with its true cause, once no choice of ours has cured it."""

"""What every kind of problem offers."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

from ..golden.arrays import Floats, Ints
from ..golden.boundary import Boundary
from ..golden.gas.solver import GasScheme
from ..golden.lattice import Lattice, SystemLattice
from ..golden.solver import Scheme
from ..spec.schema import Spec
from .sampling import cell_centres, spacings


@dataclass(frozen=True, eq=False)
class Problem(ABC):
    spec: Spec
    boundaries: tuple[Boundary, ...]
    """For each axis, x first. Fixed values are real here; the scheme's are levels."""
    u0: Floats
    steps: int
    rate: float
    """How often, in a unit of time, a cell could be emptied: the CFL number over ``dt``."""
    scheme: Scheme | GasScheme
    advice: tuple[str, ...]

    @property
    def lattice(self) -> Lattice | SystemLattice:
        return self.scheme.rule.lattice

    @property
    def dt(self) -> float:
        return self.spec.time.end / self.steps

    @property
    def cfl(self) -> float:
        return self.rate * self.dt

    @cached_property
    def centres(self) -> list[Floats]:
        return cell_centres(self.spec)

    @property
    def spacings(self) -> list[float]:
        return spacings(self.spec)

    @cached_property
    def q0(self) -> Ints:
        return self.lattice.quantise(self.u0)

    @property
    @abstractmethod
    def law(self) -> str:
        """One line of ASCII that is safe to put in a comment."""

    @abstractmethod
    def tables(self) -> dict[str, Ints]:
        """The integers that the rule reads."""

    @abstractmethod
    def float_solution(self, scheme: str | None) -> Floats:
        """From the unquantised data, with the same steps. The default is the spec's own rule."""

    @abstractmethod
    def exact_solution(self) -> Floats | None: ...

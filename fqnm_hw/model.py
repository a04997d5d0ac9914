"""The golden model, as users hold it."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from .files import PathLike, write_arrays
from .golden.arrays import Floats, Ints
from .golden.errors import InputError
from .golden.rules.certificate import Certificate
from .golden.rules.split import SplitRule
from .problem import Problem, prepare
from .rtl_gen.tools import Progress, silent
from .spec.loading import SpecLike
from .spec.schema import Spec

_UPDATES_PER_REPORT = 50_000_000


@dataclass(frozen=True, eq=False)
class Result:
    """The integer states before and after ``steps`` steps, and ``u = delta * q``."""

    q0: Ints = field(repr=False)
    q: Ints = field(repr=False)
    x: Floats = field(repr=False)
    delta: float
    dt: float
    steps: int

    @property
    def u(self) -> Floats:
        return self.delta * self.q.astype(np.float64)

    def save(self, path: PathLike) -> Path:
        """Write the fields and ``u`` to an ``.npz`` file."""
        return write_arrays(Path(path), u=self.u, **vars(self))


class Model:
    """A spec's grid, time step and integer rule, for stepping by hand."""

    def __init__(self, spec: SpecLike) -> None:
        self._problem: Problem = prepare(spec)

    @property
    def spec(self) -> Spec:
        return self._problem.spec

    @property
    def certificate(self) -> Certificate:
        return self._problem.scheme.rule.certificate

    @property
    def x(self) -> Floats:
        """Cell centres."""
        return self._problem.x.copy()

    @property
    def q0(self) -> Ints:
        """The quantised initial data."""
        return self._problem.q0.copy()

    @property
    def delta(self) -> float:
        return self._problem.lattice.delta

    @property
    def dx(self) -> float:
        return self._problem.dx

    @property
    def dt(self) -> float:
        return self._problem.dt

    @property
    def steps(self) -> int:
        """Steps to the end time."""
        return self._problem.steps

    @property
    def cfl(self) -> float:
        return self._problem.cfl

    def tables(self) -> dict[str, Ints]:
        """``q``, ``phi_plus`` and ``phi_minus`` over every level."""
        return split_tables(self._problem)

    def quantise(self, u: ArrayLike) -> Ints:
        """The nearest levels. A value outside the range is an error."""
        values, lattice = np.asarray(u, dtype=np.float64), self._problem.lattice
        low, high = lattice.bounds
        inside = np.abs(values - np.clip(values, low, high)) <= lattice.delta * 0.500001
        if not inside.all():
            problem = f"{values[~inside][0]:g} is outside the range [{low:g}, {high:g}]"
            raise InputError("u", problem, "Widen quantisation.range")
        return lattice.quantise(values)

    def reconstruct(self, q: ArrayLike) -> Floats:
        return self._problem.lattice.reconstruct(q)

    def step(self, q: ArrayLike, steps: int = 1) -> Ints:
        """A row of levels, of any length, ``steps`` steps later."""
        if steps < 0:
            raise InputError("steps", f"{steps} is negative", "Use 0 or more")
        return self._problem.scheme.advance(self._state(q), steps)

    def transfers(self, q: ArrayLike) -> Ints:
        """Quanta that the next step moves rightwards across each of the ``len(q) + 1`` faces."""
        return self._problem.scheme.transfers(self._state(q))

    def run(self, *, progress: Progress = silent) -> Result:
        """Advance the initial data to the end time."""
        problem = self._problem
        q, stride = problem.q0, max(_UPDATES_PER_REPORT // problem.x.size, 1)
        for done in range(0, problem.steps, stride):
            progress(f"Step {done} of {problem.steps}")
            q = problem.scheme.advance(q, min(stride, problem.steps - done), done)
        return Result(self.q0, q, self.x, self.delta, self.dt, self.steps)

    def _state(self, q: ArrayLike) -> Ints:
        state, lattice = np.asarray(q), self._problem.lattice
        if state.ndim != 1 or not state.size or state.dtype.kind not in "iu":
            raise InputError("q", "not a row of integers", "Make one with Model.quantise")
        if state.min() < lattice.q_min or state.max() > lattice.q_max:
            problem = f"it leaves the levels {lattice.q_min} to {lattice.q_max}"
            raise InputError("q", problem, "Widen quantisation.range")
        return state.astype(np.int64)


def split_tables(problem: Problem) -> dict[str, Ints]:
    rule = problem.scheme.rule
    if not isinstance(rule, SplitRule):
        raise InputError("law.rule", "a two-point rule has no split tables", "Use Model.transfers")
    plus, minus = rule.phi_plus.copy(), rule.phi_minus.copy()
    return {"q": rule.lattice.levels(), "phi_plus": plus, "phi_minus": minus}


def check(spec: SpecLike) -> Certificate:
    """Check the spec's transfer rule at every level."""
    return prepare(spec, warn_if_not_monotone=False).scheme.rule.certificate


def run(spec: SpecLike, *, progress: Progress = silent) -> Result:
    """Run the golden model to the spec's end time."""
    return Model(spec).run(progress=progress)

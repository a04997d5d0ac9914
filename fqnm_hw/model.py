"""The golden model, as users hold it."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from .engines import stepper_for
from .files import PathLike, write_arrays
from .golden.arrays import Floats, Ints
from .golden.equivalence import Equivalence, compare_rules
from .golden.errors import InputError
from .golden.rules.certificate import Certificate
from .golden.rules.split import SplitRule
from .problem import Problem, prepare
from .references import exact_solution, float_solution
from .rtl_gen.tools import Progress, silent
from .spec.loading import SpecLike
from .spec.schema import Spec

_UPDATES_PER_REPORT = 50_000_000
_MAX_SNAPSHOT_CELLS = 250_000_000


@dataclass(frozen=True, eq=False)
class Result:
    """The integer states before and after ``steps`` steps, and ``u = delta * q``.

    If they were asked for, ``snapshots[k]`` is the state after ``snapshot_steps[k]`` steps.
    """

    q0: Ints = field(repr=False)
    q: Ints = field(repr=False)
    x: Floats = field(repr=False)
    delta: float
    dt: float
    steps: int
    snapshots: Ints | None = field(default=None, repr=False)
    snapshot_steps: Ints | None = field(default=None, repr=False)

    @property
    def u(self) -> Floats:
        return self.delta * self.q.astype(np.float64)

    def save(self, path: PathLike) -> Path:
        """Write the fields and ``u`` to an ``.npz`` file."""
        present = {name: value for name, value in vars(self).items() if value is not None}
        return write_arrays(Path(path), u=self.u, **present)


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

    def states(self) -> Iterator[Ints]:
        """The initial state, and the state after each step to the end time."""
        q = self._problem.q0
        yield q.copy()
        for done in range(self.steps):
            q = self._problem.scheme.advance(q, 1, done)
            yield q.copy()

    def run(
        self,
        *,
        snapshots: int = 0,
        engine: str = "auto",
        threads: int | None = None,
        progress: Progress = silent,
    ) -> Result:
        """Advance the initial data to the end time.

        ``snapshots`` keeps the initial state and that many more, evenly spaced. ``engine`` is
        ``numpy`` or ``compiled``; by default a long run is compiled if Numba is installed.
        """
        problem, steps = self._problem, self.steps
        cells = problem.q0.size
        if snapshots < 0 or min(snapshots, steps) * cells > _MAX_SNAPSHOT_CELLS:
            fix = f"Use 0 to {_MAX_SNAPSHOT_CELLS // cells}"
            raise InputError("snapshots", f"{snapshots} of {cells} cells cannot be kept", fix)
        stepper = stepper_for(problem.scheme, cells * steps, engine, threads)
        pace = _UPDATES_PER_REPORT * (1 if stepper is problem.scheme else 100)
        stride = max(pace // max(cells, 1000), 1)
        marks = np.unique(np.linspace(0, steps, min(snapshots or 1, steps) + 1).round().astype(int))
        kept = [self.q0]
        for start, stop in itertools.pairwise(marks.tolist()):
            q = kept[-1]
            for done in range(start, stop, stride):
                progress(f"Step {done} of {steps}")
                q = stepper.advance(q, min(stride, stop - done), done)
            kept.append(q)
        history = (np.stack(kept), marks) if snapshots else (None, None)
        return Result(kept[0], kept[-1], self.x, self.delta, self.dt, steps, *history)

    def baseline(self, scheme: str | None = None) -> Floats:
        """A float64 scheme's solution, on this grid and with these steps.

        ``upwind``, ``lax-friedrichs``, ``engquist-osher``, ``godunov`` or ``weno5``; by default,
        the spec's own rule.
        """
        return float_solution(self._problem, scheme)

    def exact(self) -> Floats | None:
        """The entropy solution at the cell centres and the end time, if one is known."""
        return exact_solution(self._problem)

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


def run(
    spec: SpecLike,
    *,
    snapshots: int = 0,
    engine: str = "auto",
    threads: int | None = None,
    progress: Progress = silent,
) -> Result:
    """Run the golden model to the spec's end time. See ``Model.run``."""
    return Model(spec).run(snapshots=snapshots, engine=engine, threads=threads, progress=progress)


def equivalence(first: SpecLike, second: SpecLike) -> Equivalence:
    """Whether two specs' rules give the same transfer at every face that their run visits."""
    ours, theirs = prepare(first), prepare(second)
    for name, same in {
        "quantisation": ours.lattice == theirs.lattice,
        "grid": (ours.dx, ours.scheme.boundary) == (theirs.dx, theirs.scheme.boundary),
        "initial": np.array_equal(ours.q0, theirs.q0),
        "time": (ours.dt, ours.steps) == (theirs.dt, theirs.steps),
    }.items():
        if not same:
            raise InputError(name, "the two specs differ in it", "Change only the rule")
    return compare_rules(ours.scheme, theirs.scheme, ours.q0, ours.steps)

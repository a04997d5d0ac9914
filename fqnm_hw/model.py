"""The golden model's public interface: ``Model``, ``run``, ``check`` and ``equivalence``."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .cluster import ClusterLike, backend_for
from .engines import Backend, Cpu, paced
from .golden.arrays import Floats, Ints
from .golden.boundary import Boundary
from .golden.equivalence import Equivalence, compare_rules
from .golden.errors import InputError, StateError, listed
from .golden.lattice import Lattice
from .golden.maps.certificate import Certificate
from .golden.progress import Progress, silent
from .golden.system_rule import SystemCertificate
from .inputs.loading import SpecLike, load
from .laws import law_of
from .notebook import with_progress_bar
from .problems.advice import pinning_keys
from .problems.preparation import advice_on, outlook, settle, warn
from .problems.problem import Problem
from .problems.tuning import Tuning, confirm, run_pilots
from .result import Result
from .runs.checkpoint import SECONDS_BETWEEN_CHECKPOINTS, Checkpoint
from .runs.observers import evenly_spaced
from .runs.time_loop import solve
from .spec.schema import Spec
from .spec.value_types import plain_choice
from .storage import PathLike


class _Stepped(NamedTuple):
    """What ``Model.step`` last gave: the ``whole`` state, and the part that users are ``shown``."""

    problem: Problem
    whole: Ints
    shown: Ints


class Model:
    """The integer scheme of a spec, to be stepped by hand or run to the end time.

    ``spec`` is a ``Spec``, a path or a preset's name. The model chooses the range, the width and
    the time step wherever the spec leaves them open.

    ``start`` is an earlier ``Result``, or its file, from which ``run`` goes on to ``time.end``. The
    model then has that result's ``q0``, quantum, range and time step, and does not read
    ``[initial]``.

    A state ``q`` is an array of whole quanta, and stands for the real values ``u = delta * q``. It
    is indexed ``[x]``, ``[y][x]`` or ``[z][y][x]``, and a system's state has a first index for the
    variable. Lengths, times and real values are in the spec's own units.
    """

    _last_step: _Stepped | None = None
    _after_its_pilot: Tuning | None = None
    _held: Tuning | None = None
    """The choice that a whole run kept within, which spares the next run its false starts."""

    def __init__(self, spec: SpecLike, *, start: Result | PathLike | None = None) -> None:
        self._tuning = settle(load(spec), may_defer=True, start=start)
        warn(advice_on(self._tuning))

    @classmethod
    def _of(cls, tuning: Tuning) -> "Model":
        model = cls.__new__(cls)
        model._tuning = tuning
        return model

    @classmethod
    def _on(cls, backend: Backend, spec: Spec, start: Result | PathLike | None = None) -> "Model":
        """A model that is about to run on a back end, which its pilots obey."""
        warn(advice_on(tuning := settle(spec, start=start, cpu=backend.for_pilots)))
        return cls._of(tuning)

    @classmethod
    def _as_specified(cls, spec: Spec) -> "Model":
        """A model with no pilot and no warnings, for a spec whose width and range are meant."""
        return cls._of(Tuning.of(Problem.of(law_of(load(spec)))))

    @property
    def _problem(self) -> Problem:
        return self._tuning.problem

    def _piloted(self, cpu: Cpu) -> Tuning:
        """Return the choice after its pilot, which is run once if it was put off."""
        if self._after_its_pilot is None:
            self._after_its_pilot = self._advised(run_pilots(self._tuning.on(cpu)))
        return self._after_its_pilot

    def _confirm(self) -> None:
        """Take the final choice of range and time step, which is that of the hardware."""
        self._tuning = self._after_its_pilot = self._advised(confirm(self._piloted(Cpu())))

    def _advised(self, tuning: Tuning) -> Tuning:
        """Give the warnings that a later choice has, and that have not been given."""
        known = self._after_its_pilot or self._tuning
        if tuning.pilot is not known.pilot:
            warn(message for message in advice_on(tuning) if message not in advice_on(known))
        return tuning

    @property
    def spec(self) -> Spec:
        """The spec that the model solves."""
        return self._problem.spec

    @property
    def certificate(self) -> Certificate | SystemCertificate:
        """The rule's widths and, for a tabulated scalar law, whether it is monotone."""
        return self._problem.scheme.rule.certificate

    @property
    def x(self) -> Floats:
        """The coordinates of the cell centres along x."""
        return self._problem.centres[0].copy()

    @property
    def y(self) -> Floats | None:
        """The coordinates of the cell centres along y, or None in 1-D."""
        return next((centres.copy() for centres in self._problem.centres[1:]), None)

    @property
    def z(self) -> Floats | None:
        """The coordinates of the cell centres along z, or None in 1-D and 2-D."""
        return next((centres.copy() for centres in self._problem.centres[2:]), None)

    @property
    def q0(self) -> Ints:
        """The initial state, in quanta."""
        return self._problem.visible_rows(self._problem.q0).copy()

    @property
    def delta(self) -> float | Floats:
        """The quantum, which is the real value of one integer. A system has one for each row."""
        return self._problem.lattice.visible.delta

    @property
    def dx(self) -> float:
        """The width of a cell along x."""
        return self._problem.spacings[0]

    @property
    def dt(self) -> float:
        """The time step."""
        return self._problem.dt

    @property
    def steps(self) -> int:
        """The number of time steps from t = 0 to the end time."""
        return self._problem.steps

    @property
    def cfl(self) -> float:
        """The CFL number of the time step, with the contribution of any viscosity."""
        return self._problem.cfl

    def tables(self) -> dict[str, Ints]:
        """Return the look-up tables that the rule reads, by their names in ``tables.npz``.

        A split scalar rule has the levels ``q``, and ``phi_plus`` and ``phi_minus`` in quanta. A
        face's first-order transfer is ``phi_plus`` of its left cell plus ``phi_minus`` of its right
        cell.
        """
        return self._problem.tables()

    def quantise(self, u: ArrayLike) -> Ints:
        """Return the state, in quanta, that is nearest to the real values ``u``.

        A value outside the range raises ``InputError``.
        """
        values, lattice = np.asarray(u, dtype=np.float64), self._problem.lattice.visible
        for part, row in self._by_component(values, "u"):
            low, high = part.bounds
            inside = np.abs(row - np.clip(row, low, high)) <= part.delta * 0.500001
            if not inside.all():
                problem = f"{row[~inside][0]:g} is outside the range [{low:g}, {high:g}]"
                raise InputError("u", problem, "Widen quantisation.range")
        return lattice.quantise(values)

    def reconstruct(self, q: ArrayLike) -> Floats:
        """Return the real values ``delta * q`` that a state stands for."""
        return self._problem.lattice.visible.reconstruct(q)

    def step(self, q: ArrayLike, steps: int = 1, *, done: int = 0) -> Ints:
        """Return the state that ``q`` becomes after ``steps`` time steps.

        ``done`` is the number of steps that were taken before ``q``, which sets the time at a
        driven side. The state may have any number of cells, unless the spec gives values for the
        cells of its own grid, as coefficients do. Given the very array that it last returned, it
        goes on with the part of a quantum that a source has yet to add.

        A step that meets a fault, such as a value outside the range, raises ``StateError``.
        """
        for name, count in (("steps", steps), ("done", done)):
            if count < 0:
                raise InputError(name, f"{count} is negative", "Use 0 or more")
        state, last = self._state(q), self._last_step
        if last and q is last.shown and self._problem is last.problem:
            # The caller may have changed the array, but not the rows that are hidden from it.
            state, variables = last.whole.copy(), self._problem.visible_rows(state)
            self._problem.visible_rows(state)[...] = variables
        whole = self._problem.advance(state, steps, done, Cpu("numpy"))
        self._last_step = _Stepped(self._problem, whole, self._problem.visible_rows(whole))
        return self._last_step.shown

    def transfers(self, q: ArrayLike, *, done: int = 0) -> Ints | list[Ints]:
        """Return the quanta that the next step from ``q`` moves rightwards across each face.

        Both ends of the grid count, so ``n`` cells have ``n + 1`` faces. Beyond 1-D the result is a
        list with an array for each axis, x first. ``done`` is as in ``step``.
        """
        found = self._problem.scheme.transfers(self._state(q), done + 1)
        faces = [self._problem.visible_rows(each.leaving) for each in found]
        return faces if len(faces) > 1 else faces[0]

    def states(self) -> Iterator[Ints]:
        """Yield the initial state, and then the state after each step up to the end time.

        The choice is made final first, so read ``delta`` once the first state has come. Within
        a step that is several of ``dt`` long, the state before it comes again.
        """
        self._confirm()
        problem, shown = self._problem, self.q0
        yield shown
        with Cpu("numpy").stepping(problem.scheme, problem.q0, 0, self.steps) as stepper:
            take = paced(problem.scheme, stepper, problem.q0, self.steps)
            while stepper.done < self.steps:
                try:
                    yield from [shown] * (take(1).stride - 1)
                    shown = problem.visible_rows(stepper.finished()).copy()
                except StateError as stop:
                    raise self._tuning.explained(stop) from None
                yield shown

    @with_progress_bar
    def run(
        self,
        *,
        snapshots: int = 0,
        engine: str = "auto",
        threads: int | None = None,
        cluster: ClusterLike | None = None,
        checkpoint: PathLike | None = None,
        checkpoint_every: float = SECONDS_BETWEEN_CHECKPOINTS,
        progress: Progress = silent,
    ) -> Result:
        """Advance the initial state to the end time, and return the ``Result``.

        - ``snapshots``: if it is not 0, keep the initial state and this many more, evenly spaced.
        - ``engine``: ``numpy``, ``compiled`` or ``auto``, which all give the same integers.
          ``auto`` compiles a long run.
        - ``threads``: the threads of the compiled engine, by default one for each CPU core.
        - ``cluster``: a Dask scheduler's address or a ``Client``, whose workers take the steps.
        - ``checkpoint``: a file that the run is saved in, every ``checkpoint_every`` seconds and at
          Ctrl-C. If the file exists, the run resumes from it. It is removed at the end.
        - ``progress``: a function that is called with a line of text as the run goes on.

        If a long run outgrows a range or a time step that was chosen for it, they are chosen again
        and the run starts afresh. The model does not change, so the result then has a ``delta``,
        ``q0`` and ``steps`` of its own. A run that still cannot end raises ``StateError``.
        """
        with backend_for(engine, threads, cluster) as backend:
            result, held = self._run(backend, snapshots, checkpoint, checkpoint_every, progress)
        ours, theirs = self._problem, held.problem
        if (ours.lattice.visible, ours.steps) != (theirs.lattice.visible, theirs.steps):
            fix = f"For a model that matches it, give the spec {pinning_keys(theirs)}"
            warn([f"the result has its own delta and steps, which were chosen again. {fix}."])
        return result

    def _run(
        self,
        backend: Backend,
        snapshots: int,
        checkpoint: PathLike | None,
        every: float,
        progress: Progress,
    ) -> tuple[Result, Tuning]:
        saved = None if checkpoint is None else Checkpoint(checkpoint, self.spec, snapshots, every)
        first = (None if saved else self._held) or self._piloted(backend.for_pilots)
        result, held = solve(first, backend, snapshots, saved, progress)
        if saved:
            saved.remove()
        else:
            self._held = held
        return result, held

    def report(self, result: Result, path: PathLike) -> Path:
        """Write one HTML page of a run's inputs, maps, hydrographs and balance. Return its path.

        ``result`` is this model's, and its law must be one that lies on a terrain.
        """
        grid, law = self.spec.grid, self._problem.law
        if not self.spec._is_on_terrain or not result._balance:
            raise InputError("result", "this law has no report", "Use Result.plot")
        if result.q.shape[1:] != grid.counts[::-1]:
            raise InputError("result", "it is of another grid", "Give this model's own")
        from .plots.report import write_report

        return write_report(law, self.spec, result, Path(path))

    def baseline(self, scheme: str | None = None) -> Floats:
        """Return the real values at the end time from a float64 scheme with the same steps.

        ``scheme`` is ``upwind``, ``lax-friedrichs``, ``engquist-osher``, ``godunov`` or ``weno5``,
        or for a system any of its own rules. The default is the spec's rule, whose difference from
        ``run().u`` is the cost of rounding.
        """
        problem = self._problem
        return problem.visible_rows(problem.float_solution(scheme and str(plain_choice(scheme))))

    def exact(self) -> Floats | None:
        """Return the entropy solution at the cell centres and the end time, or None if unknown."""
        return self._problem.law.views.exact_solution(self._problem)

    def _state(self, q: ArrayLike) -> Ints:
        """Check a user's state, and return it with the rows that users do not see."""
        state, shape = np.asarray(q), self._problem.visible_rows(self._problem.q0).shape
        axes = len(shape)
        if state.ndim != axes or not state.size or state.dtype.kind not in "iu":
            problem = f"not a {axes}-D array of integers"
            raise InputError("q", problem, "Make one with Model.quantise")
        for part, row in self._by_component(state, "q"):
            if row.min() < part.q_min or row.max() > part.q_max:
                problem = f"it leaves the levels {part.q_min} to {part.q_max}"
                raise InputError("q", problem, "Widen quantisation.range")
        if self._problem.is_tied_to_its_grid and state.shape != shape:
            raise InputError("q", f"its shape is {state.shape}", f"Give the grid's, {shape}")
        return self._problem.with_hidden_rows(state.astype(np.int64))

    def _by_component(self, state: np.ndarray, name: str) -> Iterator[tuple[Lattice, np.ndarray]]:
        lattice = self._problem.lattice.visible
        rows, names = (
            lattice.rows(state),
            self._problem.scheme.rule.components[: len(lattice.parts)],
        )
        if rows.shape[:1] != (len(names),):
            raise InputError(name, f"its shape is {state.shape}", f"Give the rows {listed(names)}")
        return zip(lattice.parts, rows, strict=True)


def check(spec: SpecLike) -> Certificate | SystemCertificate:
    """Test at every level whether a spec's rule is monotone, and return the certificate.

    ``spec`` is a ``Spec``, a path or a preset's name. For a system, or a law with coefficients or a
    source, the certificate gives only the widths, and its ``monotone`` is None.
    """
    return checked(spec).problem.scheme.rule.certificate


def checked(spec: SpecLike) -> Tuning:
    """Return a spec's final range and width, and warn of what its certificate does not show."""
    tuning = confirm(settle(load(spec)))
    warn([*advice_on(tuning, if_not_monotone=False), *outlook(tuning)])
    return tuning


@with_progress_bar
def run(
    spec: SpecLike,
    *,
    start: Result | PathLike | None = None,
    snapshots: int = 0,
    engine: str = "auto",
    threads: int | None = None,
    cluster: ClusterLike | None = None,
    checkpoint: PathLike | None = None,
    checkpoint_every: float = SECONDS_BETWEEN_CHECKPOINTS,
    progress: Progress = silent,
) -> Result:
    """Run the golden model to the spec's end time, and return the ``Result``.

    ``spec`` is a ``Spec``, a path or a preset's name. ``start`` is an earlier ``Result`` of the
    same problem, or its file. The run then goes on from it, with its quantum, range and time step,
    and ``time.end`` is still counted from t = 0.

    ``Model.run`` describes the other parameters.
    """
    loaded = load(spec)
    # Choosing a range can take long, so a cluster that does not answer is found out first.
    with backend_for(engine, threads, cluster) as backend:
        model = Model._on(backend, loaded, start)
        return model._run(backend, snapshots, checkpoint, checkpoint_every, progress)[0]


def equivalence(first: SpecLike, second: SpecLike) -> Equivalence:
    """Test whether two specs' rules give the same transfer at every face of a run.

    The run is that of ``first``. If the rules agree all along it, both specs give the same
    integers. If not, the ``Equivalence`` names the first face at which they differ. Specs that
    differ in their variables, grid, initial data, quantisation or time steps raise ``InputError``.
    """
    ours, theirs = Model(first)._problem, Model(second)._problem
    if ours.scheme.rule.rows != theirs.scheme.rule.rows:
        raise InputError("law", "the two specs have different variables", "Change only the rule")
    if ours.spec.quantisation == theirs.spec.quantisation and ours.lattice != theirs.lattice:
        # Each rule's pilot made its own choice, and rules can only be compared on one lattice.
        if not np.array_equal(ours.u0, theirs.u0):
            raise InputError("initial", "the two specs differ in it", "Change only the rule")
        theirs = Problem.of(theirs.law, ours.limits, ours.bits)
    for name, same in {
        "quantisation": ours.lattice == theirs.lattice,
        "grid": (ours.spacings, _sides(ours)) == (theirs.spacings, _sides(theirs)),
        "initial": np.array_equal(ours.q0, theirs.q0),
        "time": (ours.dt, ours.steps) == (theirs.dt, theirs.steps),
    }.items():
        if not same:
            raise InputError(name, "the two specs differ in it", "Change only the rule")
    return compare_rules(ours.scheme, theirs.scheme, ours.q0, ours.steps)


def _sides(problem: Problem) -> list[Boundary]:
    """Return the boundaries in a form that compares, with the values that drive a side."""
    shape, times = problem.spec.grid.counts[::-1], evenly_spaced(problem.steps, 64).tolist()
    return [
        each.mapped(lambda drive: [drive(done, shape).tolist() for done in times], "driven")
        for each in problem.scheme.boundaries
    ]

"""Formulas in the time and the coordinates, which a cell does not know.

Each part of a formula that depends on the coordinates alone becomes a coefficient. Each part that
depends on the time alone becomes an input, with its mean over the step. Float works out both.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ...golden.arrays import Floats
from ...golden.boundary import AXES
from ...golden.errors import InputError
from ...golden.terms.calculation import Calculation
from ...golden.terms.term import Term, in_order, substituted, text_of, variable
from ...inputs.on_grid import cell_centres
from ...spec.schema import MAX_STEPS, Spec

_SAMPLED_TIMES, _TIMES_IN_A_STEP, _BISECTIONS = 2**16, 16, 24
# A term's mean distance from its value in the middle of the step may be this share of its size.
_MOST_BLUR = 0.025
_SEARCHED_CELLS, _SEARCHED_TIMES, _FOLLOWED_CELLS = 2**13, 64, 8
_GOLDEN = (math.sqrt(5) - 1) / 2


@dataclass
class Forcing:
    """The parts that depend on the time, and those that depend on the place, by their rows."""

    spec: Spec
    of_time: dict[str, Term] = field(default_factory=dict)
    of_place: dict[str, Term] = field(default_factory=dict)

    @property
    def rows(self) -> dict[str, Term]:
        return self.of_place | self.of_time

    def hoisted(self, root: Term) -> Term:
        """Return a term with a row in the place of each of its greatest such parts."""
        mixed = (x for x in in_order([root]) if self._home(x) is None)
        parts = [root, *(operand for x in mixed for operand in x.operands)]
        rows = {x: self._row(x, home) for x in parts if (home := self._home(x)) is not None}
        return substituted(root, rows) if rows else root

    def read_by(self, terms: Iterable[Term]) -> "Forcing":
        """Return the rows that some hoisted terms read."""
        read = frozenset().union(*(term.variables for term in terms))
        kept = ({k: v for k, v in x.items() if k in read} for x in (self.of_time, self.of_place))
        return Forcing(self.spec, *kept)

    def at_first(self) -> dict[str, Floats]:
        """Return each row's values at t = 0."""
        places = dict(zip(AXES, np.ix_(*cell_centres(self.spec)[::-1])[::-1], strict=False))
        values = Calculation(self.rows.values())(places | {"t": np.zeros(1)})
        return {name: values[term] for name, term in self.rows.items()}

    def means(self, starts: Floats, dt: float | Floats) -> Floats:
        """Return each input's mean over the steps that begin at some times, by row."""
        within = (np.arange(_TIMES_IN_A_STEP)[:, None] + 0.5) * dt / _TIMES_IN_A_STEP
        # A float run asks for one step, whose times then go in one call.
        groups = (starts + x for x in np.split(within, _TIMES_IN_A_STEP if len(starts) > 1 else 1))
        found = (self._values(x.ravel()).reshape(len(self.of_time), *x.shape) for x in groups)
        # The order of the sum is fixed, so that a value does not depend on the others asked for.
        return np.asarray(sum(x for each in found for x in each.swapaxes(0, 1)) / _TIMES_IN_A_STEP)

    @cached_property
    def spans(self) -> dict[str, Floats]:
        """The least and the greatest value of each input in the run."""
        values = zip(self.of_time, self._values(self._times) if self.of_time else (), strict=True)
        return {name: np.array([row.min(), row.max()]) for name, row in values}

    def least_steps(self, terms: Iterable[Term], cells: Mapping[str, Floats]) -> int:
        """Return the steps that follow some terms' changes with time, in the states ``cells``."""
        most, end = 0, self.spec.time.end
        for term in (x for x in terms if not x.variables.isdisjoint(self.of_time)):
            some = {k: row[:: -(-row.size // _SEARCHED_CELLS)] for k, row in cells.items()}
            quick = self._history(term, some, np.arange(_SEARCHED_TIMES) * _GOLDEN % 1 * end)
            liveliest = np.ptp(quick, axis=1).argsort()[-_FOLLOWED_CELLS:]
            history = self._history(term, {k: x[liveliest] for k, x in some.items()}, self._times)
            size = np.trapezoid(np.abs(history), self._times).max() / end
            variation = np.abs(np.diff(history)).sum(axis=1).max()
            most = max(most, math.ceil(variation / (4 * _MOST_BLUR * size)) if size else 1)
        if most > MAX_STEPS and not self.spec.time.steps:
            problem = f"it changes so fast with t that it needs {most:.3g} steps"
            raise InputError("law", problem, f"End sooner, since the limit is {MAX_STEPS:,}")
        return most

    def _history(self, term: Term, cells: Mapping[str, Floats], times: Floats) -> Floats:
        """Return a term's values, indexed ``[cell][time]``, if only the inputs change."""
        rows = {name: row[:, None] for name, row in cells.items()}
        values = Calculation([term])(
            rows | dict(zip(self.of_time, self._values(times), strict=True))
        )
        return np.nan_to_num(values[term] + 0 * next(iter(rows.values())), posinf=0, neginf=0)

    @cached_property
    def _times(self) -> Floats:
        """Times that no period falls in step with, and those on each side of every switch."""
        counts = np.arange(_SAMPLED_TIMES)
        times = np.append(counts + counts * _GOLDEN % 1, _SAMPLED_TIMES) / _SAMPLED_TIMES
        found = [times := times * self.spec.time.end]
        for switch in (x for x in in_order(self.of_time.values()) if x.operation == "less"):
            flags = (calculation := Calculation([switch]))({"t": times})[switch]
            at = np.flatnonzero(np.diff(flags))
            before, after = times[at], times[at + 1]
            for _ in range(_BISECTIONS):
                is_before = (
                    calculation({"t": (middle := (before + after) / 2)})[switch] == flags[at]
                )
                before, after = np.where(is_before, [middle, after], [before, middle])
            found += before, after
        return np.unique(np.concatenate(found))

    def _values(self, times: Floats) -> Floats:
        values = Calculation(self.of_time.values())({"t": times})
        for name, term in self.of_time.items():
            for time in times[~np.isfinite(values[term])][:1]:
                problem = f"{name} is not finite at t = {time:.6g}"
                raise InputError("law", problem, "Keep it finite up to time.end")
        rows = [values[x] for x in self.of_time.values()]
        return np.reshape(rows, (len(rows), len(times)))

    def _home(self, term: Term) -> dict[str, Term] | None:
        if term.variables == {"t"}:
            return self.of_time
        return self.of_place if term.variables and term.variables <= set(AXES) else None

    def _row(self, term: Term, home: dict[str, Term]) -> Term:
        """Name a row by its formula, which no name of the user's can equal."""
        name = f"{text_of(term, {}):.60}"
        while self.rows.get(name, term) is not term:
            name += "'"
        home[name] = term
        return variable(name)

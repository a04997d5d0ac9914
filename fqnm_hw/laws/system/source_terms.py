"""A system's sources: their terms, how stiff they are, and the steps that they need."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ...golden.arrays import Floats
from ...golden.errors import InputError
from ...golden.system_rule import Sources
from ...golden.terms.calculation import Calculation
from ...golden.terms.derivatives import derivative
from ...golden.terms.term import Term, term_of, variable
from ...spec.schema import MAX_STEPS, Spec
from .scope import Scope

# The most by which a source may change a value in a step, as a share of it. At the first, the
# midpoint rule gets a rate right to 0.04%. A source that acts many times over in a run has settled,
# and may have the second, which gives 1%. Beyond the third, the rule is no longer monotone.
_ACCURATE, _GENTLE, STABLE = 0.05, 0.25, 1.0
_MOST_STEPS_FOR_ACCURACY = 160
_NOTABLE_SLOWING = 3


class SourceTerms:
    """The sources of a system, which are the sum of the law's ``own`` and ``law.source``.

    ``rates`` has a term for each variable whose source is not 0.
    """

    def __init__(
        self, spec: Spec, scope: Scope, variables: Sequence[str], own: Mapping[str, Any]
    ) -> None:
        self._time, self._passes, written = spec.time, spec._passes, spec.law.source
        rates = {row: scope.placed(term_of(own.get(row, 0)), "the source") for row in variables}
        if isinstance(written, dict):
            for row, formula in written.items():
                rates[row] += scope.read(formula, f"law.source.{row}")
        elif written is not None:
            rates[variables[0]] += scope.read(written, "law.source")
        self.rates = {row: rate for row, rate in rates.items() if not rate.equals(0)}
        self.calculation = Calculation(self.rates.values())

    def remainders(self, taken: Sequence[str]) -> dict[str, str]:
        """Name a row for each variable that has a source, unlike any of the names ``taken``."""
        suffix = "_remainder"
        while any(f"{row}{suffix}" in taken for row in self.rates):
            suffix += "0"
        return {row: f"{row}{suffix}" for row in self.rates}

    def worked_out(self, calculate: Callable[[Any], Mapping[Term, Any]], dt: float) -> Sources:
        """Return the sources in the form that a rule or a float scheme applies.

        ``calculate`` runs the ``calculation`` on a state, in float or in fixed point.
        """

        def rates(state: Mapping[str, Any]) -> dict[str, Any]:
            values = calculate(state)
            return {row: values[term] for row, term in self.rates.items()}

        return Sources(rates, dt)

    def stiffness(self, cells: Mapping[str, Floats]) -> float:
        """Return a bound on the eigenvalues of the sources' Jacobian, which holds in any units."""
        if not (count := len(self.rates)):
            return 0
        values = self._slopes(cells)
        slopes = (np.nan_to_num(values[x], posinf=0, neginf=0) for x in self._slopes.roots)
        sizes = np.reshape([np.abs(each).max() for each in slopes], (count, count))
        return float(np.abs(np.linalg.eigvals(sizes)).max())

    def least_steps(self, stiffness: float) -> int:
        """Return the steps that the sources need, or refuse sources that are too stiff."""
        time, problem = self._time, _stiff(stiffness)
        changes = stiffness * time.end / self._passes
        gentle = changes / _GENTLE + _MOST_STEPS_FOR_ACCURACY / self._passes
        if gentle > MAX_STEPS:
            fix = "End sooner, or put the state in the source's own balance and leave it out"
            problem += f", so it needs {gentle:.3g} steps, over the limit of {MAX_STEPS:,}"
            raise InputError("law.source", problem, fix)
        steps = max(math.ceil(gentle if self._switches else min(changes / _ACCURATE, gentle)), 1)
        if time.steps and changes > STABLE * time.steps:
            raise InputError("time.steps", problem, f"Use {steps} steps, or remove time.steps")
        return steps

    def advice(self, stiffness: float, steps_for_waves: float) -> list[str]:
        """Warn if the sources make the run much longer than its waves would."""
        passes = self.least_steps(stiffness) * self._passes
        slowing = passes / max(steps_for_waves, _MOST_STEPS_FOR_ACCURACY)
        longer = f"so the run takes {slowing:,.0f} times the steps that its waves need"
        is_notable = slowing > _NOTABLE_SLOWING and not self._time.steps
        return [f"law.source: {_stiff(stiffness)}, {longer}."] if is_notable else []

    @cached_property
    def _slopes(self) -> Calculation:
        rates = self.rates
        return Calculation(derivative(x, variable(by)) for x in rates.values() for by in rates)

    @property
    def _switches(self) -> bool:
        """Whether a source can jump as it acts, which its slope does not show."""
        parts = (x for x in self.calculation.order if x.operation in ("less", "floor"))
        return any(not x.variables.isdisjoint(self.rates) for x in parts)


def _stiff(stiffness: float) -> str:
    return f"the source is stiff, and acts within a time of {1 / (stiffness or 1):.3g}"

"""Work out terms in fixed point, with the widths that a float survey found to be enough.

A range that follows from the operands' ranges alone soon grows far beyond the values that occur,
and each doubling costs a bit of accuracy. So every part is sized for what the survey saw, with
headroom, and a guard makes it a fault to go beyond that.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..coarsening import rounded_up
from ..fixed.functions import tabulated
from ..fixed.graph import Fault
from ..fixed.numbers import Fixed
from .calculation import Calculation, Spans
from .term import MEANINGS, TABULATED, Term, applied, in_order

# A part that all but cancels in float is left with rounding noise in fixed point. So no guard is
# tighter than this share of what the operands allow.
_TIGHTEST = 2.0**-7
# The bits of rounding noise by which the argument of a root may fall below 0.
_NOISE_BITS = 8
_OVERFLOW_FIX = "The state is unlike any that the pilot saw: give data that is nearer to it"


@dataclass(frozen=True)
class Guards:
    """What a survey saw of each term, and the factor by which a run may exceed that."""

    spans: Spans
    headroom: float
    describe: Callable[[Term], str]
    """It names a term in the user's own words."""

    def __call__(
        self,
        calculation: Calculation,
        variables: Mapping[str, Fixed],
        positive: Mapping[Term, tuple[str, str]] | None = None,
    ) -> dict[Term, Fixed]:
        """Record a calculation in fixed point, and return the value of each of its roots.

        ``positive`` has the problem and the fix to report for each term that must stay above 0.
        """
        like = next(iter(variables.values()))
        faults, values = like.arithmetic.graph.faults, dict[Term, Fixed]()
        conditional: list[tuple[Term, Fault]] = []
        for x in in_order([*calculation.order, *calculation.conditions.values()]):
            if not x.operands:
                values[x] = like.lifted(x.setting) if x.is_constant else variables[x.setting]
                continue
            with like.arithmetic.faults_set_aside() as raised:
                values[x] = self._value(x, *(values[operand] for operand in x.operands))
            for fault in raised:
                worded = replace(fault, problem=fault.problem.replace("it", self.describe(x), 1))
                if fault.cause == "overflow":
                    worded = replace(worded, fix=_OVERFLOW_FIX, cause="guard")
                if (condition := calculation.conditions.get(x)) is None or condition.equals(1):
                    faults.append(worded)
                else:
                    conditional.append((condition, worded))
            if positive and x in positive:
                values[x] = values[x].positive(*positive[x])
        for condition, fault in conditional:
            used = (values[condition] > 0).minimum(Fixed(like.arithmetic, fault.flag, 0))
            faults.append(replace(fault, flag=used.node))
        return {root: values[root] for root in calculation.roots}

    def _value(self, x: Term, a: Fixed, *others: Fixed) -> Fixed:
        match x.operation, others:
            case "divide", (b,):
                least = a.magnitude / (b.magnitude or 1) * _TIGHTEST
                return a.divided(b, self._bound(x, least) or None, None)
            case "multiply", (b,) if x.operands[0].is_constant and x.operands[0].setting < 0:
                # The factor is often -1 or another power of two, which needs no multiplier.
                return -(b * -x.operands[0].setting)
            case "multiply", (b,):
                value = b * a
            case "sqrt", ():
                noise = a.magnitude * 2.0 ** (_NOISE_BITS - a.arithmetic.precision)
                a.at_least(-noise, "it takes the square root of a negative number")
                value = a.maximum(0).root(2)
            case "less", (b,):
                return a < b
            case "floor", ():
                value = (nearest := a.whole()) - (a < nearest)
            case operation, () if operation in TABULATED:
                return tabulated(
                    lambda u: applied(operation, [u], x.setting), a, self._domain(x, a)
                )
            case operation, _:
                value = MEANINGS[operation](a, *others)
        bound = self._bound(x, value.magnitude * _TIGHTEST)
        return (
            value.within(bound, signed=value.node.low < 0)
            if 0 < 2 * bound < value.magnitude
            else value
        )

    def _bound(self, x: Term, least: float) -> float:
        """Return the size to allow. It is 0 for a part that the survey never used."""
        if x not in self.spans:
            return 0
        return self.headroom * max(rounded_up(max(map(abs, self.spans[x]))), least)

    def _domain(self, x: Term, argument: Fixed) -> tuple[float, float]:
        """Return what a function's table covers: what was seen, and more where it stays tame."""
        low, high = self.spans.get(x.operands[0], argument.bounds)
        margin = (self.headroom - 1) / 4 * ((high - low) or abs(high) or 1)
        if x.operation in ("log", "power"):
            reaches_zero = x.operation == "power" and x.setting > 0
            least = 0 if reaches_zero else max(low, high * 2.0**-20) / (2 * self.headroom)
            return max(low - margin, least), high + margin
        if x.operation in ("arcsin", "arccos"):
            return max(low - margin, -1), min(high + margin, 1)
        if x.operation == "exp":
            return low - margin, high + min(margin, math.log(2 * self.headroom))
        if x.operation == "tan":
            pole = math.pi * (np.round((low + high) / 2 / math.pi) - 0.5)
            margin = min(margin, abs(low - pole) / 2, abs(pole + math.pi - high) / 2)
        return low - margin, high + margin

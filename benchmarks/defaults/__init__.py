"""Do the defaults hold on seeded random problems that nobody tuned them for?"""

import warnings
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

import fqnm_hw as fq

from . import rough, solvable

# The most that a run may be from the same scheme in float, as a share of the signal's span; and
# from an exact solution, as a share of the signal's mean size.
_FROM_FLOAT, _FROM_EXACT = 0.01, 0.05


class Outcome(NamedTuple):
    distance: float
    """The mean over the cells, or NaN if the problem was refused."""
    tolerance: float
    message: str
    """The warning or the error, if there was one."""

    @property
    def verdict(self) -> str:
        if np.isnan(self.distance):
            return "refused"
        if self.distance > self.tolerance:
            return "WRONG"
        return "warned" if self.message else "close"


def _judged(distance: Callable[[], float], tolerance: float) -> Outcome:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", fq.FqnmWarning)
        try:
            found = distance()
        except fq.FqnmError as error:
            return Outcome(np.nan, tolerance, str(error))
    messages = (str(each.message) for each in caught if each.category is fq.FqnmWarning)
    return Outcome(found, tolerance, " ".join(messages))


def beside_float(spec: fq.Spec) -> Outcome:
    """Judge a scalar law or a 1-D gas by the same scheme in float."""
    return _judged(partial(rough.distance_from_float, spec), _FROM_FLOAT)


def beside_exact(problem: solvable.Solvable) -> Outcome:
    """Judge a problem by its exact solution."""

    def distance() -> float:
        ours, exact = problem.signals(fq.run(fq.Spec(**problem.tables)))
        return float(np.abs(ours - exact).mean() / np.abs(exact).mean())

    return _judged(distance, _FROM_EXACT)


def _of_kind(draw: Callable[[np.random.Generator], solvable.Solvable], seed: int) -> Outcome:
    return beside_exact(draw(np.random.default_rng(seed)))


KINDS: dict[str, Callable[[int], Outcome]] = {
    "rough": lambda seed: beside_float(rough.random_spec(seed)),
    **{draw.__name__: partial(_of_kind, draw) for draw in solvable.KINDS},
}
"""Each takes a seed, and runs a problem of its kind."""

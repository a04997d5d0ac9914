"""From a spec to its problem."""

import warnings

from ..golden.errors import FqnmWarning
from ..spec.loading import SpecLike, load
from ..spec.schema import Spec
from .base import Problem
from .gas import settle_gas
from .scalar import settle_scalar


def settle(spec: Spec, *, for_hardware: bool = False) -> Problem:
    return settle_gas(spec) if spec.law.system else settle_scalar(spec, for_hardware)


def prepare(
    spec: SpecLike, *, for_hardware: bool = False, warn_if_not_monotone: bool = True
) -> Problem:
    """The problem of a spec, with its advice issued as warnings."""
    problem = settle(load(spec), for_hardware=for_hardware)
    advice = list(problem.advice)
    certificate = problem.scheme.rule.certificate
    if warn_if_not_monotone and certificate.monotone is False:
        own_flux = problem.spec.law.numerical_flux is not None
        cure = "a split rule or godunov" if own_flux else 'quantisation.rounding = "monotone"'
        advice.append(
            f"the rule is not monotone at {certificate.violations} levels, so a step can make new "
            f"extrema. `fqnm check` shows such a state; {cure} cures it."
        )
    for message in advice:
        warnings.warn(message, FqnmWarning, stacklevel=3)
    return problem

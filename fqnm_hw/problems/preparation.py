"""Turn a spec into a problem: choose its range and width, confirm them, and give warnings."""

import warnings
from collections.abc import Iterable

from ..engines import Cpu
from ..golden.errors import FqnmWarning, InputError
from ..inputs.earlier import earlier_result
from ..inputs.loading import SpecLike, load
from ..laws import law_of
from ..spec.schema import Spec
from ..storage import PathLike
from ..storage.formats import read_result
from ..storage.states import States
from .advice import pinning_keys, warnings_of
from .continuation import continued
from .problem import Problem
from .tuning import Tuning, can_wait, confirm, first_guess, leave_tables, run_pilots


def settle(
    spec: Spec,
    *,
    for_hardware: bool = False,
    may_defer: bool = False,
    start: States | PathLike | None = None,
    cpu: Cpu = Cpu(),  # noqa: B008
) -> Tuning:
    """Choose the limits and the width. For hardware, the choice is confirmed too.

    They are those of the result ``start``, or of a result in ``initial.file``, if there is one.
    """
    field = "initial.file" if start is None else "start"
    if (start := earlier_result(spec) if start is None else start) is None:
        tuning = first_guess(law_of(spec, for_hardware=for_hardware), cpu)
        if not (may_defer and can_wait(tuning)):
            tuning = leave_tables(run_pilots(tuning))
    else:
        result = start if isinstance(start, States) else read_result(start, field)
        tuning = Tuning.of(continued(spec, result, field, for_hardware=for_hardware), cpu)
    return _fit_for_hardware(confirm(tuning)) if for_hardware else tuning


def _fit_for_hardware(tuning: Tuning) -> Tuning:
    """Refuse a range that is neither the spec's own nor one that held for the whole run."""
    if tuning.problem.spec.quantisation.range:
        return tuning
    if stop := tuning.certain_stop:
        raise stop
    if tuning.provisional:
        problem = (
            "missing, and the run is too long to take now, just to confirm a range for hardware"
        )
        fix = f"Give one, or let `fqnm run` find it. A pilot chose {pinning_keys(tuning.problem)}"
        raise InputError("quantisation.range", problem, fix)
    return tuning


def prepare(spec: SpecLike, *, for_hardware: bool = False, must_run: bool = False) -> Problem:
    """The problem of a spec, with its advice issued as warnings.

    With ``must_run``, a run that is known to stop before its end is an error.
    """
    tuning = settle(load(spec), for_hardware=for_hardware)
    if must_run and (stop := tuning.certain_stop):
        raise stop
    warn([*advice_on(tuning), *(outlook(tuning) if for_hardware else ())])
    return tuning.problem.in_hardware if for_hardware else tuning.problem


def advice_on(tuning: Tuning, *, if_not_monotone: bool = True) -> list[str]:
    """Return the warnings about a spec, its width, and a rule that is not monotone."""
    advice = [*tuning.problem.law.data.advice, *warnings_of(tuning)]
    if tuning.own_width and not tuning.problem.earlier:
        advice += tuning.problem.law.scaling.caveats(tuning.problem)
    certificate = tuning.problem.scheme.rule.certificate
    if if_not_monotone and certificate.monotone is False:
        own_flux = tuning.problem.spec.law.numerical_flux is not None
        cure = "a split rule or godunov" if own_flux else 'quantisation.rounding = "monotone"'
        advice.append(
            f"the rule is not monotone at {certificate.violations} levels, so a step can make new "
            f"extrema. `fqnm check` shows such a state; {cure} cures it."
        )
    return advice


def outlook(tuning: Tuning) -> list[str]:
    """Warn of a run that stops, or might, for commands that do not run it themselves."""
    if stop := tuning.certain_stop:
        return [f"the spec's own run does not reach time.end: {stop}"]
    is_given = tuning.problem.spec.quantisation.range or tuning.problem.earlier
    if tuning.provisional and not is_given:
        return [
            "the range was chosen from a coarse pilot, and the whole run is too long to confirm it "
            "now. `fqnm run` confirms it, or gives the keys that the hardware needs."
        ]
    return []


def warn(messages: Iterable[str]) -> None:
    """Give each message as an ``FqnmWarning``."""
    for message in messages:
        warnings.warn(message, FqnmWarning, stacklevel=4)

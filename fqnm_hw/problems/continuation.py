"""The problem of a run that goes on from an earlier result.

It is the earlier problem with more steps: the same data at t = 0, the same lattice, time step and
rule. A result keeps that ``origin``, since a fixed side, the marks beside an edge and the widths
inside a rule all follow from the first state and not from the last. The result's own state is then
restored as a checkpoint's is.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..golden.errors import InputError, listed
from ..laws import law_of, variables_of
from ..spec.schema import MAX_STEPS, Quantisation, Spec, Time
from ..storage.npz import reporting_damage
from ..storage.run_state import Origin, stored_run, with_scheme
from ..storage.states import States
from .origins import asked_of, computes, restored
from .problem import AFRESH, Earlier, Problem
from .watch import gauge_cells

_LACKS = "the result is from an earlier release or from NetCDF or Zarr, and lacks"
_RUN_AGAIN = "Run the earlier spec again, which gives the same integers, and save it as .npz"


def continued(spec: Spec, result: States, field: str, *, for_hardware: bool = False) -> Problem:
    """Return the problem that takes a ``result`` on to the spec's end time, or refuse the two."""
    _check_grid(spec, result, field)
    steps, origin = _total_steps(spec, result), None
    arrays = stored_run(result, with_readings=True)
    if "origin" in arrays:
        with reporting_damage("the result", field, "whole", _RUN_AGAIN):
            origin = Origin.read(arrays, spec)
            spec, start = with_scheme(spec, origin.scheme), arrays["u0"].reshape(result.q.shape)
            _check_asked(spec, origin, result)
            first_spec = _with_asked(spec, origin.end, origin.asked)
        law = law_of(first_spec, for_hardware=for_hardware, start=start.astype(np.float64))
        with reporting_damage("the result", field, "whole", _RUN_AGAIN):
            first = restored(law, origin)
    else:
        first = _guessed(spec, result, field, for_hardware)
    end = steps * result.dt
    is_whole = math.isclose(end, spec.time.end, rel_tol=1e-9)
    time = Time(end=spec.time.end if is_whole else end, steps=steps)
    earlier, longer = Earlier(arrays, result.steps, result.dt, field), {"time": time}
    problem = first and replace(
        first, spec=spec.model_copy(update=longer), steps=steps, earlier=earlier
    )
    if not problem or (origin and not (computes(problem, origin) and _lies_as(problem, result))):
        raise _another_run(field)
    law, advice = problem.law, problem.law.data.advice
    if not _reads_as(problem, result):
        arrays |= stored_run(result, with_readings=False)
    if {*spec._files()} - {keys["file"] for *_, keys in spec._file_entries}:
        # A series in a file must also cover the time that is added.
        start = problem.visible_rows(problem.u0)
        advice[:] = law_of(law.spec.model_copy(update=longer), start=start).data.advice
    if not origin:
        advice.append(
            f"{field}: {_LACKS} its law and its range. The run keeps its quantum and time step, "
            "but may differ in rounding from one longer run."
        )
    if not is_whole:
        advice.append(
            f"time.end: the run keeps the result's time step of {result.dt:.6g}, so it ends at the "
            f"nearest step, t = {end:.10g}."
        )
    return problem


def _reads_as(problem: Problem, result: States) -> bool:
    """Whether it has the result's gauges and sections, so that their records can go on."""
    output, setting = problem.spec.output, result._setting
    names = result.gauge_names or (), result.section_names or ()
    places = gauge_cells(problem.spec), problem.law.views.setting.get("section_lines", ())
    is_named_alike = names == (tuple(output.gauges), tuple(output.sections))
    return is_named_alike and places == (setting.gauge_cells, setting.section_lines)


def _check_grid(spec: Spec, result: States, field: str) -> None:
    def described(counts: Any, extents: Any) -> str:
        spans = " x ".join(f"[{low:.10g}, {high:.10g}]" for low, high in extents)
        return f"{' x '.join(map(str, counts))} cells over {spans}"

    grid, extents = spec.grid, result._setting.extents
    counts = tuple(map(len, result._centres))
    slack = 1e-9 * np.ptp(grid.extents, axis=1, keepdims=True)
    if counts != grid.counts or (np.abs(np.subtract(extents, grid.extents)) > slack).any():
        problem = (
            f"the result has {described(counts, extents)}, and the spec "
            f"{described(grid.counts, grid.extents)}"
        )
        raise InputError(field, problem, "Give the result's grid.cells and grid.domain")
    ours, theirs = variables_of(spec), result.variables
    # A file from before the names were stored tells only how many there are.
    if ours != theirs and (result._continuation or len(ours) != len(theirs)):
        problem = f"the result is of another law: it has {listed(theirs)}, and not {listed(ours)}"
        raise InputError(field, problem, "Keep the earlier spec's [law]")


def _total_steps(spec: Spec, result: States) -> int:
    steps = spec.time.end / result.dt
    if steps > MAX_STEPS:
        problem = f"it takes {steps:.3g} of the result's steps, over the limit of {MAX_STEPS:,}"
        raise InputError("time.end", problem, "End sooner")
    if round(steps) <= result.steps:
        problem = f"{spec.time.end:g} is not a step later than the result's t = {result.time:.6g}"
        fix = (
            "The clock goes on from there, so give the time at which to stop: "
            f"{result.time + max(spec.time.end, result.dt):.6g}, say"
        )
        raise InputError("time.end", problem, fix)
    return round(steps)


def _with_asked(spec: Spec, end: float, asked: Mapping[str, Any]) -> Spec:
    levels = Quantisation(**asked["quantisation"], rounding=spec.quantisation.rounding)
    return spec.model_copy(update={"time": Time(end=end, **asked["time"]), "quantisation": levels})


def _check_asked(spec: Spec, origin: Origin, result: States) -> None:
    """Refuse a key that asks for other levels or another time step, and so could not be obeyed."""
    steps, parts = _total_steps(spec, result), origin.lattice[: len(result.variables)]
    actual: dict[str, list[Any]] = {
        "steps": [steps, steps - result.steps],
        "bits": [[part.bits for part in parts]],
        "delta": [[part.delta for part in parts]],
        "range": [[part.bounds for part in parts]],
    }
    for table, keys in asked_of(spec).items():
        for key, value in keys.items():
            if value is None or value == origin.asked[table][key]:
                continue
            if not any(_agrees(value, each) for each in actual.get(key, ())):
                problem = "a run that goes on from a result keeps its quantum, range and time step"
                raise InputError(f"{table}.{key}", problem, f"Remove it. To change it, {AFRESH}")


def _agrees(written: Any, actual: Any) -> bool:
    try:
        return bool(np.allclose(written, actual, rtol=1e-5 * (np.ndim(actual) > 0), atol=0))
    except (TypeError, ValueError):
        return False


def _guessed(spec: Spec, result: States, field: str, for_hardware: bool) -> Problem:
    """Return a problem for a result that has its quantum and its time step, but no origin."""
    levels = {"delta": np.ravel(result.delta).tolist(), "range": spec.quantisation.range}
    asked = {"time": {"steps": result.steps}, "quantisation": levels}
    start = result._real(result.q0)
    law = law_of(_with_asked(spec, result.time, asked), for_hardware=for_hardware, start=start)
    if law.equations.has_history:
        raise InputError(field, f"{_LACKS} the hidden rows that its steps change", _RUN_AGAIN)
    try:
        problem = Problem.of(law)
    except InputError as error:
        unsuited = f"{_LACKS} its range, and this spec does not suit it ({error.problem})"
        raise InputError(field, unsuited, _RUN_AGAIN) from None
    if problem.visible_rows(problem.q0).shape != result.q.shape:
        raise _another_run(field)
    visible = problem.lattice.visible
    for part, row in zip(visible.parts, visible.rows(result.q), strict=True):
        if row.min() < part.q_min or row.max() > part.q_max:
            fix = f"Give the earlier run's quantisation.range. {_RUN_AGAIN}, if that is not known"
            raise InputError(field, f"{_LACKS} its range, which was wider than this spec's", fix)
    return problem


def _lies_as(problem: Problem, result: States) -> bool:
    """Integers that count from a datum do not show that all of a field has moved."""
    steady = problem.law.views.steady_fields(problem).items()
    return all(
        np.array_equal(values, getattr(result, name), equal_nan=True) for name, values in steady
    )


def _another_run(field: str) -> InputError:
    problem = "the result is of another law, other coefficients, or other sides up to its time"
    fix = f"Keep [law], [coefficients] and grid.boundary as they were. To change them, {AFRESH}"
    return InputError(field, problem, fix)

"""The problem of a run that goes on from an earlier result.

It is the earlier problem with more steps: the same data at t = 0, the same lattice, time step and
rule. A result keeps that ``origin``, since a fixed side, the marks of water's edges and the widths
inside a rule all follow from the first state and not from the last. The result's own state is then
restored as a checkpoint's is.
"""

import hashlib
import json
import math
import weakref
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..golden.errors import InputError, listed
from ..golden.fingerprint import share_of, worked_out
from ..golden.lattice import Lattice, SystemLattice
from ..laws import Law, law_of, variables_of
from ..spec.schema import MAX_STEPS, Quantisation, Spec, Time
from ..spec.stored import scheme_of, with_stored_scheme
from ..spec.value_types import is_file_entry
from ..storage.npz import reporting_damage
from ..storage.states import States
from .problem import AFRESH, Earlier, Problem

_SAMPLED_CELLS, _SAMPLED_STEPS = 256, 48
# The keys that chose the lattice and the time step, which a result has fixed.
_SETTLED = {"time": ("cfl", "steps"), "quantisation": ("bits", "delta", "range")}
_LACKS = "the result is from an earlier release or from NetCDF or Zarr, and lacks"
_RUN_AGAIN = "Run the earlier spec again, which gives the same integers, and save it as .npz"

# Every run ends with its header, whose digest takes longer than a short compiled run does.
_HEADERS: weakref.WeakKeyDictionary[Problem, str] = weakref.WeakKeyDictionary()


def origin_of(problem: Problem) -> dict[str, Any]:
    """Return the arrays from which ``continued`` makes the same problem again."""
    if problem not in _HEADERS:
        _HEADERS[problem] = _header(problem)
    limits = {f"limits_{name}": each for name, each in problem.law.packed(problem.limits).items()}
    return {"origin": _HEADERS[problem], "u0": problem.shown(problem.u0), **limits}


def _header(problem: Problem) -> str:
    law = problem.law
    header = {
        "end": law.spec.time.end,
        "asked": _asked(law.spec),
        "scheme": scheme_of(law.spec),
        "lattice": problem.lattice_as_json,
        "rate": float(problem.rate),
        "speeds": [*map(float, problem.speeds)],
        "digest": _digest(problem, problem.steps),
    }
    return json.dumps(header)


def continued(spec: Spec, result: States, field: str, *, for_hardware: bool = False) -> Problem:
    """Return the problem that takes a ``result`` on to the spec's end time, or refuse the two."""
    _check_grid(spec, result, field)
    steps = _total_steps(spec, result)
    rebuilt = _rebuilt if "origin" in (result._continuation or {}) else _guessed
    if result._continuation and rebuilt is _rebuilt:
        with reporting_damage("the result", field, "whole", _RUN_AGAIN):
            spec = with_stored_scheme(spec, json.loads(str(result._continuation["origin"])))
    earlier = rebuilt(spec, result, field, for_hardware)
    end = steps * result.dt
    is_whole = math.isclose(end, spec.time.end, rel_tol=1e-9)
    time = Time(end=spec.time.end if is_whole else end, steps=steps)
    longer, law = spec.model_copy(update={"time": time}), earlier.law
    problem = replace(earlier, spec=longer, steps=steps, earlier=Earlier(result, field))
    if rebuilt is _rebuilt:
        _check_same_run(problem, result, field)
    if _has_a_series(spec):
        # A side's file must also cover the time that is added.
        law.advice = law_of(law.spec.model_copy(update={"time": time}), start=law.start).advice
    if rebuilt is _guessed:
        law.advice.append(
            f"{field}: {_LACKS} its law and its range. The run keeps its quantum and time step, "
            "but may differ in rounding from one longer run."
        )
    if not is_whole:
        law.advice.append(
            f"time.end: the run keeps the result's time step of {result.dt:.6g}, so it ends at the "
            f"nearest step, t = {end:.10g}."
        )
    return problem


def _has_a_series(spec: Spec) -> bool:
    """Whether a side takes its values from a file."""
    sides = [side for both in spec.grid.sides for side in both if isinstance(side, Mapping)]
    return any(map(is_file_entry, [*sides, *(x for side in sides for x in side.values())]))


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


def _asked(spec: Spec) -> dict[str, dict[str, Any]]:
    tables = {name: getattr(spec, name) for name in _SETTLED}
    asked = {name: {k: getattr(tables[name], k) for k in keys} for name, keys in _SETTLED.items()}
    return dict(json.loads(json.dumps(asked)))


def _with_asked(spec: Spec, end: float, asked: Mapping[str, Any]) -> Spec:
    levels = Quantisation(**asked["quantisation"], rounding=spec.quantisation.rounding)
    return spec.model_copy(update={"time": Time(end=end, **asked["time"]), "quantisation": levels})


def _rebuilt(spec: Spec, result: States, field: str, for_hardware: bool) -> Problem:
    """Return the first run's problem, with this spec's law and sides."""
    arrays = result._continuation or {}
    with reporting_damage("the result", field, "whole", _RUN_AGAIN):
        header = json.loads(str(arrays["origin"]))
        first = _with_asked(spec, header["end"], header["asked"])
        parts = tuple(Lattice(float(x), int(low), int(high)) for x, low, high in header["lattice"])
        start = np.asarray(arrays["u0"], np.float64).reshape(result.q.shape)
        rate, speeds = float(header["rate"]), tuple(map(float, header["speeds"]))
    _check_asked(spec, header["asked"], parts[: len(result.variables)], result)
    law = law_of(first, for_hardware=for_hardware, start=start)
    has_rows = law.u0.ndim > len(spec.grid.counts)
    kept = {k.removeprefix("limits_"): v for k, v in arrays.items() if k.startswith("limits_")}
    if (len(law.u0) if has_rows else 1) != len(parts) or not kept.keys() >= law.limit_names:
        raise _another_run(field)
    variables = slice(len(result.variables)) if np.ndim(result.delta) else 0
    lattice = SystemLattice(parts, variables) if has_rows else parts[0]
    with reporting_damage("the result", field, "whole", _RUN_AGAIN):
        limits = law.unpacked(kept)
    return Problem(first, result.steps, rate, lattice, limits, speeds, law, law.u0)


def _check_asked(
    spec: Spec, earlier: Mapping[str, Any], parts: tuple[Lattice, ...], result: States
) -> None:
    """Refuse a key that asks for other levels or another time step, and so could not be obeyed."""
    steps = _total_steps(spec, result)
    actual: dict[str, list[Any]] = {
        "steps": [steps, steps - result.steps],
        "bits": [[part.bits for part in parts]],
        "delta": [[part.delta for part in parts]],
        "range": [[part.bounds for part in parts]],
    }
    for table, keys in _asked(spec).items():
        for key, value in keys.items():
            if value is None or value == earlier[table][key]:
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
    if result.bed is not None:
        raise InputError(field, f"{_LACKS} water's hidden rows", _RUN_AGAIN)
    levels = {"delta": np.ravel(result.delta).tolist(), "range": spec.quantisation.range}
    asked = {"time": {"steps": result.steps}, "quantisation": levels}
    start = result._real(result.q0)
    law = law_of(_with_asked(spec, result.time, asked), for_hardware=for_hardware, start=start)
    try:
        problem = Problem.of(law)
    except InputError as error:
        unsuited = f"{_LACKS} its range, and this spec does not suit it ({error.problem})"
        raise InputError(field, unsuited, _RUN_AGAIN) from None
    if problem.scheme.rule.sources:
        raise InputError(field, f"{_LACKS} what its source has yet to add", _RUN_AGAIN)
    if problem.shown(problem.q0).shape != result.q.shape:
        raise _another_run(field)
    visible = problem.lattice.visible
    for part, row in zip(visible.parts, visible.rows(result.q), strict=True):
        if row.min() < part.q_min or row.max() > part.q_max:
            fix = f"Give the earlier run's quantisation.range. {_RUN_AGAIN}, if that is not known"
            raise InputError(field, f"{_LACKS} its range, which was wider than this spec's", fix)
    return problem


def _check_same_run(problem: Problem, result: States, field: str) -> None:
    assert result._continuation
    expected = json.loads(str(result._continuation["origin"])).get("digest")
    if not _holds_its_data(problem.law, problem.lattice):
        raise _another_run(field)
    try:
        is_same = _digest(problem, result.steps) == expected
    except InputError:
        is_same = False
    basin = problem.law.basin(problem, problem.q0)
    # The integers hold a bed from its lowest point, so they do not show that all of it has moved.
    if not is_same or (basin and not np.array_equal(basin.bed, result.bed)):  # type: ignore[arg-type]
        raise _another_run(field)


def _holds_its_data(law: Law, lattice: Any) -> bool:
    """Whether the law's initial and boundary data lie within the lattice's ranges.

    Quantising clips a value to its range, which would hide that a coefficient has changed.
    """
    rows = [*zip(lattice.parts, lattice.rows(law.u0), strict=True)]
    rows += zip(lattice.visible.parts, law.side_cells, strict=False)
    return all(
        part.bounds[0] - part.delta <= row.min() and row.max() <= part.bounds[1] + part.delta
        for part, row in rows
        if row.size
    )


def _another_run(field: str) -> InputError:
    problem = "the result is of another law, other coefficients, or other sides up to its time"
    fix = f"Keep [law], [coefficients] and grid.boundary as they were. To change them, {AFRESH}"
    return InputError(field, problem, fix)


def _digest(problem: Problem, steps: int) -> str:
    """Hash what the first ``steps`` steps compute. Results store it, so it must never change.

    Every run ends with this, so it tries the rule on far fewer states than a checkpoint's digest.
    """
    scheme, parts = problem.scheme, problem.lattice.parts
    digest = hashlib.sha256(np.ascontiguousarray(problem.q0, "<i8").data)
    cells = problem.lattice.rows(problem.q0).reshape(len(parts), -1)
    # Multiples of a large odd number stand in for random ones, and are the same in every NumPy.
    counts = np.arange(2 * scheme.rule.radius * len(parts) * _SAMPLED_CELLS, dtype=np.int64)
    shares = (counts * counts * 0x9E3779B9 % 2**32).reshape(-1, len(parts), _SAMPLED_CELLS)
    lows, sizes = np.array([[[x.q_min], [x.size]] for x in parts]).swapaxes(0, 1)
    own = cells[:, shares[:, 0] * cells.shape[1] >> 32].swapaxes(0, 1)
    window = np.concatenate([lows + share_of(sizes, shares), own], axis=-1)
    digest.update(np.ascontiguousarray(worked_out(scheme.rule, window), "<i8").data)
    shape = problem.spec.grid.counts[::-1]
    for side in (side for boundary in scheme.boundaries for side in boundary.sides):
        digest.update(side.kind.encode())
        if side.kind == "fixed":
            digest.update(np.ascontiguousarray(side.value, "<i8").data)
        times = {n * (steps - 1) // _SAMPLED_STEPS for n in range(_SAMPLED_STEPS + 1)}
        for done in sorted(times) if side.kind == "driven" else ():
            digest.update(np.ascontiguousarray(side.value(done, shape), "<i8").data)
    return digest.hexdigest()

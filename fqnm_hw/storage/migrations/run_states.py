"""Runs that were stored in format 1, by releases 0.1 and 0.2."""

import contextlib
import hashlib
import itertools
import json
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any

import numpy as np

from ...golden.arrays import Ints
from ...golden.errors import InputError, RangeError, StateError, cell_at
from ...golden.fingerprint import fingerprint
from ...spec.schema import Spec

CHECKPOINT_HEADER = "fqnm_checkpoint"


def upgraded_origin(said: dict[str, Any], arrays: Mapping[str, Any], spec: Spec) -> dict[str, Any]:
    """Return a result's origin with the keys that format 1 left unsaid."""
    return {"steps": arrays["done"], "probes": (256, 48), "scheme": former_scheme(spec)} | said


def former_scheme(spec: Spec) -> Mapping[str, Any]:
    """Return the defaults of release 0.1, which did not store the rule and the order."""
    former: dict[str, Mapping[str, Any]] = {
        "euler": {"rule": "roe", "order": 1},
        "shallow-water": {"rule": "hll"},
    }
    return former.get(spec.law.system or "", {"order": 1})


def accumulators(arrays: Mapping[str, Any], wanted: Collection[str]) -> dict[str, Ints]:
    """Return water's maps, which were kept outside the rule.

    A level of depth below ``least_level`` had been outgrown, and one with no row was not reached.
    """
    if "deepest" not in arrays or not arrays.get("is_complete", True):
        return {}
    zeros = 0 * arrays["deepest"]
    found = {"deepest": arrays["deepest"], "greatest_change": zeros}
    for name in wanted:
        kind, _, level = name.rpartition("_")
        if kind == "steps_to" and int(level) >= arrays["least_level"]:
            steps = arrays.get(name, zeros)
            found[name] = np.where(steps > 0, steps, -int(arrays["done"]))
    return found


def gauge_steps(arrays: Mapping[str, Any]) -> Ints:
    """Return the steps of the readings so far. Release 0.1 took 2000 at most, and listed none."""
    for key in {"gauge_steps", "gauges_steps"} & arrays.keys():
        return np.asarray(arrays[key])
    choice = json.loads(str(arrays[CHECKPOINT_HEADER]))["choice"]
    even, first = _evenly_spaced(choice["steps"], 2000), choice.get("first_step", 0)
    steps = np.append(first, even[(even > first) & (even <= arrays["done"])])
    return steps if arrays["gauges"].size else steps[:0]


def checkpoint_choice(header: Mapping[str, Any], first: Any, settle: Callable[..., Any]) -> Any:
    """Make a checkpoint's choice again, since it did not store its limits. None if that fails.

    ``first`` is today's ``Tuning``, and ``settle`` makes one for a spec and a scheme.
    """
    for tuning in _first_choices(header, first, settle):
        with contextlib.suppress(StateError):
            for stop in header["stops"]:
                tuning = tuning.retune_after(_stop_of(stop))
        problem = tuning.problem
        lattice = [[x.delta, x.q_min, x.q_max] for x in problem.lattice.parts]
        choice = {"steps": problem.steps, "first_step": problem.first_step, "lattice": lattice}
        if {"first_step": 0} | header["choice"] == choice and _digest(problem) == header["problem"]:
            return tuning
    return None


def _first_choices(header: Any, first: Any, settle: Callable[..., Any]) -> Iterator[Any]:
    yield first
    if first.problem.earlier:
        return
    spec, rows = first.problem.spec, len(first.problem.lattice.visible.parts)
    scheme = header.get("scheme", former_scheme(spec))
    with contextlib.suppress(InputError):
        yield settle(spec, scheme)
        if not first.own_width:
            widths = (
                (high - low).bit_length() for _, low, high in header["choice"]["lattice"][:rows]
            )
            yield settle(spec.replace(quantisation={"bits": max(widths)}), scheme)


def _stop_of(saved: dict[str, Any]) -> StateError:
    fields: dict[str, Any] = saved | {"cell": cell_at(saved["cell"])}
    if "bounds" in fields:
        low, high = fields["bounds"]
        return RangeError(fields["step"], fields["cell"], fields["value"], (low, high))
    return StateError(**fields)


def _digest(problem: Any) -> str:
    digest = hashlib.sha256(str(fingerprint(problem.scheme)).encode())
    digest.update(np.ascontiguousarray(problem.q0, "<i8").data)
    shape, steps = problem.spec.grid.counts[::-1], _evenly_spaced(problem.steps - 1, 256)
    for side in (side for boundary in problem.scheme.boundaries for side in boundary.sides):
        for done in steps.tolist() if side.kind == "driven" else ():
            digest.update(np.ascontiguousarray(side.value(done, shape), "<i8").data)
    return digest.hexdigest()


def _evenly_spaced(steps: int, intervals: int) -> Ints:
    return np.unique(np.linspace(0, steps, min(intervals, steps) + 1).round().astype(int))


def respellings(spec: Spec) -> Iterator[Spec]:
    """Yield the spec with each key whose default has changed spelt out, or left out."""
    sides = spec._as_written().get("grid", {}).get("boundary", spec.grid.boundary)
    ways = (spec.law.rule, None), (spec.law.order, None), (sides, _without_settling(sides), None)
    for rule, order, boundary in itertools.product(*ways):
        with contextlib.suppress(InputError):
            yield spec.replace(law={"rule": rule, "order": order}, grid={"boundary": boundary})


def _without_settling(written: Any) -> Any:
    if isinstance(written, Mapping):
        return {k: _without_settling(v) for k, v in written.items() if k != "settling"}
    return [*map(_without_settling, written)] if isinstance(written, list | tuple) else written

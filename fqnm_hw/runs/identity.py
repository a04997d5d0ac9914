"""Digests of all that determines a run's integers. Checkpoints hold them, so they cannot change."""

import hashlib
import json
import weakref
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..gauges import evenly_spaced
from ..golden.fingerprint import fingerprint
from ..inputs.held_files import held_checksum
from ..problems.problem import Problem
from ..spec.schema import Spec

# What `hardware` does to the integers shows in the problem's own digest.
_WITHOUT_EFFECT = "version", "name", "title", "hardware"
_SAMPLED_STEPS = 256
_DIGESTS: weakref.WeakKeyDictionary[Problem, str] = weakref.WeakKeyDictionary()


def spec_digest(spec: Spec) -> str:
    """Hash a spec as it was written, with each data file's contents in place of its name."""

    def plain(value: Any) -> Any:
        if isinstance(value, Mapping):
            return dict(value)
        if isinstance(value, Path):
            return held_checksum(spec, value)
        if isinstance(value, np.ndarray):
            return hashlib.sha256(np.ascontiguousarray(value, "<f8").data).hexdigest()
        # A callable has no text. What it computes shows in the problem's digest.
        return "callable" if callable(value) else str(value)

    written = spec._with_files(Path)._as_written()
    tables = {k: v for k, v in written.items() if k not in _WITHOUT_EFFECT}
    # The order of the gauges is that of their readings, and other keys may come in any order.
    text = json.dumps([tables, list(spec.output.gauges)], default=plain, sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()


def choice_of(problem: Problem) -> dict[str, Any]:
    """Return the lattice and the steps, in JSON's types."""
    start = {"first_step": problem.first_step} if problem.earlier else {}
    return {"steps": int(problem.steps), "lattice": problem.lattice_as_json, **start}


def problem_digest(problem: Problem) -> str:
    """Hash the integers themselves: the first state, the rule, and the driven sides."""
    if problem in _DIGESTS:
        return _DIGESTS[problem]
    digest = hashlib.sha256(str(fingerprint(problem.scheme)).encode())
    digest.update(np.ascontiguousarray(problem.q0, "<i8").data)
    shape, steps = problem.spec.grid.counts[::-1], evenly_spaced(problem.steps - 1, _SAMPLED_STEPS)
    for side in (side for boundary in problem.scheme.boundaries for side in boundary.sides):
        for done in steps.tolist() if side.kind == "driven" else ():
            digest.update(np.ascontiguousarray(side.value(done, shape), "<i8").data)
    return _DIGESTS.setdefault(problem, digest.hexdigest())

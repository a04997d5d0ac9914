"""A run as it is stored, in a checkpoint and in a result alike.

Its ``Origin`` says what is being solved, and its ``RunState`` how far that has come.
"""

import contextlib
import json
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np

from ..golden.arrays import Ints
from ..golden.errors import InputError
from ..golden.lattice import Lattice
from ..spec.schema import Spec
from .migrations import run_states
from .migrations.older_results import stored_counts
from .states import States

FORMAT = 2


class Origin(NamedTuple):
    """The choice that was made for a spec, and a digest of the scheme that it gave."""

    end: float
    asked: Mapping[str, Mapping[str, Any]]
    """The spec's own keys for the time step and the levels."""
    scheme: Mapping[str, Any]
    """The rule, the order and the edition, since a later default may differ."""
    steps: int
    lattice: tuple[Lattice, ...]
    rate: float
    speeds: tuple[float, ...]
    limits: Mapping[str, Any]
    probes: tuple[int, int]
    digest: str

    def arrays(self) -> dict[str, Any]:
        header = {key: value for key, value in self._asdict().items() if key != "limits"}
        header["lattice"] = [[float(x.delta), int(x.q_min), int(x.q_max)] for x in self.lattice]
        limits = {f"limits_{name}": each for name, each in self.limits.items()}
        return {"origin": json.dumps(header | {"format": FORMAT}), **limits}

    @classmethod
    def read(cls, arrays: Mapping[str, Any], spec: Spec) -> "Origin":
        """Undo ``arrays``, for a file of any release that is to go on with a ``spec``."""
        said = run_states.upgraded_origin(json.loads(str(arrays["origin"])), arrays, spec)
        faces, times = map(int, said["probes"])
        return cls(
            float(said["end"]),
            dict(said["asked"]),
            dict(said["scheme"]),
            int(said["steps"]),
            tuple(Lattice(float(x), int(low), int(high)) for x, low, high in said["lattice"]),
            float(said["rate"]),
            tuple(map(float, said["speeds"])),
            _named(arrays, "limits_"),
            (faces, times),
            str(said["digest"]),
        )


def with_scheme(spec: Spec, scheme: Mapping[str, Any]) -> Spec:
    """Return a spec with the scheme of a stored run, where it leaves that open."""
    given = spec.law.model_fields_set | {"earlier_physics"}
    given |= {"rule"} if spec.law.numerical_flux is not None else set()
    changes = {k: v for k, v in {"edition": 1, **scheme}.items() if k not in given}
    if spec._is_on_terrain and scheme.get("earlier_physics", True):
        spec = spec._with(has_earlier_physics=True)
    # A scheme that does not suit the spec is of another law, which its digest will show.
    with contextlib.suppress(InputError):
        return spec.replace(law=changes) if changes else spec
    return spec


class RunState(NamedTuple):
    """The variables ``q`` after ``done`` steps, and all else that later steps need."""

    done: int
    q: Ints
    hidden: Ints
    """The coefficients and the remainders."""
    accumulators: Mapping[str, Ints]
    gauge_steps: Ints
    gauges: Ints
    """Indexed ``[reading][row][gauge]``."""
    sections: Ints
    """The quanta that crossed each in the step before, indexed ``[reading][section]``."""
    counts: Mapping[str, int]
    """The quanta in each account that has been kept since t = 0."""
    taken: int
    """The steps that it took, which are fewer than ``done`` if some were long."""

    def arrays(self) -> dict[str, Any]:
        """Return all of it, for a checkpoint."""
        own = {
            k: getattr(self, k) for k in ("done", "taken", "q", "gauge_steps", "gauges", "sections")
        }
        return own | {"counts": json.dumps(self.counts)} | self.beside_a_result()

    def beside_a_result(self) -> dict[str, Any]:
        """Return the arrays that a result's own fields do not hold."""
        rows = {f"accumulator_{name}": row for name, row in self.accumulators.items()}
        return {"hidden": self.hidden, **rows}

    @classmethod
    def read(cls, arrays: Mapping[str, Any], wanted: Collection[str]) -> "RunState":
        """Undo ``arrays``, for any release, with those accumulators ``wanted`` that it kept."""
        rows = _named(arrays, "accumulator_") or run_states.accumulators(arrays, wanted)
        steps = run_states.gauge_steps(arrays)
        return cls(
            int(arrays["done"]),
            arrays["q"],
            arrays.get("hidden", ()),
            {name: rows[name] for name in wanted if name in rows},
            steps,
            arrays["gauges"][: len(steps)],
            arrays.get("sections", np.zeros(0)),
            stored_counts(
                {k: json.loads(str(arrays[k])) for k in {"counts", "entered"} & {*arrays}}
            ),
            int(arrays.get("taken", arrays["done"])),
        )


def stored_run(result: States, *, with_readings: bool) -> dict[str, Any]:
    """Return a result as the arrays of its ``Origin`` and its ``RunState``."""
    own = dict.fromkeys(("gauge_steps", "gauges", "sections"), np.zeros(0))
    if with_readings and (times := result.gauge_times) is not None:
        own["gauge_steps"] = times / result.dt
        if result.gauges is not None:
            own["gauges"] = np.transpose(result.gauges) / np.reshape(result.delta, (-1, 1))
        if result.sections is not None:
            own["sections"] = (
                result.sections * np.diff(times, prepend=times[0])
            ).T / result._quantum
    found = {name: each.round().astype(np.int64) for name, each in own.items()}
    counted = {
        "done": result.steps,
        "taken": result.steps_taken,
        "counts": json.dumps(result._counts),
    }
    return {**(result._continuation or {}), **found, **counted, "q": result.q}


def _named(arrays: Mapping[str, Any], prefix: str) -> dict[str, Any]:
    return {key.removeprefix(prefix): arrays[key] for key in arrays if key.startswith(prefix)}

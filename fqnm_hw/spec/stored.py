"""The keys that a stored run took from the defaults of its own release."""

import contextlib
import itertools
from collections.abc import Iterator, Mapping
from typing import Any

from ..golden.errors import InputError
from .schema import Spec


def scheme_of(spec: Spec) -> dict[str, Any]:
    """Return what a stored run keeps of its scheme, since a later default may differ."""
    return {"rule": spec.law.rule, "order": spec.law.order}


def with_stored_scheme(spec: Spec, header: Mapping[str, Any]) -> Spec:
    """Return a spec with the rule and the order of a stored run, where it leaves them open.

    A header that does not name them is from release 0.1, whose defaults they then were.
    """
    former = {"euler": {"rule": "roe", "order": 1}, "shallow-water": {}}
    stored = header.get("scheme", former.get(spec.law.system or "", {"order": 1}))
    given = spec.law.model_fields_set
    changes = {k: v for k, v in stored.items() if k not in given and v != getattr(spec.law, k)}
    # A scheme that does not suit the spec is of another law, which its digest will show.
    with contextlib.suppress(InputError):
        return spec.replace(law=changes) if changes else spec
    return spec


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

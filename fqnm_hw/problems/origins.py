"""A problem's choice as it is stored, and the problem that a stored choice gives."""

import json
import weakref
from collections.abc import Mapping
from typing import Any

from ..golden.errors import InputError
from ..golden.lattice import SystemLattice
from ..laws import Law
from ..spec.schema import Spec
from ..storage.digests import scheme_digest
from ..storage.run_state import Origin
from .problem import Problem

# The keys that choose the lattice and the time step.
_SETTLED = {"time": ("cfl", "steps"), "quantisation": ("bits", "delta", "range")}
# A digest takes longer than a short compiled run does.
_ORIGINS = weakref.WeakKeyDictionary[Problem, dict[object, Origin]]()


def origin_of(problem: Problem, probes: tuple[int, int] = (256, 48)) -> Origin:
    """Return a problem's origin. ``scheme_digest`` explains the ``probes``."""
    if probes not in (known := _ORIGINS.setdefault(problem, {})):
        spec = problem.law.spec
        known[probes] = Origin(
            spec.time.end,
            asked_of(spec),
            {
                "rule": spec.law.rule,
                "order": spec.law.order,
                "edition": spec.law.edition,
                **({"splitting": spec.law.splitting} if "splitting" in spec.law._given() else {}),
                "earlier_physics": spec._provenance.has_earlier_physics,
            },
            int(problem.steps),
            problem.lattice.parts,
            float(problem.rate),
            tuple(map(float, problem.speeds)),
            problem.law.scaling.packed(problem.limits),
            probes,
            scheme_digest(problem.scheme, problem.q0, problem.steps, probes),
        )
    return known[probes]


def asked_of(spec: Spec) -> Mapping[str, Mapping[str, Any]]:
    """Return a spec's own keys for the time step and the levels, in JSON's types."""
    asked = {
        name: {k: getattr(getattr(spec, name), k) for k in keys} for name, keys in _SETTLED.items()
    }
    return dict(json.loads(json.dumps(asked)))


def restored(law: Law, origin: Origin) -> Problem | None:
    """Return a law with a stored choice, or None if that is of a law with other rows."""
    u0, parts, scaling = law.data.u0, origin.lattice, law.scaling
    has_rows = u0.ndim > len(law.spec.grid.counts)
    if (len(u0) if has_rows else 1) != len(
        parts
    ) or not origin.limits.keys() >= scaling.limit_names:
        return None
    lattice = SystemLattice(parts, law.equations.variables) if has_rows else parts[0]
    limits = scaling.unpacked(origin.limits)
    return Problem(law.spec, origin.steps, origin.rate, lattice, limits, origin.speeds, law, u0)


def computes(problem: Problem, origin: Origin) -> bool:
    """Return whether a problem's first steps are those that an origin was stored for."""
    data, lattice = problem.law.data, problem.lattice
    rows = [*zip(lattice.parts, lattice.rows(data.u0), strict=True)]
    rows += zip(lattice.visible.parts, data.side_cells, strict=False)
    # Quantising clips a value to its range, which would hide that a coefficient has changed.
    for part, row in (each for each in rows if each[1].size):
        if row.min() < part.bounds[0] - part.delta or row.max() > part.bounds[1] + part.delta:
            return False
    try:
        return (
            scheme_digest(problem.scheme, problem.q0, origin.steps, origin.probes) == origin.digest
        )
    except InputError:
        return False

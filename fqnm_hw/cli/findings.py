"""What ``run`` found, as rows for people and as data for programs."""

import contextlib
import math
from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from ..golden.arrays import Floats, Ints
from ..golden.boundary import net_inflow, net_outflow
from ..golden.coarsening import averaged
from ..golden.errors import FqnmError, StateError
from ..golden.measures import errors, mass
from ..model import Model, Result
from ..problems.preparation import warn
from ..problems.problem import Problem
from ..problems.trace import Trace
from ..problems.tuning import Tuning
from .terminal import Rows
from .volume import volume_findings

Inflows = tuple[list[int | None], list[int | None]]
"""The quanta of each component that came through the sides, and that its source added."""

_MOST_COUNTING_WORK = 2e7
_FINER, _FINE_CFL, _MOST_FINE_UPDATES = 8, 0.8, 25_000_000
# The float scheme does about this many in a few seconds.
_QUICK_UPDATES = 200_000_000
# Water's step in NumPy is far slower than other laws'. This much `Problem.work` takes a few
# seconds, which the float curve in a profile is worth.
_QUICK_WATER_WORK = 4e6
# A map draws no float solution, so in 2-D only this share of that is spent unasked. With more, a
# coarse trial of a flood would take longer than the compiled run on its whole grid.
_SHARE_FOR_A_MAP = 1 / 8


def is_quick_to_compare(model: Model, result: Result) -> bool:
    """Return whether a float run is quick enough to be made without ``--compare``."""
    if result.bed is not None:
        share = 1 if result.y is None else _SHARE_FOR_A_MAP
        return result.steps_taken * model._problem.work() <= share * _QUICK_WATER_WORK
    return result.q.size * (result.steps + 2048) <= _QUICK_UPDATES


def references_for(model: Model) -> dict[str, Floats]:
    """Return the solutions to compare with, by name. A float run that fails is left out."""
    references = {}
    try:
        is_known = (pilot := model._tuning.pilot).trace and pilot.floats
        u = model._problem.visible_rows(pilot.floats[-1]) if is_known else model.baseline()
        references["float"] = u
    except StateError as stop:
        warn([f"there is no float solution to compare with: {stop}"])
    if (exact := model.exact()) is not None:
        references["exact"] = exact
    elif model.y is None and (fine := _on_a_finer_grid(model._problem)) is not None:
        references["fine float"] = fine
    return references


def _on_a_finer_grid(problem: Problem) -> Floats | None:
    """Return a 1-D problem's float solution on many more cells, if it is quick and can be had."""
    spec, cells = problem.spec, problem.spec.grid.counts[0] * _FINER
    rate = problem.rate * _FINER ** (2 if spec.law.viscosity else 1)
    steps = max(math.ceil(rate * spec.time.end / _FINE_CFL), problem.steps)
    with contextlib.suppress(FqnmError):
        if cells * steps <= _MOST_FINE_UPDATES and not problem.earlier:
            finer = spec.replace(grid={"cells": cells})
            u = problem.law.views.finer_solution(replace(problem, spec=finer, steps=steps))
            return None if u is None else problem.visible_rows(u)
    return None


def run_findings(
    model: Model, result: Result, references: Mapping[str, Floats]
) -> tuple[Rows, dict[str, Any]]:
    """Return a run's balances and its errors against the ``references``, as rows and as JSON.

    The errors are those of the state's first row, such as the density of a gas.
    """
    law, by_row = model._problem.law, model._problem.lattice.visible.rows
    pairs = zip(by_row(result.q), by_row(result.q0), strict=True)
    gains = [mass(after) - mass(before) for after, before in pairs]
    is_water = result.bed is not None
    counted = [result._counts.get("sides")], [result._counts.get("sources")]
    flows = counted if is_water else _inflows(model._tuning)
    accounts = list(zip(law.equations.totals, gains, *flows, strict=False))
    rows: Rows = {account[0]: _balance(*account[1:]) for account in accounts}
    rows = {"engine": result.engine, **rows}
    water: dict[str, Any] = {}
    if is_water:
        rows["volume"], water["volume"] = volume_findings(result)
        if result.bed is not None and (inactive := int(np.isnan(result.bed).sum())):
            rows["inactive"] = (
                f"{inactive:,} of {result.bed.size:,} cells, where the terrain has gaps"
            )
        metres = " m" * result._setting.is_si
        if result.max_depth is not None:
            water["max_depth"] = float(np.nanmax(result.max_depth))
            rows["greatest depth"] = f"{water['max_depth']:.6g}{metres}"
        if threshold := result.arrival_threshold:
            rows["arrival"] = f"when the depth has changed by {threshold:g}{metres}"
            water["arrival_threshold"] = threshold
    states = {
        name: averaged(by_row(u)[0], model.spec.grid.counts)
        for name, u in {"fqnm": result.u, **references}.items()
    }
    first, *others = law.views.curves(result.u)
    label = f"{first}: " if others else ""
    found = {}
    for ours in ("fqnm", "float"):
        for theirs in references if ours in states else ():
            if theirs != ours:
                norms = found[f"{ours}_vs_{theirs}".replace(" ", "_")] = errors(
                    states[ours], states[theirs]
                )
                rows[f"{ours} vs {theirs}"] = (
                    f"{label}L1 {norms.l1:.3e}, L2 {norms.l2:.3e}, max {norms.linf:.3e}"
                )
    data: dict[str, Any] = {"steps": result.steps_taken, "engine": result.engine}
    is_fed = not all(map(model._problem.scheme.rule.is_conserved, range(len(accounts))))
    for name, gain, inflow, added in accounts:
        data |= {f"{name}_change": gain, f"{name}_inflow": inflow}
        data |= {f"{name}_source": added} if is_fed or model._problem.scheme.rule.sources else {}
    data |= water
    return rows, data | {"errors": {pair: asdict(norms) for pair, norms in found.items()}}


def _inflows(tuning: Tuning) -> Inflows:
    """Count each component's quanta through the boundaries, and those that its source adds.

    Both are counted apart from the state's own sums. On a long run they are None, unless 0.
    """
    problem = tuning.problem
    scheme, count = problem.scheme, len(problem.scheme.rule.components)
    is_periodic = all(boundary.periodic for boundary in problem.boundaries)
    conserved = list(map(scheme.rule.is_conserved, range(count)))
    if (is_periodic and all(conserved)) or problem.steps * problem.work() > _MOST_COUNTING_WORK:
        return [0 if is_periodic else None] * count, [0 if each else None for each in conserved]
    if not all(conserved):
        return _counted(problem)
    trace = tuning.pilot.trace or Trace.of(problem, [0, problem.steps], tuning.search.cpu)
    return [*trace.inflows], [0] * count


def _counted(problem: Problem) -> Inflows:
    """Take the steps again in NumPy, which also shows the sources and the forces at faces."""
    scheme, count = problem.scheme, len(problem.scheme.rule.components)

    def sums(quanta: Ints) -> list[int]:
        return list(quanta.reshape(len(problem.lattice.parts), -1).sum(axis=1).tolist()[:count])

    q, (entered, added) = problem.q0, np.zeros((2, count), dtype=object)
    for done in range(problem.steps):
        faces, sources = scheme.balance(q, done + 1)
        for axis, each in enumerate(faces):
            entered += sums(net_inflow(each, axis))
            # A force that acts at the faces gives one cell more than it takes from the other.
            added += sums((each.entering - each.leaving).swapaxes(-1, -1 - axis)[..., 1:-1])
        added += sums(sources + 0 * q)
        q = q - net_outflow(faces) + sources
    return list(entered), list(added)


def _balance(gain: int, inflow: int | None, added: int | None) -> str:
    """Say whether the ``inflow`` and what a source ``added`` explain a ``gain``, all in quanta."""
    change = f"{gain:+,} quanta" if gain else "unchanged"
    if not gain and not inflow and not added:
        return change
    if inflow is None or added is None:
        what = "the boundaries let in" if added == 0 else "the boundaries and the source add"
        return f"{change}; what {what} is not counted on a run this long"
    missing = gain - inflow - added
    verdict = f"{missing:+,} are UNEXPLAINED" if missing else "none is lost"
    source = f" and the source added {added:+,}" if added else ""
    return f"{change}; the boundaries let in {inflow:+,}{source}, so {verdict}"

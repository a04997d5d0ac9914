"""What ``check`` and ``run`` found, as rows for people and as data for programs."""

import contextlib
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from ..golden.arrays import Floats, Ints
from ..golden.boundary import net_inflow, net_outflow
from ..golden.coarsening import averaged
from ..golden.errors import FqnmError, StateError, listed
from ..golden.measures import errors, mass
from ..laws import law_of
from ..laws.law import Basin
from ..model import Model, Result
from ..problems.advice import reasons_of
from ..problems.preparation import warn
from ..problems.problem import Problem
from ..problems.tuning import Tuning
from .volume import is_closed, volume_findings

Rows = dict[str, object]
Inflows = tuple[list[int | None], list[int | None]]

_MOST_COUNTING_WORK = 2e7
_MOST_FINE_UPDATES = 20_000_000
# The float scheme does about this many in a few seconds.
_QUICK_UPDATES = 200_000_000
# Water's step in NumPy is far slower than other laws'. This much `Problem.work` takes a second or
# two, which is less than it takes to choose the range and to draw the maps.
_QUICK_WATER_WORK = 4e6


def certificate_findings(tuning: Tuning) -> tuple[str, Rows, dict[str, Any]]:
    problem, reasons, distance = tuning.problem, reasons_of(tuning), tuning.pilot.distance
    found, parts = problem.scheme.rule.certificate, problem.lattice.visible.parts
    ranges = [list(part.bounds) for part in parts]
    data = {**asdict(found), "range": ranges, "steps": problem.steps, "cfl": problem.cfl}
    data |= {"reasons": reasons, "distance_from_float": distance and distance.mean}
    timing = {"time step": f"{problem.steps} steps of {problem.dt:.6g}, CFL {problem.cfl:.4f}"}
    timing |= reasons
    rows: Rows
    if found.monotone is None:
        rows = {
            name: "[{:.6g}, {:.6g}]".format(*part.bounds)
            + f", delta {part.delta:.6g}, {part.bits} bits"
            for name, part in zip(problem.scheme.rule.rows, problem.lattice.parts, strict=True)
            if name not in problem.scheme.rule.remainders
        }
        added = " and what the sources add" * bool(problem.scheme.rule.sources)
        rows["exact"] = f"each sum changes only by what crosses the boundaries{added}"
        rows["instead"] = f"each step checks {listed(problem.law.checks)}"
        verdict = "the monotonicity certificate does not cover systems, coefficients or sources"
        return verdict, rows | timing, data

    (low, high), size = ranges[0], parts[0].size
    form = problem.scheme.rule.form
    rows = {
        "tables": form,
        "rounding error": f"{found.max_rounding_error:.3f} quanta at most",
        "range": f"u in [{low:.6g}, {high:.6g}], q in {list(found.q_range)}",
        "delta": f"{found.delta:.6g}",
        "widths": f"{found.bits} bits a level, {found.q_bits} for q, "
        f"{found.transfer_bits} for a transfer",
        **timing,
    }
    verdict = f"monotone at all {size} levels"
    if found.order == 2:
        verdict = f"TVD at second order: the first-order tables are {verdict}"
        rows["certified"] = "exact mass; each sweep keeps the local maximum principle, and is TVD"
        rows["not certified"] = "L1 contraction, which no second-order scheme has"
    if example := found.counterexample:
        verdict = f"NOT monotone at {found.violations} of {size} levels"
        rows["periodic state"] = f"{example.state} steps to {example.stepped}"
        rows["lower state"] = f"{example.below} steps to {example.below_stepped}, which is higher"
    return verdict, rows, data | {"range": ranges[0], "tables": form}


def is_quick_to_compare(model: Model, result: Result) -> bool:
    if result.bed is not None:
        return model.steps * model._problem.work() <= _QUICK_WATER_WORK
    return result.q.size * (result.steps + 2048) <= _QUICK_UPDATES


def references_for(model: Model) -> dict[str, Floats]:
    """Return the solutions to compare with, by name. A float run that fails is left out."""
    spec, references, factor = model.spec, {}, model._problem.law.reference_refinement
    try:
        references["float"] = model.baseline()
    except StateError as stop:
        warn([f"there is no float solution to compare with: {stop}"])
    if (exact := model.exact()) is not None:
        references["exact"] = exact
    elif (
        factor and model.y is None and model.x.size * model.steps * factor**2 <= _MOST_FINE_UPDATES
    ):
        with contextlib.suppress(FqnmError):
            finer = spec.replace(grid={"cells": model.x.size * factor}, time={"cfl": 0.8})
            fine = Problem.of(law_of(finer))
            references["fine float"] = fine.shown(fine.float_solution())
    return references


def run_findings(
    model: Model, result: Result, references: Mapping[str, Floats], *, thorough: bool = False
) -> tuple[Rows, dict[str, Any]]:
    """The errors are those of the state's first row, such as the density of a gas.

    If ``thorough``, the water that comes and goes is counted however long that takes.
    """
    law, by_row = model._problem.law, model._problem.lattice.visible.rows
    pairs = zip(by_row(result.q), by_row(result.q0), strict=True)
    gains = [mass(after) - mass(before) for after, before in pairs]
    basin = model._basin
    flows = _water_inflows(model._problem, basin, thorough) if basin else _inflows(model._problem)
    accounts = list(zip(law.totals, gains, *flows, strict=False))
    rows: Rows = {account[0]: _balance(*account[1:]) for account in accounts}
    rows = {"engine": result.engine, **rows}
    water: dict[str, Any] = {}
    if basin:
        name, _, inflow, added = accounts[0]
        rows[name], water[name] = volume_findings(model._problem, result, inflow, added)
        if result.max_depth is not None:
            metres = " m" * basin.is_si
            rows["greatest depth"] = f"{result.max_depth.max():.6g}{metres}"
            rows["arrival"] = f"when the depth has changed by {result.arrival_threshold:g}{metres}"
            water["max_depth"] = float(result.max_depth.max())
            water["arrival_threshold"] = result.arrival_threshold
    states = {
        name: averaged(by_row(u)[0], model.spec.grid.counts)
        for name, u in {"fqnm": result.u, **references}.items()
    }
    first, *others = law.curves(result.u)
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
    data: dict[str, Any] = {"steps": result.steps, "engine": result.engine}
    for name, gain, inflow, added in accounts:
        data |= {f"{name}_change": gain, f"{name}_inflow": inflow}
        data |= {f"{name}_source": added} if model._problem.scheme.rule.sources else {}
    data |= water
    return rows, data | {"errors": {pair: asdict(norms) for pair, norms in found.items()}}


def _water_inflows(problem: Problem, basin: Basin, thorough: bool) -> Inflows:
    """As ``_inflows``, for the volume alone."""
    entered, added = 0 if is_closed(problem) else None, None if basin.supply else 0
    is_quick = problem.steps * problem.work() <= _QUICK_WATER_WORK
    if None in (entered, added) and (is_quick or thorough):
        return _counted(problem)
    return [entered], [added]


def _inflows(problem: Problem) -> Inflows:
    """Count each component's quanta through the boundaries, and those that its source adds.

    Both are counted apart from the state's own sums. On a long run they are None, unless 0.
    """
    scheme, count = problem.scheme, len(problem.scheme.rule.components)
    is_periodic = all(boundary.periodic for boundary in problem.boundaries)
    if (
        is_periodic and not scheme.rule.sources
    ) or problem.steps * problem.work() > _MOST_COUNTING_WORK:
        unknown = (name in scheme.rule.sources for name in scheme.rule.components)
        return [0 if is_periodic else None] * count, [None if each else 0 for each in unknown]
    return _counted(problem)


def _counted(problem: Problem) -> Inflows:
    """Take the steps again in NumPy, which shows their transfers and their sources."""
    scheme, count = problem.scheme, len(problem.scheme.rule.components)

    def sums(quanta: Ints) -> list[int]:
        return list(quanta.reshape(len(problem.lattice.parts), -1).sum(axis=1).tolist()[:count])

    q, (entered, added) = problem.q0, np.zeros((2, count), dtype=object)
    for done in range(problem.steps):
        faces, sources = scheme.balance(q, done + 1)
        for axis, each in enumerate(faces):
            entered += sums(net_inflow(each, axis))
        added += sums(sources + 0 * q)
        q = q - net_outflow(faces) + sources
    return list(entered), list(added)


def _balance(gain: int, inflow: int | None, added: int | None) -> str:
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

"""What ``check`` and ``run`` found, as rows for people and as data for programs."""

import contextlib
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from ..golden.arrays import Floats
from ..golden.boundary import net_inflow, net_outflow
from ..golden.coarsening import averaged
from ..golden.errors import FqnmError, StateError, listed
from ..golden.measures import errors, mass
from ..laws import law_of
from ..model import Model, Result
from ..problems.advice import reasons_of
from ..problems.preparation import warn
from ..problems.problem import Problem
from ..problems.tuning import Tuning

Rows = dict[str, object]

_MOST_COUNTING_WORK = 2e7
_MOST_FINE_UPDATES = 20_000_000


def certificate_findings(tuning: Tuning) -> tuple[str, Rows, dict[str, Any]]:
    problem, reasons, distance = tuning.problem, reasons_of(tuning), tuning.pilot.distance
    found, parts = problem.scheme.rule.certificate, problem.lattice.parts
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
            for name, part in zip(problem.scheme.rule.rows, parts, strict=True)
        }
        rows["instead"] = f"each step checks {listed(problem.law.checks)}"
        return "the monotonicity certificate does not cover systems", rows | timing, data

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
    if example := found.counterexample:
        verdict = f"NOT monotone at {found.violations} of {size} levels"
        rows["periodic state"] = f"{example.state} steps to {example.stepped}"
        rows["lower state"] = f"{example.below} steps to {example.below_stepped}, which is higher"
    return verdict, rows, data | {"range": ranges[0], "tables": form}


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
            references["fine float"] = Problem.of(law_of(finer)).float_solution()
    return references


def run_findings(
    model: Model, result: Result, references: Mapping[str, Floats]
) -> tuple[Rows, dict[str, Any]]:
    """The errors are those of the state's first row, such as the density of a gas."""
    law, by_row = model._problem.law, model._problem.lattice.rows
    pairs = zip(by_row(result.q), by_row(result.q0), strict=True)
    gains = [mass(after) - mass(before) for after, before in pairs]
    inflows = _inflows(model, result)
    rows: Rows = {
        name: _balance(gain, inflow)
        for name, gain, inflow in zip(law.totals, gains, inflows, strict=False)
    }
    rows = {"engine": result.engine, **rows}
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
    for name, gain, inflow in zip(law.totals, gains, inflows, strict=False):
        data |= {f"{name}_change": gain, f"{name}_inflow": inflow}
    return rows, data | {"errors": {pair: asdict(norms) for pair, norms in found.items()}}


def _inflows(model: Model, result: Result) -> list[int | None]:
    """Count each component's quanta through the boundaries, apart from the state's own sums."""
    problem = model._problem
    components = len(problem.lattice.parts)
    if all(boundary.periodic for boundary in problem.boundaries):
        return [0] * components
    if problem.steps * problem.work() > _MOST_COUNTING_WORK:
        return [None] * components
    q, entered = result.q0, np.zeros(components, dtype=object)
    for _ in range(result.steps):
        faces = problem.scheme.transfers(q)
        for axis, each in enumerate(faces):
            entered += net_inflow(each, axis).reshape(components, -1).sum(axis=1).tolist()
        q = q - net_outflow(faces) + problem.scheme.sources(q)
    return list(entered)


def _balance(gain: int, inflow: int | None) -> str:
    change = f"{gain:+,} quanta" if gain else "unchanged"
    if not gain and not inflow:
        return change
    if inflow is None:
        return f"{change}; what the boundaries let in is not counted on a run this long"
    verdict = "none is lost" if gain == inflow else f"{gain - inflow:+,} are UNEXPLAINED"
    return f"{change}; the boundaries let in {inflow:+,}, so {verdict}"

"""What ``check`` and ``run`` found, as rows for people and as data for programs."""

import contextlib
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from ..golden.arrays import Floats
from ..golden.errors import FqnmError
from ..golden.gas.rule import COMPONENTS, SystemCertificate
from ..golden.measures import errors, mass
from ..model import Model, Result
from ..problems.base import Problem
from ..problems.preparation import settle

Rows = dict[str, object]

_REFINEMENT = 8
_MOST_FINE_UPDATES = 20_000_000


def certificate_findings(problem: Problem) -> tuple[str, Rows, dict[str, Any]]:
    found, parts = problem.scheme.rule.certificate, problem.lattice.parts
    ranges = [list(part.bounds) for part in parts]
    data = {**asdict(found), "range": ranges, "steps": problem.steps, "cfl": problem.cfl}
    timing = {"time step": f"{problem.steps} steps of {problem.dt:.6g}, CFL {problem.cfl:.4f}"}
    rows: Rows
    if isinstance(found, SystemCertificate):
        rows = {
            name: "[{:.6g}, {:.6g}]".format(*part.bounds)
            + f", delta {part.delta:.6g}, {part.bits} bits"
            for name, part in zip(COMPONENTS, parts, strict=True)
        }
        rows["instead"] = "each step checks density, pressure, range and wave speed"
        return "the monotonicity certificate does not cover systems", rows | timing, data

    (low, high), size = ranges[0], parts[0].size
    form = "compact" if getattr(problem.scheme.rule, "compact", None) else "rom"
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
    """A gas with no exact solution gets a finer float run. A float run that fails is left out."""
    spec, references = model.spec, {}
    with contextlib.suppress(FqnmError):
        references["float"] = model.baseline()
    if (exact := model.exact()) is not None:
        references["exact"] = exact
    elif spec.law.system and model.x.size * model.steps * _REFINEMENT**2 <= _MOST_FINE_UPDATES:
        finer = {"cells": model.x.size * _REFINEMENT}
        with contextlib.suppress(FqnmError):
            fine = settle(spec.replace(grid=finer, time={"cfl": 0.8}))
            references["fine float"] = fine.float_solution(None)
    return references


def run_findings(
    model: Model, result: Result, references: Mapping[str, Floats]
) -> tuple[Rows, dict[str, Any]]:
    """Of a gas, the errors are the density's."""
    gas = model.spec.law.system is not None
    pairs = zip(result.q, result.q0, strict=True) if gas else [(result.q, result.q0)]
    gains = [mass(after) - mass(before) for after, before in pairs]
    rows: Rows = {
        name: f"{gain:+,} quanta" if gain else "unchanged"
        for name, gain in zip(("mass", "momentum", "energy"), gains, strict=False)
    }
    states = {"fqnm": result.u, **references}
    if gas:
        states = {k: u[0].reshape(model.x.size, -1).mean(axis=1) for k, u in states.items()}
    found = {}
    for ours in ("fqnm", "float"):
        for theirs in references if ours in states else ():
            if theirs != ours:
                norms = found[f"{ours}_vs_{theirs}".replace(" ", "_")] = errors(
                    states[ours], states[theirs]
                )
                rows[f"{ours} vs {theirs}"] = (
                    f"{'density: ' * gas}L1 {norms.l1:.3e}, L2 {norms.l2:.3e}, max {norms.linf:.3e}"
                )
    data: dict[str, Any] = {"steps": result.steps, "mass_change": gains[0]}
    if gas:
        data |= {"momentum_change": gains[1], "energy_change": gains[2]}
    return rows, data | {"errors": {pair: asdict(norms) for pair, norms in found.items()}}

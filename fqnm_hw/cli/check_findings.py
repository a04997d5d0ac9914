"""What ``check`` found, as rows for people and as data for programs."""

from dataclasses import asdict
from typing import Any

from ..golden.errors import listed
from ..golden.maps.certificate import Certificate
from ..problems.advice import reasons_of
from ..problems.problem import Problem
from ..problems.tuning import Tuning
from .terminal import Rows


def certificate_findings(tuning: Tuning) -> tuple[str, Rows, dict[str, Any]]:
    """Return the verdict on a spec's rule, the rows that go under it, and the JSON."""
    problem, reasons, distance = tuning.problem, reasons_of(tuning), tuning.pilot.distance
    rule = problem.scheme.rule
    ranges = [list(part.bounds) for part in problem.lattice.visible.parts]
    data = {**asdict(rule.certificate), "range": ranges, "steps": problem.steps, "cfl": problem.cfl}
    data |= {"reasons": reasons, "distance_from_float": distance and distance.mean}
    choices: Rows = {"port": _port(problem)}
    choices["time step"] = f"{problem.steps} steps of {problem.dt:.6g}, CFL {problem.cfl:.4f}"
    if rule.doublings:
        longest = problem.dt * 2**rule.doublings
        choices["time step"] = (
            f"{problem.dt:.6g} to {longest:.6g} as the flow allows, at CFL {problem.cfl:g}"
        )
    choices |= reasons
    if not isinstance(rule.certificate, Certificate):
        verdict, rows = _of_a_system(tuning)
        return verdict, rows | choices, data
    verdict, rows = _of_tables(problem, rule.certificate, choices)
    return verdict, rows, data | {"range": ranges[0], "tables": rule.form}


def _port(problem: Problem) -> str:
    """Say how wide a cell is on the core's streams, and why that is wider than the state."""
    rows, widest = problem.scheme.rule.rows, max(part.q_bits for part in problem.lattice.parts)
    field = -(-widest // 8) * 8
    if len(rows) == 1:
        return f"{field} bits a cell: the signed q, in whole bytes as AXI4-Stream needs"
    return (
        f"{len(rows) * field} bits a cell: {field} for each of {listed(rows)}, which is the "
        f"widest signed q ({widest} bits) in whole bytes"
    )


def _of_a_system(tuning: Tuning) -> tuple[str, Rows]:
    """Describe a rule in fixed point, which is checked as it runs and has no certificate."""
    problem, rule = tuning.problem, tuning.problem.scheme.rule
    is_water, fed = problem.spec._is_on_terrain, problem.law.equations.fed
    # Water's other rows are the scheme's own, and mean nothing to its user.
    parts = problem.lattice.visible.parts if is_water else problem.lattice.parts
    rows: Rows = {
        name: "[{:.6g}, {:.6g}]".format(*part.bounds)
        + f", delta {part.delta:.6g}, {part.bits} bits"
        for name, part in zip(rule.rows, parts, strict=False)
        if name not in rule.remainders
    }
    metered = {meter.net for meter in problem.law.views.meters(rule)}
    added = " and what the sources add" * bool("sources" in metered if is_water else fed)
    total = "the volume" if is_water else "each sum"
    rows["exact"] = f"{total} changes only by what crosses the boundaries{added}"
    rows["checked" if is_water else "instead"] = (
        f"each step checks {listed(problem.law.flux.checks)}"
    )
    if not is_water:
        return "the monotonicity certificate does not cover systems, coefficients or sources", rows
    if not problem.law.scaling.needs_pilots:
        return "the range and the time step follow from the data", rows
    if tuning.provisional or tuning.pilot.stop:
        return "the range and the time step are not confirmed for the whole run", rows
    return "the range and the time step hold for the whole run", rows


def _of_tables(problem: Problem, found: Certificate, choices: Rows) -> tuple[str, Rows]:
    """Describe a scalar law's tables, which were tested at every level."""
    (low, high), size = problem.lattice.bounds, problem.lattice.size
    rows: Rows = {
        "tables": problem.scheme.rule.form,
        "rounding error": f"{found.max_rounding_error:.3f} quanta at most",
        "range": f"u in [{low:.6g}, {high:.6g}], q in {list(found.q_range)}",
        "delta": f"{found.delta:.6g}",
        "widths": f"{found.bits} bits a level inside the core, {found.q_bits} for q with its "
        f"sign, {found.transfer_bits} for a transfer",
        **choices,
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
    return verdict, rows

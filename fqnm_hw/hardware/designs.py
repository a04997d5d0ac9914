"""The hardware that a problem asks for."""

import math

from ..golden.boundary import AXES
from ..golden.errors import InputError
from ..problems.problem import Problem
from ..rtl_gen.design import Design
from ..rtl_gen.engine.design import EngineDesign


def design_of(problem: Problem) -> Design:
    spec, counts, chosen = problem.spec, problem.spec.grid.counts, problem.spec.hardware
    ratios = (
        f"dt/d{a} = {problem.dt / dx:.12g}" for a, dx in zip(AXES, problem.spacings, strict=False)
    )
    rule = "a two-point rule" if spec.law.numerical_flux else spec.law.rule
    # A core whose rows are explained is meant for other data too, which have another CFL number.
    cfl = "" if problem.scheme.rule.meanings else f", CFL {problem.cfl:.4f}"
    notes = {
        "Law": problem.law.description,
        "Rule": f"{rule}, {', '.join(ratios)}{cfl}",
    }
    if spec.law.order > 1:
        turns = "; the axes take turns, x first" * (len(counts) > 1)
        notes["Order"] = f"second, with the {problem.law.limiter} limiter{turns}"
    lanes = chosen.lanes or math.gcd(problem.law.usual_lanes, counts[0])
    cells = counts if len(counts) > 1 else ()
    return Design(
        spec.name,
        problem.scheme,
        lanes,
        chosen.stages,
        cells,
        notes,
        chosen.dsp_lanes,
        pad_tdata=chosen.pad_tdata,
        order=spec.law.order,
        limiter=spec.law.limiter if spec.law.order > 1 else None,
        usual_cells=counts[0],
    )


def engine_of(problem: Problem) -> EngineDesign:
    return EngineDesign(design_of(problem), problem.spec.grid.counts)


def check_seed(seed: int) -> None:
    if not 0 <= seed < 2**31:
        raise InputError("seed", f"{seed} is out of range", "Use 0 to 2147483647")

"""Turn a problem into the parameters of its core and its engine."""

import math
from dataclasses import replace

import numpy as np

from ..golden.boundary import AXES
from ..golden.errors import InputError
from ..problems.problem import Problem
from ..rtl_gen.design import Design
from ..rtl_gen.engines.external.external_design import ExternalDesign
from ..rtl_gen.engines.on_chip.on_chip_design import OnChipDesign
from ..rtl_gen.engines.shared.engine_design import EngineDesign
from ..rtl_gen.verilog.module_name import module_name
from ..spec.schema import Spec

ENGINES: dict[str, type[EngineDesign]] = {"on-chip": OnChipDesign, "external": ExternalDesign}
"""The kind of engine for each value of ``hardware.memory``."""


def engine_of(problem: Problem) -> EngineDesign:
    """Return the spec's engine."""
    core, chosen, tile = stream_core_of(problem), problem.spec.hardware, given_tile(problem.spec)
    if tile and not chosen.lanes:
        core = replace(core, lanes=math.gcd(core.lanes, tile[0]))
    return ENGINES[chosen.memory].around(core, problem.spec.grid.counts, tile)


def design_of(problem: Problem) -> Design:
    """Return the core that the spec's engine has. With external memory, its frames are tiles."""
    return engine_of(problem).core


def given_tile(spec: Spec) -> list[int]:
    """Return the lengths that ``hardware.tile`` states, which may be fewer than the axes."""
    return [int(length) for length in np.ravel(spec.hardware.tile or ())]


def stream_core_of(problem: Problem) -> Design:
    """Return the core whose frames are the spec's whole grid."""
    spec, counts, chosen = problem.spec, problem.spec.grid.counts, problem.spec.hardware
    ratios = (
        f"dt/d{a} = {problem.dt / dx:.12g}" for a, dx in zip(AXES, problem.spacings, strict=False)
    )
    rule = "a two-point rule" if spec.law.numerical_flux else spec.law.rule
    # A core whose rows are explained is meant for other data too, which have another CFL number.
    cfl = "" if problem.scheme.rule.meanings else f", CFL {problem.cfl:.4f}"
    notes = {
        "Law": problem.law.equations.description,
        "Rule": f"{rule}, {', '.join(ratios)}{cfl}",
    }
    if spec.law.order > 1:
        order = ", ".join(AXES[axis] for axis in problem.scheme.rule.turns)
        turns = f"; the axes take turns: {order}" * (len(counts) > 1)
        notes["Order"] = f"second, with the {problem.law.flux.limiter} limiter{turns}"
    lanes = chosen.lanes or math.gcd(problem.law.flux.usual_lanes, counts[0])
    cells = counts if len(counts) > 1 else ()
    return Design(
        module_name(spec.name),
        problem.scheme,
        lanes,
        chosen.stages,
        cells,
        notes,
        chosen.dsp_lanes,
        pad_tdata=chosen.pad_tdata,
        order=spec.law.order,
        limiter=problem.law.flux.limiter if spec.law.order > 1 else None,
        usual_cells=counts[0],
        multipliers=chosen.multipliers,
        distributed_ram=chosen.distributed_ram,
    )


def check_seed(seed: int) -> None:
    """Refuse a seed that the tools cannot take."""
    if not 0 <= seed < 2**31:
        raise InputError("seed", f"{seed} is out of range", "Use 0 to 2147483647")

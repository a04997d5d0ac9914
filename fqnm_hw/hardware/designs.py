"""Turn a problem into the parameters of its core and its engine."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..golden.boundary import AXES
from ..golden.errors import InputError
from ..problems.problem import Problem
from ..rtl_gen.design import Design
from ..rtl_gen.engines.external.axi import MAX_DATA_BITS
from ..rtl_gen.engines.external.external_design import ExternalDesign
from ..rtl_gen.engines.shared.engine_design import EngineDesign
from ..rtl_gen.tiling import even_tile, longest_tile
from ..rtl_gen.verilog.module_name import module_name
from ..spec.schema import Spec


def design_of(problem: Problem) -> Design:
    """Return the core that the spec's engine has. With external memory, its frames are tiles."""
    core, chosen = stream_core_of(problem), problem.spec.hardware
    if chosen.memory != "external":
        return core
    given = given_tile(problem.spec)
    if given and not chosen.lanes:
        core = replace(core, lanes=math.gcd(core.lanes, given[0]))
    return tiled(core, problem.spec.grid.counts, given)


def given_tile(spec: Spec) -> list[int]:
    """Return the lengths that ``hardware.tile`` states, which may be fewer than the axes."""
    return [int(length) for length in np.ravel(spec.hardware.tile or ())]


def tiled(
    core: Design, cells: tuple[int, ...], given: Sequence[int], longest: Sequence[int] = ()
) -> Design:
    """Return a core for tiles of a grid. Their first lengths are ``given``, and the rest chosen."""
    if len(given) > len(cells):
        problem = f"it has {len(given)} numbers for a {len(cells)}-D grid"
        raise InputError("hardware.tile", problem, "Give at most one for each axis, x first")
    if given and given[0] % core.lanes:
        problem = f"{given[0]} cells along x do not divide into {core.lanes} lanes"
        raise InputError("hardware.tile", problem, f"Use {given[0] + -given[0] % core.lanes}")
    periodic = [boundary.periodic for boundary in core.scheme.boundaries]
    depth = core.stages * core.scheme.rule.radius
    longest = longest or longest_tile(depth, core.lanes, len(cells))
    tile = (*given, *even_tile(cells, periodic, longest, depth, core.lanes)[len(given) :])
    frame = tile if len(tile) > 1 else ()
    core = replace(core, cells=frame, usual_cells=tile[0], pad_tdata=True, tiled=True)
    for axis, length, cut in zip(AXES, tile, core.cuts, strict=False):
        if cut.length <= 2 * cut.halo:
            halo = cut.halo * length // cut.length
            problem = f"{length} cells along {axis} leave none between two halos of {halo}"
            raise InputError("hardware.tile", problem, f"Use {8 * halo} or more, or fewer stages")
    if core.tdata_bits > MAX_DATA_BITS:
        problem = (
            f"a word of {core.lanes * core.lane_bits} bits is wider than AXI4's {MAX_DATA_BITS}"
        )
        most = MAX_DATA_BITS // core.lane_bits
        fix = f"Use {most} lanes or fewer" if most else "Use fewer variables, or fewer bits"
        raise InputError("hardware.lanes", problem, fix)
    return core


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
        "Law": problem.law.description,
        "Rule": f"{rule}, {', '.join(ratios)}{cfl}",
    }
    if spec.law.order > 1:
        turns = "; the axes take turns, x first" * (len(counts) > 1)
        notes["Order"] = f"second, with the {problem.law.limiter} limiter{turns}"
    lanes = chosen.lanes or math.gcd(problem.law.usual_lanes, counts[0])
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
        limiter=spec.law.limiter if spec.law.order > 1 else None,
        usual_cells=counts[0],
        multipliers=chosen.multipliers,
        distributed_ram=chosen.distributed_ram,
    )


def engine_of(problem: Problem) -> EngineDesign:
    """Return the spec's engine, whose grid is on chip or external as ``hardware.memory`` says."""
    core = design_of(problem)
    return (ExternalDesign if core.tiled else EngineDesign)(core, problem.spec.grid.counts)


def board_engine_of(problem: Problem) -> EngineDesign:
    """Return the engine of a board's image, or refuse a spec that can have none."""
    engine = engine_of(problem)
    if engine.core.tiled:
        fix = "Remove it, or join the engine that `fqnm generate` writes to your own controller"
        raise InputError("hardware.memory", "a board's image has no DRAM controller", fix)
    engine.require_fit()
    return engine


def check_seed(seed: int) -> None:
    """Refuse a seed that the tools cannot take."""
    if not 0 <= seed < 2**31:
        raise InputError("seed", f"{seed} is out of range", "Use 0 to 2147483647")

"""The design that suits a problem on a board: a job machine, or else an engine on chip."""

import json
from collections.abc import Callable
from dataclasses import astuple, replace
from typing import Any

import numpy as np

from ..golden.errors import FitError, InputError
from ..problems.problem import Problem
from ..rtl_gen.board.boards import FpgaBoard
from ..rtl_gen.engines.shared.engine_design import EngineDesign, untapped
from ..rtl_gen.job.design import JobDesign
from ..rtl_gen.job.machine import JobMachine
from ..rtl_gen.synthesis.devices import Resources
from ..rtl_gen.synthesis.estimate import QuickModel
from ..rtl_gen.synthesis.netlist_count import count_netlist
from ..rtl_gen.tools.generated import generated
from .designs import engine_of

_DEPTH, _STRIP, _SHARED_STRIP = 16, 128, 32
_ADDRESS_MULTIPLIERS = 6
_BUFFERS_SHARE = 0.4
# Beside Yosys's figures: what the count of a job machine must be scaled by, and what LiteDRAM and
# LiteEth add to it.
_COUNTED, _LITEDRAM, _LITEETH = (0.61, 1, 1, 1), (1500, 900, 0, 0), (4500, 3000, 2, 0)
# A job machine has shorter wires than a chain, so it is tried at this share of any chip's LUTs.
_FULLEST = 0.68


def design_for(problem: Problem, board: FpgaBoard) -> JobDesign | EngineDesign:
    """Return the design that a board's image has, or raise ``FitError`` if none would fit.

    That is judged without synthesis.
    """
    hardware = problem.spec.hardware
    if hardware.memory == "external" and not board.dram:
        raise InputError("hardware.memory", f"the {board.name} has no DRAM", "Remove it")
    builders: list[Callable[[Problem, FpgaBoard], JobDesign | EngineDesign]] = []
    if hardware.memory == "external" or (board.dram and may_be_a_job(problem)):
        builders.append(job_machine_for)
    if hardware.memory == "on-chip":
        builders.insert(board.has_ethernet or suits_a_job(problem), _engine_for)
    refusals = []
    for build in builders:
        try:
            return build(problem, board)
        except (FitError, InputError) as refusal:
            refusals.append(refusal)
    raise refusals[0]


def may_be_a_job(problem: Problem) -> bool:
    hardware = problem.spec.hardware
    is_on_chip = hardware.memory == "on-chip" and "memory" in hardware.model_fields_set
    return len(problem.boundaries) < 3 and not is_on_chip


def suits_a_job(problem: Problem) -> bool:
    """Return whether an engine on chip would need its host at every step, or cannot be had."""
    watch, scheme = problem.asked_watch, problem.scheme
    is_fed = scheme.inputs or any(each.is_driven for each in scheme.boundaries)
    needs_dram = problem.spec.hardware.memory == "external"
    return may_be_a_job(problem) and bool(
        watch.maps or watch.gauges or watch.sections or is_fed or needs_dram
    )


def job_designs_of(problem: Problem, board: FpgaBoard) -> tuple[JobDesign, JobDesign]:
    """Return a problem's job machine with the deepest pass that has room, and one that shares."""
    problem, device = problem.watched, board.device
    scheme, general = problem.scheme, problem.general_rule
    rule = general or scheme.rule
    if len(scheme.boundaries) > 2:
        raise FitError("a job machine takes grids of one or two dimensions. Keep this one on chip.")
    held: dict[str, Any] = dict.fromkeys(("fixed", "driven", *["wall"] * bool(general)), "held")
    kinds = [[side.kind for side in each.sides] for each in scheme.boundaries]
    ends = tuple((held.get(low, low), held.get(high, high)) for low, high in kinds)
    seen = {row for sweep in rule.sweeps if sweep.axes for row in sweep.cell.inputs}
    # A general rule reads no coefficient of a ghost cell that changes, but for its inputs.
    seen &= {*rule.components, *(rule.inputs if general else rule.rows)}
    changing = held if general else ("driven", *["fixed"] * bool(rule.inputs))
    has_table = any(kind in changing for each in kinds for kind in each)
    ghost = tuple(row for row in rule.rows if row in seen and has_table)
    taps_faces = bool(general) or any(x.side for tap in scheme.taps for x in tap.patches)

    depth, strip = _DEPTH, _STRIP * max(rule.radius, 3 - len(ends))
    rows = (2 * rule.radius - 1) * rule.turns.count(1)
    bits = sum(part.bits for part in rule.lattice.parts) * rows
    most_rams = _BUFFERS_SHARE * device.capacity.brams
    while depth > 2 and device.block_rams(depth * strip, bits, 1) > most_rams:
        depth, strip = (depth, strip // 2) if strip > _STRIP else (depth // 2, strip)
    multipliers = device.capacity.dsps - _ADDRESS_MULTIPLIERS
    design = JobDesign(rule, ends, ghost, taps_faces, depth, strip, multipliers)
    return design, replace(design, depth=1, strip=_SHARED_STRIP)


def job_machine_for(problem: Problem, board: FpgaBoard) -> JobDesign:
    whole = board.device.capacity
    most = replace(whole, luts=max(int(_FULLEST * whole.luts), board.device.usable.luts))
    for design in job_designs_of(problem, board):
        if not (lacking := estimated(design, board).exhausted(most)):
            return design
    raise FitError(
        f"a job machine needs about {' and '.join(lacking)} on the {board.name}. Use a larger "
        "board, fewer bits, law.order = 1, or fewer of output.maps."
        + ' law.splitting = "lie" halves the logic.'
        * (design.rule.passes > 1)
    )


def estimated(design: JobDesign, board: FpgaBoard) -> Resources:
    def count() -> str:
        return json.dumps(count_netlist(JobMachine(design), board.device)["top"].tolist())

    counted = json.loads(generated(["count", design.build_key, board.device.name], count))
    total = np.multiply(counted, _COUNTED) + _LITEDRAM + np.multiply(_LITEETH, board.has_ethernet)
    return Resources(*np.rint(total).astype(int).tolist())


def board_engine_of(problem: Problem, stages: int | None = None) -> EngineDesign:
    """Return the engine of an image that keeps the grid on chip. It has no taps."""
    engine = engine_of(problem.in_hardware)
    if problem.spec.hardware.memory != "on-chip":
        raise InputError("hardware.memory", "this needs an engine on chip", "Remove it")
    engine.require_fit()
    return replace(engine, core=replace(untapped(engine.core), stages=stages or engine.core.stages))


def usual_stages(problem: Problem) -> range:
    """Return the stages that an engine's image may have, the most first."""
    hardware = problem.spec.hardware
    fewest = hardware.stages if "stages" in hardware.model_fields_set else 1
    return range(hardware.stages, fewest - 1, -1)


def _engine_for(problem: Problem, board: FpgaBoard) -> EngineDesign:
    engine, whole = board_engine_of(problem), board.device.capacity
    model = QuickModel(engine, board.device)
    # The count of LUTs and flip-flops is rough. If a chain is the only hope, it gets the doubt.
    most = Resources(*(np.multiply(astuple(whole), (1.3, 1.3, 1, 1)).astype(int).tolist()))
    most = board.device.usable if board.dram and may_be_a_job(problem) else most
    for stages in usual_stages(problem):
        if not (lacking := model.predict(stages).exhausted(most)):
            return board_engine_of(problem, stages)
    raise FitError(
        f"an engine needs about {' and '.join(lacking)} on the {board.name}. Use fewer cells, "
        "stages or lanes, or a larger board."
    )

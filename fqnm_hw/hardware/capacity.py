"""The widest 2-D or 3-D grid whose buffers fit a device."""

import bisect
import math

from ..golden.errors import FitError
from ..golden.progress import Progress
from ..rtl_gen.design import Design
from ..rtl_gen.engines.shared.engine_design import Assembly, by
from ..rtl_gen.stages.stage import Stage
from ..rtl_gen.synthesis import flow
from ..rtl_gen.synthesis.devices import Device

# Block RAMs come in depths that are multiples of this.
_WORDS_AT_A_TIME = 256


def refuse_if_too_wide(assembly: Assembly, device: Device, progress: Progress) -> None:
    """If only its buffers keep a design from fitting, name the largest frame that would."""
    design, memory = assembly.core, device.capacity.brams * device.block_ram_bits

    def overflows(cells: tuple[int, ...]) -> bool:
        candidate = assembly.with_core(cells=cells)
        if design.stages * Stage.buffer_bits(candidate.core) > memory:
            return True
        progress(f"Counting the resources for {by(cells)} cells")
        used = flow.count(flow.BuildSource.harnessed(candidate), device)
        return bool(used.exhausted(device.capacity))

    if not design.cells or not overflows(design.cells):
        return
    narrower = _narrower(design, memory)
    if count := bisect.bisect(narrower, False, key=overflows):
        raise FitError(
            f"the buffers of a {by(design.cells)} {assembly.frame} need more block RAMs than "
            f"{device.name} has. {assembly.narrowing(narrower[count - 1])}"
        )
    if design.stages * Stage.buffer_bits(design) > memory:
        raise FitError(
            f"{design.stages} stages need more block RAMs than {device.name} has, on any grid. Use "
            "fewer stages, or a larger device; `fqnm fit` finds the fastest design that fits."
        )


def _narrower(design: Design, memory: int) -> list[tuple[int, ...]]:
    """Return narrower grids of the same proportions, smallest first.

    Each has a cross-section, over all axes but the last, that about fills whole block RAMs.
    """
    *section, length = design.cells
    lanes, grids = design.lanes, []
    most = memory // (design.stages * lanes * design.level_bits)
    for words in range(_WORDS_AT_A_TIME, min(math.prod(section) // lanes, most), _WORDS_AT_A_TIME):
        rows = [max(round(math.sqrt(words * lanes * n / section[0])), 1) for n in section[1:]]
        rows = [min(n, words) for n in rows]
        grids.append((words // math.prod(rows) * lanes, *rows, length))
    return grids

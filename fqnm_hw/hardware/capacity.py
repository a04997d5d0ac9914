"""The widest 2-D or 3-D grid whose buffers fit a device."""

import bisect
import math
from dataclasses import replace

from ..golden.errors import FitError, counted
from ..golden.progress import Progress
from ..rtl_gen.design import Design
from ..rtl_gen.stages.stage import Stage
from ..rtl_gen.synthesis import flow
from ..rtl_gen.synthesis.devices import Device

# Block RAMs come in depths that are multiples of this.
_WORDS_AT_A_TIME = 256


def refuse_if_too_wide(design: Design, device: Device, progress: Progress) -> None:
    """If only its buffers keep a design from fitting, name the largest grid that would."""
    if not design.cells:
        return
    memory = device.capacity.brams * device.block_ram_bits

    def fits(candidate: Design) -> bool:
        if candidate.stages * Stage.buffer_bits(candidate) > memory:
            return False
        progress(f"Counting the resources for {_size(candidate)} cells")
        used = flow.count(flow.BuildSource.harnessed(candidate), device)
        return not used.exhausted(device.capacity)

    if fits(design):
        return
    narrower = _narrower(design, memory)
    count = bisect.bisect(narrower, False, key=lambda candidate: not fits(candidate))
    if count and design.tiled:
        raise FitError(
            f"the buffers of a {_size(design)} tile need more block RAMs than {device.name} has. "
            f"Set hardware.tile = {list(narrower[count - 1].cells[:-1])}, or use fewer stages or a "
            "larger device."
        )
    if count:
        raise FitError(
            f"the buffers of a {_size(design)} grid need more block RAMs than {device.name} has. "
            f"With {counted(design.stages, 'stage')} of {counted(design.lanes, 'lane')}, "
            "the largest that fits is "
            f"{_size(narrower[count - 1])}, and its last axis is free. Use fewer cells along the "
            'others, fewer stages, a larger device, or hardware.memory = "external".'
        )
    if design.stages * Stage.buffer_bits(design) > memory:
        raise FitError(
            f"{design.stages} stages need more block RAMs than {device.name} has, on any grid. Use "
            "fewer stages, or a larger device; `fqnm fit` finds the fastest design that fits."
        )


def _narrower(design: Design, memory: int) -> list[Design]:
    """Return narrower grids of the same proportions, smallest first.

    Each has a cross-section, over all axes but the last, that about fills whole block RAMs.
    """
    *section, length = design.cells
    lanes, grids = design.lanes, []
    most = memory // (design.stages * lanes * design.level_bits)
    for words in range(_WORDS_AT_A_TIME, min(math.prod(section) // lanes, most), _WORDS_AT_A_TIME):
        rows = [max(round(math.sqrt(words * lanes * n / section[0])), 1) for n in section[1:]]
        rows = [min(n, words) for n in rows]
        grids.append(replace(design, cells=(words // math.prod(rows) * lanes, *rows, length)))
    return grids


def _size(design: Design) -> str:
    return " x ".join(map(str, design.cells))

"""The clocks that the on-chip engine takes over a run. Tests hold the count to simulations."""

from ...core import StreamCore
from ...stages.stage import Stage
from ..shared.engine_design import EngineDesign
from ..shared.masses import mass_latency
from .loader import Loader

# A word that leaves the core can enter it again this much later, through the engine's RAM.
_TURNAROUND = 10
# A pass that waits for an empty core starts this long after the last word has left it.
_DRAINING = 6
# The sequencer's own states, from START to the first word and from the last word to DONE.
_SEQUENCING = 16


def run_clocks(design: EngineDesign, steps: int, stages: int | None = None) -> int:
    """Return ``CYCLES``, from START to DONE, for a grid that is already in the engine's RAM.

    A pass cannot begin until the one before has begun to leave, so a short grid pays the core's
    latency on every pass. With ``stages``, it is the count for a chain of that length instead.
    With a driven side, or a grid of a few words, the count is off by a few clocks for each pass.
    """
    core, words = design.core, design.words
    stages = stages or core.stages
    latency = StreamCore.latency(core) + (stages - core.stages) * Stage.latency(core)
    full, rest = divmod(steps, stages)
    settling = Loader.verdict_latency + mass_latency(core.lanes)
    clocks = _SEQUENCING + 2 * settling + words + latency + min(stages, steps) * core.ghost_cells
    alone = words + latency + _DRAINING
    overlapped = max(words + 1, latency + _TURNAROUND) if design.overlaps else alone
    if full:
        clocks += (full - 1) * max(overlapped, stages * core.ghost_cells)
        clocks += bool(rest) * (alone + rest * core.ghost_cells)
    return clocks

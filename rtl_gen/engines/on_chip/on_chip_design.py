"""The on-chip engine for a given grid, and its cost in clocks."""

from collections.abc import Sequence

from amaranth.lib import wiring

from ...core import StreamCore
from ...stages.stage import Stage
from ..shared.engine_design import EngineDesign, by
from ..shared.register_map import Register
from .grid_store import overlaps
from .on_chip_top import STATUS, OnChipEngine, settling

# More than the block RAM of any device that we build for.
_MOST_RAM_BITS = 2**24
# A word that leaves the core can enter it again this much later, through the engine's RAM.
_TURNAROUND = 10
# A pass that waits for an empty core starts this long after the last word has left it.
_DRAINING = 6
# The run's own phases, from START to the first word and from the last word to DONE.
_SEQUENCING = 12


class OnChipDesign(EngineDesign):
    """An engine that keeps a grid of just this size."""

    larger_grids = ', set hardware.memory = "external"'

    def top(self) -> wiring.Component:
        return OnChipEngine(self)

    @property
    def ports(self) -> wiring.Signature:
        return OnChipEngine.ports(self.core)

    @property
    def own_registers(self) -> Sequence[Register]:
        return [STATUS]

    @property
    def description(self) -> dict[str, str]:
        facts = {
            "Grid": f"{by(self.cells)} cells, loaded on s_axis and read back on m_axis in the "
            "core's format, unrotated"
        }
        if self.core.driven:
            facts["Ghosts"] = (
                "a run takes those of its STEPS steps on s_axis_ghost, in the core's format"
            )
        if self.core.scheme.taps:
            facts["Taps"] = "each step's readings leave on m_axis_tap, and DONE waits for them all"
        return facts

    @property
    def most_cells(self) -> int:
        return _MOST_RAM_BITS // self.core.cell_bits

    @property
    def built_in(self) -> tuple[object, ...]:
        return self.cells, self.core.lanes, self.core.stages, self.word_bytes

    @property
    def bytes_per_clock(self) -> float:
        """None leave the chip during a run."""
        return 0

    def clocks(self, steps: int, stages: int | None = None) -> int:
        """With ``stages``, it is the count for a chain of that length instead.

        A pass cannot begin until the one before has begun to leave, so a short grid pays the core's
        latency on every pass. With a driven side, taps, or a grid of a few words, the count is off
        by a few clocks for each pass.
        """
        core, words, taps = self.core, self.words, len(self.core.scheme.taps)
        stages = stages or core.stages
        latency = StreamCore.latency(core) + (stages - core.stages) * Stage.latency(core)
        full, rest = divmod(steps, stages)
        clocks = _SEQUENCING + 2 * settling(core) + words + latency
        clocks += min(stages, steps) * (core.ghost_cells + taps)
        alone = words + latency + _DRAINING
        overlapped = max(words + 1, latency + _TURNAROUND) if overlaps(core) else alone
        if full:
            clocks += (full - 1) * max(overlapped, stages * core.ghost_cells, stages * taps)
            clocks += bool(rest) * (alone + rest * core.ghost_cells)
        return clocks

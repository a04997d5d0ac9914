"""An engine on external memory with a given grid, and its cost in clocks and in memory traffic."""

import math
import zlib
from dataclasses import dataclass, replace

from fqnm_hw.golden.arrays import Ints
from fqnm_hw.golden.fingerprint import fingerprint

from ...core import StreamCore
from ...design import Design
from ...driven import INPUTS, DrivenSide, driven_sides, own_series
from ...manifest import Manifest
from ..shared.engine_design import EngineDesign
from .axi import ADDRESS_BITS, MOST_BEATS
from .walk import CLOCKS_BETWEEN_SIDES, CLOCKS_BETWEEN_TILES

USUAL_LATENCY = 30
"""The clocks from a request to its answer that the figures assume, as a DRAM controller has."""
# The registers and FIFOs between the core and the bus, and the rest between two passes.
_CLOCKS_AROUND_A_PASS = 50


def identity(core: Design) -> int:
    """Return a checksum of what the engine computes. The grid's size is no part of it."""
    shape = "external", core.tile, core.lanes, core.stages, core.tdata_bits
    return zlib.crc32(repr(shape).encode(), fingerprint(core.scheme))


@dataclass(frozen=True)
class ExternalDesign(EngineDesign):
    """A tiled core, and the size of a grid to run, x first. No hardware depends on that size."""

    @property
    def most_cells(self) -> int:
        """The cells of the largest grid whose two buffers fit the address space."""
        return 2 ** (ADDRESS_BITS - 1) // self.word_bytes * self.core.lanes

    @property
    def identity(self) -> int:
        return identity(self.core)

    @property
    def sizes(self) -> tuple[int, ...]:
        """The values of the size registers."""
        return self.cells[0] // self.core.lanes, *self.cells[1:]

    @property
    def sides(self) -> list[DrivenSide]:
        """The driven sides of the whole grid."""
        return driven_sides(self.core.scheme, self.cells)

    def own_series(self, steps: int) -> Ints:
        """Return the spec's ghost cells for those sides, from its first step."""
        return own_series(self.core.scheme, self.cells if self.core.cells else (), steps)

    @property
    def manifest(self) -> Manifest:
        """The format of the grid and of its ghost cells in memory."""
        core = self.core
        return replace(
            super().manifest,
            memory="external",
            tile=list(core.tile),
            cells=list(self.cells) if core.cells else None,
            driven={side.name: side.cells for side in self.sides},
            ghost_tdata_bits=core.tdata_bits * bool(core.driven),
        )

    @property
    def tiles(self) -> list[int]:
        """How many tiles there are along each axis."""
        return [cut.tiles(size) for cut, size in zip(self.core.cuts, self.sizes, strict=True)]

    def pass_clocks(self, steps: int, latency: int = USUAL_LATENCY) -> int:
        """Return the clocks of a pass of ``steps`` steps, on a memory that never stalls."""
        core = self.core
        ghosts = steps * (core.ghost_cells + CLOCKS_BETWEEN_SIDES * len(core.driven))
        tile = math.prod(cut.length for cut in core.cuts) + CLOCKS_BETWEEN_TILES + ghosts
        burst = min(MOST_BEATS, core.cuts[0].length)
        # A pass waits for the memory three times: for its probe, its first read and its last write.
        ends = StreamCore.latency(core) + 3 * latency + 2 * burst + _CLOCKS_AROUND_A_PASS
        return math.prod(self.tiles) * tile + ends

    def clocks(self, steps: int, latency: int = USUAL_LATENCY) -> int:
        """Return the clocks of a run. This is a model, which tests hold to simulations."""
        passes, rest = divmod(steps, self.core.stages)
        shorter = self.pass_clocks(rest, latency) if rest else 0
        return passes * self.pass_clocks(self.core.stages, latency) + shorter

    @property
    def updates_per_clock(self) -> float:
        """The rate of full passes. Work on halos and padding does not count."""
        return math.prod(self.cells) * self.core.stages / self.pass_clocks(self.core.stages)

    def traffic(self, steps: int) -> int:
        """Return the bytes that a run reads and writes, with the word of each pass's probe."""
        core = self.core
        read = [cut.read(size) for cut, size in zip(core.cuts, self.sizes, strict=True)]
        cells = [read[0] * core.lanes, *read[1:]]
        ghosts = sum(
            math.prod(self.tiles)
            if side.axis == INPUTS
            else math.prod(cells) // cells[side.axis] * self.tiles[side.axis]
            for side in core.driven
        )
        passes = -(-steps // core.stages)
        return (passes * (1 + math.prod(read) + self.words) + steps * ghosts) * self.word_bytes

    @property
    def bytes_per_clock(self) -> float:
        """The memory's traffic at the full rate, reads and writes together."""
        return self.traffic(self.core.stages) / self.pass_clocks(self.core.stages)

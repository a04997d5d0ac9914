"""Everything that an engine is generated from."""

import math
import zlib
from dataclasses import dataclass
from functools import cached_property

from fqnm_hw.golden.arrays import Ints
from fqnm_hw.golden.errors import InputError
from fqnm_hw.golden.fingerprint import fingerprint

from ...core import StreamCore
from ...design import Design
from ...emit import manifest, verilog
from ...manifest import Manifest
from .register_map import MASS_ROWS

# More than the block RAM of any device that we build for.
MAX_RAM_BITS = 2**24


@dataclass(frozen=True)
class EngineDesign:
    """A core, and the size of the grid that it is to keep, x first."""

    core: Design
    cells: tuple[int, ...]

    @property
    def name(self) -> str:
        return f"{self.core.name}_engine"

    @property
    def words(self) -> int:
        return math.prod(self.cells) // self.core.lanes

    @property
    def word_bytes(self) -> int:
        return self.core.tdata_bits // 8

    @property
    def cell_bits(self) -> int:
        return self.core.cell_bits

    @property
    def most_cells(self) -> int:
        return MAX_RAM_BITS // self.cell_bits

    @property
    def fits(self) -> bool:
        return math.prod(self.cells) <= self.most_cells

    def require_fit(self) -> None:
        """Raise ``InputError`` if the grid has more cells than the engine can keep."""
        if not self.fits:
            raise InputError(
                "grid.cells",
                f"an engine keeps at most {self.most_cells:,} cells of this width",
                "Use fewer"
                + ', set hardware.memory = "external"' * (not self.core.tiled)
                + ", or stream the grid through the core",
            )

    @property
    def manifest(self) -> Manifest:
        return manifest(self.core)

    @cached_property
    def core_verilog(self) -> str:
        return verilog(self.core)

    @cached_property
    def identity(self) -> int:
        """A checksum of what the engine computes, so that an upgrade does not change it."""
        core = self.core
        shape = self.cells, core.lanes, core.stages, self.word_bytes
        return zlib.crc32(repr(shape).encode(), fingerprint(core.scheme))

    @property
    def overlaps(self) -> bool:
        """Whether a pass may start to read the last one's results before all are written.

        It then starts at the cell where they began. That rotates a periodic axis further in each
        pass, and a driven side's ghost cells would not follow.
        """
        return not (self.core.driven and any(self.core.rotation))

    @property
    def mass_pages(self) -> int:
        """The settings of ``MASS_PAGE`` that it takes to read every row's sum."""
        return -(-len(self.core.parts) // MASS_ROWS)

    def most_cycles(self, steps: int) -> int:
        """Return the clocks after which a run has hung, unless its ghost cells come late."""
        core = self.core
        feeding = core.stages * core.ghost_cells + core.feed_latency if core.driven else 0
        return (steps // core.stages + 2) * (self.words + StreamCore.latency(core) + feeding + 64)

    def masses(self, q: Ints) -> list[int]:
        """Return what a mass register holds for this state, page after page: each row's sum."""
        sums = q.reshape(len(self.core.parts), -1).sum(axis=1).tolist()
        return sums + [0] * (-len(sums) % MASS_ROWS)

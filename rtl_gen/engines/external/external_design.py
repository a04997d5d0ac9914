"""An engine on external memory with a given grid, and its cost in clocks and in memory traffic."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Self

from amaranth.lib import wiring

from fqnm_hw.golden.arrays import Ints
from fqnm_hw.golden.boundary import AXES
from fqnm_hw.golden.errors import InputError

from ...core import StreamCore
from ...design import Design
from ...driven import INPUTS, DrivenSide, driven_sides, own_series
from ...manifest import Manifest
from ...tiles_and_tags import even_tile, longest_tile
from ..shared.engine_design import EngineDesign, by, untapped
from ..shared.register_map import Register, markdown_table
from .axi import ADDRESS_BITS, MAX_DATA_BITS, MOST_BEATS
from .buffers import registers_for
from .external_top import CONTROL, STATUS, ExternalEngine
from .walk import CLOCKS_BETWEEN_SIDES, CLOCKS_BETWEEN_TILES

USUAL_LATENCY = 30
"""The clocks from a request to its answer that the figures assume, as a DRAM controller has."""
# The registers and FIFOs between the core and the bus, and the rest between two passes.
_CLOCKS_AROUND_A_PASS = 50
# A search sizes the buffers before the chain, for the tile that suits a halo of this many cells.
_USUAL_HALO = 8


@dataclass(frozen=True)
class ExternalDesign(EngineDesign):
    """A tiled core, and the size of a grid to run, x first. No hardware depends on that size."""

    given: tuple[int, ...] = ()
    """The tile's first lengths, as ``hardware.tile`` states them. The rest are chosen."""

    frame = "tile"

    @classmethod
    def around(
        cls,
        core: Design,
        cells: tuple[int, ...],
        tile: Sequence[int] = (),
        longest: Sequence[int] = (),
    ) -> Self:
        """The lengths that are chosen leave little padding, and are at most the ``longest``."""
        if len(tile) > len(cells):
            problem = f"it has {len(tile)} numbers for a {len(cells)}-D grid"
            raise InputError("hardware.tile", problem, "Give at most one for each axis, x first")
        if tile and tile[0] % core.lanes:
            problem = f"{tile[0]} cells along x do not divide into {core.lanes} lanes"
            raise InputError("hardware.tile", problem, f"Use {tile[0] + -tile[0] % core.lanes}")
        periodic = [boundary.periodic for boundary in core.scheme.boundaries]
        depth = core.stages * core.scheme.rule.reach
        longest = longest or longest_tile(depth, core.lanes, len(cells))
        whole = (*tile, *even_tile(cells, periodic, longest, depth, core.lanes)[len(tile) :])
        frame = whole if len(whole) > 1 else ()
        core = untapped(core)
        core = replace(core, cells=frame, usual_cells=whole[0], pad_tdata=True, tiled=True)
        _check_tiled(core)
        return cls(core, cells, tuple(tile))

    @classmethod
    def to_search(cls, core: Design, cells: tuple[int, ...], tile: Sequence[int]) -> Self:
        """It has one stage, and the largest tile."""
        longest = longest_tile(_USUAL_HALO, core.lanes, len(cells))
        # A small grid needs no more than its own width and its halos.
        least = 4 * core.lanes * core.scheme.rule.reach
        largest = [min(most, max(2 * n, least)) for most, n in zip(longest, cells, strict=True)]
        found = cls.around(replace(core, stages=1), cells, [*tile, *largest[len(tile) :]])
        return replace(found, given=tuple(tile))

    def chains(self, most_stages: int) -> Iterator[Self]:
        """A longer chain has a deeper halo and its own tile, so beyond some length it is slower."""
        with suppress(InputError):
            for stages in range(1, most_stages + 1):
                core = replace(self.core, stages=stages)
                yield self.around(core, self.cells, self.given, self.core.tile)

    @property
    def choices(self) -> dict[str, Any]:
        return {**super().choices, "tile": self.core.tile}

    def narrowing(self, cells: Sequence[int]) -> str:
        return f"Set hardware.tile = {list(cells[:-1])}, or use fewer stages or a larger device."

    @property
    def measured(self) -> Self:
        return self

    def top(self) -> wiring.Component:
        return ExternalEngine(self)

    @property
    def ports(self) -> wiring.Signature:
        return ExternalEngine.ports(self.core)

    @property
    def own_registers(self) -> Sequence[Register]:
        return [CONTROL, STATUS, *registers_for(self.core)]

    @property
    def most_cells(self) -> int:
        """Its two buffers must fit the address space."""
        return 2 ** (ADDRESS_BITS - 1) // self.word_bytes * self.core.lanes

    @property
    def built_in(self) -> tuple[object, ...]:
        return "external", self.core.tile, self.core.lanes, self.core.stages, self.core.tdata_bits

    @property
    def description(self) -> dict[str, str]:
        core = self.core
        facts = {
            "Memory": f"AXI4 master m_axi, with {ADDRESS_BITS} address bits and {core.tdata_bits} "
            f"data bits, in INCR bursts of up to {MOST_BEATS} whole beats",
            "Grid": "of any size, x fastest, with one word of the core's format in each beat. It "
            "is at the address in GRID before and after a run, and SPARE is a second buffer as "
            "large",
            "Tiles": f"{by(core.tile)} cells, of which the halo is "
            f"{core.stages * core.scheme.rule.reach} at each cut, rounded up to whole words",
        }
        if core.driven:
            sides = ", then ".join(side.name for side in core.driven)
            facts["Series"] = (
                "the ghost cells are at the address in GHOSTS, one in the lowest lane of each "
                f"beat. A step has those of {sides}, in the grid's own order along each side"
            )
        return facts

    @property
    def data_sheet(self) -> str:
        lines = ["", "## The engine", "", f"`{self.name}.v` is the module to instantiate.", ""]
        lines += [f"- **{label}.** {text}" for label, text in self.facts.items()]
        lines += [
            "",
            "Write `GRID`, `SPARE`, the sizes and `STEPS`, and then `START`. After `DONE`, check "
            "`ERROR`, and read `GRID` to find which buffer has the result.",
            "",
            f"The spec's grid has the sizes {', '.join(map(str, self.sizes))}. It takes two "
            f"buffers of {self.words * self.word_bytes:,} bytes, and {by(self.tiles)} tiles. With "
            f"{USUAL_LATENCY} clocks of latency, the predicted rate is "
            f"{self.updates_per_clock:.3g} updates a clock, of the core's "
            f"{self.core.stages * self.core.lanes}. That takes {self.bytes_per_clock:.3g} bytes a "
            "clock, reads and writes together.",
            "",
            markdown_table(self.registers),
        ]
        return super().data_sheet + "\n".join(lines)

    @property
    def constants(self) -> dict[str, int | str | None]:
        """They include the settings for the spec's own grid. The engine takes other sizes too."""
        sizes = {f"SPEC_SIZE_{a.upper()}": size for a, size in zip(AXES, self.sizes, strict=False)}
        size = self.words * self.word_bytes
        return {**super().constants, "LANES": self.core.lanes, **sizes, "BUFFER_BYTES": size}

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


def _check_tiled(core: Design) -> None:
    for axis, length, cut in zip(AXES, core.tile, core.cuts, strict=False):
        if cut.length <= 2 * cut.halo:
            halo = cut.halo * length // cut.length
            problem = f"{length} cells along {axis} leave none between two halos of {halo}"
            raise InputError("hardware.tile", problem, f"Use {8 * halo} or more, or fewer stages")
    if core.tdata_bits > MAX_DATA_BITS:
        used, most = core.lanes * core.lane_bits, MAX_DATA_BITS // core.lane_bits
        problem = f"a word of {used} bits is wider than AXI4's {MAX_DATA_BITS}"
        fix = f"Use {most} lanes or fewer" if most else "Use fewer variables, or fewer bits"
        raise InputError("hardware.lanes", problem, fix)

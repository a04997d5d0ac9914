"""Everything that a core is generated from."""

import math
import re
from dataclasses import dataclass, field, replace
from functools import cached_property

from amaranth.hdl import Cat, Value

from fqnm_hw.golden.boundary import OUTFLOW, Boundary
from fqnm_hw.golden.errors import InputError
from fqnm_hw.golden.lattice import Lattice, SystemLattice
from fqnm_hw.golden.solver import Scheme

from .blocks.sums import extended
from .driven import DrivenSide, driven_sides
from .fixed.policy import policy_of
from .rules.lookup import rows_of
from .rules.rule_hardware import RuleHardware
from .tap_regions import TapRegions
from .tiles_and_tags import HALO_BIT, Cut, halos

# Look-ups apart, a ghost cell takes this many more clocks to reach a face than a frame does.
_GHOSTS_LEAD = 4
# No port of a Zynq takes fewer bits, and nor does AMD's interconnect.
_NARROWEST_BUS = 32


@dataclass(frozen=True)
class Design:
    """A scheme, and how wide and deep to build it.

    - ``name`` is the top module's, and ``notes`` go in the Verilog's header.
    - ``lanes`` is the cells in a word, and ``stages`` is the time steps in a pass.
    - ``cells`` is the grid's size, x first. It is empty in 1-D, where the size is free at run time.
    - ``dsp_lanes`` lanes of each stage use multiplier blocks for their compact tables.
    - The FIFO is deep enough for ``fifo_stages`` if that is more than ``stages``, which lets a
      short chain stand in for a long one.
    - ``pad_tdata`` widens the stream's word to a power of two of bytes.
    - ``order`` and ``limiter`` only describe the scheme, for the manifest. First order has no
      limiter.
    - In 1-D, a driven core has room for enough ghost cells to keep its full rate on frames of
      ``usual_cells`` or more.
    - A ``tiled`` core serves the engine on external memory. Its frames are tiles of a larger grid,
      of ``cells`` or in 1-D of ``usual_cells``, and each word comes with a tag of ``tag_bits``.
    - The products of a cell update take at most ``multipliers`` blocks, and the rest use adders.
    - With ``distributed_ram``, short delays and line buffers are in RAM that is made from LUTs.
    """

    name: str
    scheme: Scheme
    lanes: int
    stages: int
    cells: tuple[int, ...] = ()
    notes: dict[str, str] = field(default_factory=dict)
    dsp_lanes: int | None = None
    fifo_stages: int = 0
    pad_tdata: bool = False
    order: int = 1
    limiter: str | None = None
    usual_cells: int = 0
    tiled: bool = False
    multipliers: int | None = None
    distributed_ram: bool = False

    def __post_init__(self) -> None:
        if self.tiled and self.scheme.taps:
            problem = "a core for external memory has no taps, so it cannot read gauges"
            fix = 'Remove it, or set hardware.memory = "on-chip"'
            raise InputError("hardware.watches", problem, fix)

    @cached_property
    def rule(self) -> RuleHardware:
        """The rule's pipelines. This raises ``InputError`` if the scheme has no hardware."""
        for _, _, fault in self.scheme.faulty_sides:
            raise InputError("grid.boundary", f"at a fixed side, {fault.problem}", fault.fix)
        usual = policy_of(self.scheme.rule)
        policy = replace(
            usual,
            dsp_lanes=self.dsp_lanes,
            omits_walls=usual.omits_walls or self.tiled,
            distributed_ram=usual.distributed_ram or self.distributed_ram,
        )
        return RuleHardware(self.frame_scheme, policy, self.multipliers)

    @cached_property
    def frame_scheme(self) -> Scheme:
        """The scheme on one frame. A tile is never a ring, since its halo holds the far cells."""
        if not self.tiled:
            return self.scheme
        ends = (OUTFLOW if each.periodic else each for each in self.scheme.boundaries)
        return replace(self.scheme, boundaries=tuple(ends))

    @property
    def boundaries(self) -> tuple[Boundary, ...]:
        """The boundaries of a frame."""
        return self.frame_scheme.boundaries

    @property
    def tile(self) -> tuple[int, ...]:
        """The cells of a tiled core's frame along each axis, x first."""
        return self.cells or (self.usual_cells,)

    @cached_property
    def cuts(self) -> list[Cut]:
        """How a tiled core's frames cover each axis."""
        lengths = self.tile[0] // self.lanes, *self.tile[1:]
        depths = halos(self.stages * self.scheme.rule.reach, self.lanes, len(lengths))
        return list(map(Cut, lengths, depths, (b.periodic for b in self.scheme.boundaries)))

    @cached_property
    def end_bits(self) -> dict[int, int]:
        """For each bounded axis, the bit of a tag that says that the grid ends at this word."""
        bounded = (n for n, b in enumerate(self.scheme.boundaries) if self.tiled and not b.periodic)
        return {axis: bit for bit, axis in enumerate(bounded, HALO_BIT + 1)}

    @property
    def tag_bits(self) -> int:
        """The width of a tiled core's tag, which has the halo bit and the ``end_bits``."""
        return self.tiled + len(self.end_bits)

    def halo_of(self, tag: Value) -> Value:
        """Return the bit of a tag that is high in a halo. With no tiles, that is no bits."""
        return tag[HALO_BIT : HALO_BIT + self.tiled]

    @cached_property
    def tap_regions(self) -> TapRegions:
        return TapRegions(self.scheme)

    @property
    def tap_tdata_bits(self) -> int:
        """The width of the readings' stream: whole bytes, or 0 if there are no taps."""
        return self._padded(-(-self.tap_regions.bits // 8) * 8)

    @property
    def parts(self) -> tuple[Lattice, ...]:
        """Each row's lattice, which gives its quantum and its range of levels."""
        return self.scheme.rule.lattice.parts

    @cached_property
    def suffixes(self) -> list[str]:
        """Each row's suffix in signal names, which is its own name if Verilog allows."""
        rows = self.scheme.rule.rows
        if len(rows) == 1:
            return [""]
        plain = all(re.fullmatch(r"[A-Za-z][A-Za-z0-9]*", name) for name in rows)
        return [f"_{name}" if plain else f"_row{k}" for k, name in enumerate(rows)]

    @property
    def level_bits(self) -> int:
        """The width of a cell inside the chain: the level of each row, and then its tag."""
        return sum(part.bits for part in self.parts) + self.tag_bits + len(self.tap_regions.regions)

    def rows_of(self, level: Value) -> list[Value]:
        """Return the level of each row of such a cell."""
        return rows_of(self.scheme.rule, level)

    @property
    def cell_bits(self) -> int:
        """The width of a cell in a FIFO or a RAM, which has the signed ``q`` of each row."""
        return sum(part.q_bits for part in self.parts)

    @property
    def component_bits(self) -> int:
        """The width of each row's field of ``tdata``: whole bytes, the same for all."""
        return -(-max(part.q_bits for part in self.parts) // 8) * 8

    @property
    def lane_bits(self) -> int:
        """The width of a cell in ``tdata``, which has a field for each row."""
        return len(self.parts) * self.component_bits

    @property
    def tdata_bits(self) -> int:
        """The width of both streams. Bits above the lanes are ignored on input, and 0 on output."""
        return max(self._padded(self.lanes * self.lane_bits), _NARROWEST_BUS * self.tiled)

    def _padded(self, used: int) -> int:
        return 1 << (used - 1).bit_length() if self.pad_tdata and used else used

    @property
    def is_system(self) -> bool:
        """Whether a state has a first index for its row, even if there is only one."""
        return isinstance(self.scheme.rule.lattice, SystemLattice)

    @cached_property
    def driven(self) -> list[DrivenSide]:
        """The sides whose ghost cells are fed in at run time, and then the rule's inputs."""
        return driven_sides(self.scheme, self.cells)

    @property
    def ghost_cells(self) -> int:
        """The ghost cells that are fed in for each step."""
        return sum(side.cells for side in self.driven)

    @property
    def ghost_tdata_bits(self) -> int:
        """The width of the ghost cells' stream, which has one lane, or 0 if there is none."""
        return self._padded(self.lane_bits) if self.driven else 0

    @property
    def feed_latency(self) -> int:
        """The clocks after which a frame may follow its last ghost cell, and not overtake it."""
        return self.rule.ghost_latency + _GHOSTS_LEAD

    @property
    def frame_words(self) -> int:
        """The words in a 2-D or 3-D frame. It means nothing in 1-D."""
        return math.prod(self.cells) // self.lanes

    def field_of(self, tdata: Value, lane: int, row: int) -> Value:
        """Return the bits of a stream's word that hold one ``q``."""
        return tdata.word_select(lane * len(self.parts) + row, self.component_bits)

    def cells_of(self, tdata: Value) -> list[Value]:
        """Return each lane of a stream's word, without the bits that only extend a sign."""
        return [
            Cat(self.field_of(tdata, lane, k)[: part.q_bits] for k, part in enumerate(self.parts))
            for lane in range(self.lanes)
        ]

    def states_of(self, word: Value) -> list[Value]:
        """Return the signed ``q`` of each row of each lane, from cells of ``cell_bits``."""
        states = []
        for part in self.parts * self.lanes:
            states.append(word[: part.q_bits].as_signed())
            word = word[part.q_bits :]
        return states

    def widened(self, word: Value) -> Value:
        """Return the fields of ``tdata`` for cells of ``cell_bits``, with each sign extended."""
        return Cat(extended(q, self.component_bits) for q in self.states_of(word))

    @property
    def guarded(self) -> bool:
        """Whether a step can fail, so that each sweep must check its result."""
        return not self.scheme.stays_in_range or bool(self.scheme.rule.faults)

    @property
    def inspection_latency(self) -> int:
        """The clocks of the look-up that checks the chain's result, or 0 if no cell can fault.

        It is a copy of the first sweep's look-up, since that one raises all of a cell's faults.
        """
        return self.rule.lookups[0].latency if self.scheme.rule.cell.faults else 0

    @cached_property
    def sum_bits(self) -> list[int]:
        """The width of each row's update, which is computed modulo a power of two.

        If the result is certain to be in range, as an accumulator's is, a level's own bits are
        enough. Otherwise there are enough to tell each overflow and underflow from a valid level.
        """
        rule, bits = self.scheme.rule, [part.bits for part in self.parts]
        for k in range((len(rule.rows) - len(rule.accumulators)) * self.guarded):
            change = max(abs(end) for sweep in rule.sweeps for end in rule.change_range(k, sweep))
            bits[k] = (self.parts[k].size - 1 + change).bit_length()
        return bits

    @property
    def frame_gap(self) -> int:
        """The clocks that ``s_axis_tready`` drops after a bounded 1-D frame, for its extra face."""
        return 0 if self.cells or self.boundaries[0].periodic else 1

    @property
    def rotation(self) -> list[int]:
        """The cell that an output frame starts at, along each axis, modulo its length."""
        return [self.stages * self.scheme.rule.reach * b.periodic for b in self.boundaries]

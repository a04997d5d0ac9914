"""Everything that a core is generated from."""

import itertools
import math
from dataclasses import dataclass, field
from functools import cached_property

from amaranth.hdl import Value

from fqnm_hw.golden.boundary import Boundary
from fqnm_hw.golden.gas.rule import COMPONENTS
from fqnm_hw.golden.gas.solver import GasScheme
from fqnm_hw.golden.lattice import Lattice
from fqnm_hw.golden.solver import Scheme

from .rules.rule import RuleHardware
from .rules.selection import hardware_for


@dataclass(frozen=True)
class Design:
    """A scheme, and how wide and deep to build it. ``notes`` go in the Verilog's header.

    ``cells`` is the grid's size, x first; it is empty in 1-D, where the size is free at run time.
    ``dsp_lanes`` of each stage use multiplier blocks. The FIFO is deep enough for ``fifo_stages``
    if that is more than ``stages``, which lets a short chain stand in for a long one.
    ``pad_tdata`` widens the stream's word to a power of two of bytes.
    """

    name: str
    scheme: Scheme | GasScheme
    lanes: int
    stages: int
    cells: tuple[int, ...] = ()
    notes: dict[str, str] = field(default_factory=dict)
    dsp_lanes: int | None = None
    fifo_stages: int = 0
    pad_tdata: bool = False

    @cached_property
    def rule(self) -> RuleHardware:
        return hardware_for(self.scheme.rule, self.dsp_lanes)

    @property
    def boundaries(self) -> tuple[Boundary, ...]:
        return self.scheme.boundaries

    @property
    def parts(self) -> tuple[Lattice, ...]:
        """Each component's lattice."""
        return self.scheme.rule.lattice.parts

    @property
    def suffixes(self) -> list[str]:
        """What tells the components apart in a signal's name."""
        return [f"_{name}" for name in COMPONENTS] if len(self.parts) > 1 else [""]

    @property
    def level_bits(self) -> int:
        return sum(part.bits for part in self.parts)

    def components_of(self, level: Value) -> list[Value]:
        edges = itertools.accumulate((part.bits for part in self.parts), initial=0)
        return [level[low:high] for low, high in itertools.pairwise(edges)]

    @property
    def component_bits(self) -> int:
        return -(-max(part.q_bits for part in self.parts) // 8) * 8

    @property
    def lane_bits(self) -> int:
        return len(self.parts) * self.component_bits

    @property
    def tdata_bits(self) -> int:
        """The width of both streams. Any bits above the lanes are ignored in, and zero out."""
        used = self.lanes * self.lane_bits
        return 1 << (used - 1).bit_length() if self.pad_tdata else used

    @property
    def frame_words(self) -> int:
        return math.prod(self.cells) // self.lanes

    @cached_property
    def sum_bits(self) -> list[int]:
        """Width of each component's modular update.

        If the result is certain to be a level, its own bits are enough. Otherwise there is room
        to tell every overflow and underflow from a level.
        """
        scheme = self.scheme
        if scheme.stays_in_range:
            return [part.bits for part in self.parts]
        if isinstance(scheme, GasScheme):
            ranges = [(node.low, node.high) for node in scheme.rule.face.outputs.values()]
        else:
            ranges = [scheme.rule.certificate.transfer_range]
        return [
            (part.size - 1 + len(self.boundaries) * (max(high, 0) - min(low, 0))).bit_length()
            for part, (low, high) in zip(self.parts, ranges, strict=True)
        ]

    @property
    def frame_gap(self) -> int:
        """Clocks that ``s_axis_tready`` drops after a frame, for a bounded line's extra face."""
        return 0 if self.cells or self.boundaries[0].periodic else 1

    @property
    def rotation(self) -> list[int]:
        """The cell that an output frame starts at, along each axis, modulo its length."""
        return [self.stages * boundary.periodic for boundary in self.boundaries]

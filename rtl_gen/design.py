"""Everything that a core is generated from."""

from dataclasses import dataclass, field
from functools import cached_property

from fqnm_hw.golden.lattice import Lattice
from fqnm_hw.golden.solver import Scheme

from .rules.rule import RuleHardware
from .rules.selection import hardware_for


@dataclass(frozen=True)
class Design:
    """A scheme, and how wide and deep to build it. ``notes`` go in the Verilog's header.

    ``dsp_lanes`` of each stage use multiplier blocks. The FIFO is deep enough for ``fifo_stages``
    if that is more than ``stages``, which lets a short chain stand in for a long one.
    """

    name: str
    scheme: Scheme
    lanes: int
    stages: int
    notes: dict[str, str] = field(default_factory=dict)
    dsp_lanes: int | None = None
    fifo_stages: int = 0

    @cached_property
    def rule(self) -> RuleHardware:
        return hardware_for(self.scheme.rule, self.dsp_lanes)

    @property
    def lattice(self) -> Lattice:
        return self.scheme.rule.lattice

    @property
    def lane_bits(self) -> int:
        return -(-self.scheme.rule.certificate.q_bits // 8) * 8

    @property
    def fifo_width(self) -> int:
        return self.lanes * self.scheme.rule.certificate.q_bits + 1

    @property
    def sum_bits(self) -> int:
        """Width of the update's modular arithmetic.

        If the result is certain to be a level, its own bits are enough. Otherwise there is room
        to tell every overflow and underflow from a level.
        """
        if self.scheme.stays_in_range:
            return self.lattice.bits
        low, high = self.scheme.rule.certificate.transfer_range
        return (self.lattice.size - 1 + max(high, 0) - min(low, 0)).bit_length()

    @property
    def frame_gap(self) -> int:
        """Clocks that ``s_axis_tready`` drops after a frame, for a bounded window's extra face."""
        return 0 if self.scheme.boundary.periodic else 1

"""How a rule's graphs are scheduled, and which of a device's resources they use."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from amaranth.hdl import Mux, Value, ValueLike

from fqnm_hw.golden.fixed.graph import Node
from fqnm_hw.golden.rule import Rule

from .values import gated

Choice = Callable[[Value, ValueLike, ValueLike], Value]


@dataclass(frozen=True)
class Policy:
    """The choices that shape a pipeline. None changes a result, and the defaults are fastest."""

    per_clock: int = 0
    """The ``circuits.depth`` of logic that shares a clock. With 0, each operation has its own."""
    solves_timing: bool = False
    """Whether a linear programme places those operations, and not a search."""
    shift_bits: int = 2
    """The bits of a shift's distance that a clock takes."""
    choose: Choice = Mux
    narrow_bits: int = 0
    """A product of fewer bits than this is made from adders."""
    omits_walls: bool = False
    """Whether a face that is always closed has no pipeline."""
    distributed_ram: bool = False
    """Whether short delays and line buffers are in RAM that is made from LUTs."""
    dsp_lanes: int | None = None
    """The lanes of a compact table that use multiplier blocks. With None, the table chooses."""
    in_adders: Mapping[Node, int] = field(default_factory=dict)
    """How many parts of each product take no multiplier block."""


CHAINED = Policy(per_clock=3)
"""An adder and a choice share a clock, in either order."""

SMALL = Policy(
    per_clock=4,
    solves_timing=True,
    shift_bits=4,
    choose=gated,
    narrow_bits=18,
    omits_walls=True,
    distributed_ram=True,
)
"""Two adders share a clock. They take about as long as the route to a multiplier block and back."""


def policy_of(rule: Rule) -> Policy:
    """Return the policy that suits a rule, before a design's own options."""
    if rule.saves_room:
        return SMALL
    # A wide window's rule in whole numbers is many small operations, and with a register after
    # each the device would run out of flip-flops long before it ran out of logic.
    return CHAINED if rule.radius > 1 and rule.precision is None else Policy()

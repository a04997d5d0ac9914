"""The clocks that a core takes over a 1-D run. The tests hold both counts to simulations."""

from fqnm_hw.rtl_gen.core import StreamCore
from fqnm_hw.rtl_gen.design import Design
from fqnm_hw.rtl_gen.engine.loader import Loader
from fqnm_hw.rtl_gen.engine.mass import mass_latency

# A word that leaves the core can enter it again this much later, through the engine's RAM.
_TURNAROUND = 10
# A pass of fewer steps starts this long after the last word of the pass before has left the core.
_DRAINING = 6
# The sequencer's own states, from START to the first word and from the last word to DONE.
_SEQUENCING = 15


def alone(design: Design, cells: int, steps: int) -> int:
    """Return the engine's ``CYCLES``, from START to DONE, for a grid that is already in its RAM.

    A pass cannot begin until the one before has begun to leave, so a short grid pays the core's
    latency on every pass.
    """
    words, latency = cells // design.lanes, StreamCore.latency(design)
    full, rest = divmod(steps, design.stages)
    settling = Loader.verdict_latency + mass_latency(design.lanes)
    clocks = _SEQUENCING + 2 * settling + words + latency
    if full:
        clocks += (full - 1) * max(words + 1, latency + _TURNAROUND)
        clocks += bool(rest) * (words + latency + _DRAINING)
    return clocks


def in_flight(design: Design, cells: int, steps: int) -> int:
    """Return each grid's share of the clocks, when enough grids take turns to keep a core full."""
    passes = -(-steps // design.stages)
    return passes * (cells // design.lanes + design.frame_gap)

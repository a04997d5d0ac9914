"""The clocks that a core takes over a 1-D run. The tests hold both counts to simulations."""

from fqnm_hw.rtl_gen.design import Design
from fqnm_hw.rtl_gen.engines.on_chip.on_chip_design import OnChipDesign


def alone(design: Design, cells: int, steps: int) -> int:
    """Return the engine's clocks, from START to DONE, for a grid that is already in its RAM."""
    return OnChipDesign(design, (cells,)).clocks(steps)


def in_flight(design: Design, cells: int, steps: int) -> int:
    """Return each grid's share of the clocks, when enough grids take turns to keep a core full."""
    passes = -(-steps // design.stages)
    return passes * (cells // design.lanes + design.frame_gap)

"""What an engine's bench is to do, as passed to the simulator's process."""

from dataclasses import dataclass
from typing import Any

from fqnm_hw.golden.arrays import Ints


@dataclass(frozen=True)
class Order:
    """One run from ``q0``, of at most ``timeout`` clocks, after some ``series`` have been given.

    Whatever feeds the run pauses on a share ``stall`` of the clocks.
    """

    name: str
    q0: Ints
    series: list[Ints]
    steps: int
    stall: float
    timeout: int


@dataclass(frozen=True)
class MemoryOrder(Order):
    """A run on a memory that answers after ``latency`` clocks.

    ``manifest`` is that of its own grid, and ``addresses`` are ``GRID``, ``SPARE`` and ``GHOSTS``.
    """

    manifest: dict[str, Any]
    sizes: list[int]
    addresses: list[int]
    latency: int
    unreadable: int | None = None
    unwritable: int | None = None
    """The address of a word whose transfer gets an error response."""
    grain: int = 1
    """The words of the bus in each word of the memory, which is behind a width converter."""
    stop_after: int = 0
    """If not 0, the run is stopped this many clocks in, and started again for the steps left."""

"""What the bench is to do, as passed to the simulator's process."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Order:
    """One ``START``, on a memory with ``grid`` and ``ghosts``, in hexadecimal, at ``addresses``.

    ``addresses`` are the values of ``GRID``, ``SPARE`` and ``GHOSTS``. The memory answers after
    ``latency`` clocks, and each of its channels pauses on a share ``stall`` of the clocks.
    """

    name: str
    sizes: list[int]
    steps: int
    addresses: list[int]
    grid: str
    ghosts: str
    latency: int
    stall: float
    timeout: int
    unreadable: int | None = None
    unwritable: int | None = None
    """The address of a word whose transfer gets an error response."""
    grain: int = 1
    """The words of the bus in each word of the memory, which is behind a width converter."""
    stop_after: int = 0
    """If not 0, the run is stopped this many clocks in, and started again for the steps left."""

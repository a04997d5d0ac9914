"""Turn real transfer maps into integer tables."""

from collections.abc import Callable, Sequence

import numpy as np

from ..arrays import Floats, Ints
from ..lattice import round_half_up
from .splitting import RealMaps

Tables = tuple[Ints, Ints]


def violating_levels(plus: Ints, minus: Ints) -> Ints:
    """Indices at which one more quantum in a cell would lower some cell's next state."""
    right, left = np.diff(plus), -np.diff(minus)
    return np.flatnonzero((right < 0) | (left < 0) | (right + left > 1))


def round_each(maps: RealMaps) -> Tables:
    """The paper's tables. They are not monotone where both step at the same level."""
    return round_half_up(maps.plus), round_half_up(maps.minus)


def round_down(maps: RealMaps) -> Tables:
    """The paper's mean-field closure: each way, the whole part of the expected count moves."""
    return np.floor(maps.plus).astype(np.int64), np.ceil(maps.minus).astype(np.int64)


def towards_zero(transfers: Floats) -> Ints:
    """The mean-field closure of a two-point rule, whose sign is its direction."""
    return transfers.astype(np.int64)


def round_monotone(maps: RealMaps) -> Tables:
    """Monotone tables within 3/4 of a quantum: the paper's own, if those are monotone."""
    tables = round_each(maps)
    if violating_levels(*tables).size == 0:
        return tables
    staying = np.arange(maps.plus.size) - maps.plus + maps.minus
    right, left, _ = apportion([maps.plus, -maps.minus, staying])
    return right, -left


def apportion(shares: Sequence[Floats]) -> list[Ints]:
    """Round rising sequences whose sum is 0, 1, 2, ... so that exactly one steps each time.

    This is Tijdeman's chairman assignment. With n shares, each stays within
    ``1 - 1/(2n - 2)`` of its real value: of the shares that are far enough behind to take the
    next quantum, it goes to the one that would first fall too far behind.
    """
    slack = 1 / (2 * len(shares) - 2)
    floors = [int(np.floor(share[0])) for share in shares]
    # Start from whole numbers, a few steps early, so that the bound holds at the first level too.
    lead_in = -sum(floors)
    steps = lead_in + shares[0].size - 1
    releases, deadlines = [], []
    for share, floor in zip(shares, floors, strict=True):
        ramp = np.linspace(0, share[0] - floor, lead_in + 1)[:-1]
        owed = np.maximum.accumulate(np.append(ramp, share - floor))
        quanta = np.arange(int(owed[-1]) + 2)
        releases.append(np.searchsorted(owed, quanta + slack - 1e-6).tolist())
        deadlines.append(np.searchsorted(owed, quanta + 1 - slack, side="right").tolist())

    given = [0] * len(shares)
    winners = bytearray(steps)
    contenders = list(enumerate(zip(releases, deadlines, strict=True)))
    for step in range(1, steps + 1):
        winner, soonest = 0, steps + 2
        for index, (release, deadline) in contenders:
            count = given[index]
            if release[count] <= step and deadline[count] < soonest:
                winner, soonest = index, deadline[count]
        given[winner] += 1
        winners[step - 1] = winner

    won = np.frombuffer(winners, dtype=np.uint8)
    return [
        floor + np.append(0, np.cumsum(won == index))[lead_in:]
        for index, floor in enumerate(floors)
    ]


ROUNDINGS: dict[str, Callable[[RealMaps], Tables]] = {
    "monotone": round_monotone,
    "paper": round_each,
    "floor": round_down,
}

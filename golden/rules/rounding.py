"""Turn real transfer maps into integer tables.

A channel is a pair of maps: one axis's, or its diffusion's where the rule keeps that apart.
"""

from collections.abc import Callable, Sequence

import numpy as np

from ..arrays import Floats, Ints
from ..lattice import round_half_up
from .splitting import RealMaps

Tables = tuple[Ints, Ints]


def round_each(channels: Sequence[RealMaps]) -> list[Tables]:
    """The paper's tables. They are not monotone where two step at the same level."""
    return [(round_half_up(maps.plus), round_half_up(maps.minus)) for maps in channels]


def round_down(channels: Sequence[RealMaps]) -> list[Tables]:
    """The paper's mean-field closure: each way, the whole part of the expected count moves."""
    return [
        (np.floor(maps.plus).astype(np.int64), np.ceil(maps.minus).astype(np.int64))
        for maps in channels
    ]


def towards_zero(transfers: Floats) -> Ints:
    """The mean-field closure of a two-point rule, whose sign is its direction."""
    return transfers.astype(np.int64)


def round_monotone(channels: Sequence[RealMaps]) -> list[Tables]:
    """Monotone tables within a quantum: the paper's own, if those are monotone."""
    tables = round_each(channels)
    counts = [count for plus, minus in tables for count in (plus, -minus)]
    if min(np.diff(count).min() for count in counts) >= 0 and np.diff(sum(counts)).max() <= 1:
        return tables
    shares = [share for maps in channels for share in (maps.plus, -maps.minus)]
    # An idle axis takes no part, and so changes nothing for the others.
    moving = [index for index, share in enumerate(shares) if share[0] != share[-1]]
    staying = np.arange(shares[0].size) - np.sum([shares[index] for index in moving], axis=0)
    *rounded, _ = apportion([*(shares[index] for index in moving), staying])
    for index, count in zip(moving, rounded, strict=True):
        counts[index] = count
    return [(right, -left) for right, left in zip(counts[::2], counts[1::2], strict=True)]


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


ROUNDINGS: dict[str, Callable[[Sequence[RealMaps]], list[Tables]]] = {
    "monotone": round_monotone,
    "paper": round_each,
    "floor": round_down,
}

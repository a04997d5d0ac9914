"""Choose the tiles of a cluster, and the steps that they take between exchanges."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from ..golden.boundary import Boundary
from ..golden.compiled.cost import operations
from ..golden.compiled.tiling import Tile, cut
from ..golden.solver import Scheme

# These count operations on one cell, of which a core does some tens in a nanosecond. The first is
# what an exchange costs, and more than the second between two would keep Ctrl-C waiting.
_EXCHANGE_WORK = 2**30
_MOST_WORK = 2**37
# A tile is sent whole, and a worker holds a few copies of it.
_MOST_VALUES = 2**25


class Partition(NamedTuple):
    """Tiles between ``edges`` along each axis, x first, whose halos last for ``steps`` steps."""

    edges: list[list[int]]
    steps: int
    halo: int
    tiles: list[Tile]

    @property
    def largest(self) -> int:
        """The cells of the largest tile, with its halo."""
        return max(math.prod(span.extent.cells for span in tile) for tile in self.tiles)


def partition_for(scheme: Scheme, cells: Sequence[int], steps: int, threads: int) -> Partition:
    """Give each of ``threads`` an equal share of the grid, with the halo that is cheapest.

    A deeper halo needs fewer exchanges, but repeats more of the neighbours' work.
    """
    rule, work = scheme.rule, operations(scheme.rule)
    shares = -(-math.prod(cells) * len(rule.rows) // (threads * _MOST_VALUES))
    counts = _counts(cells, threads * shares, rule.reach)
    edges = [[n * k // m for k in range(m + 1)] for n, m in zip(cells, counts, strict=True)]
    # Dask takes a halo from the next tile alone.
    sides = [n // count for n, count in zip(cells, counts, strict=True) if count > 1]
    longest = _MOST_WORK * threads // (work * math.prod(cells))
    most = max(min(steps, longest, *(side // rule.reach for side in sides)), 1)

    def cost(taken: int) -> float:
        axes = zip(cells, counts, scheme.boundaries, strict=True)
        widths = (_width(*axis, taken * rule.reach) for axis in axes)
        return shares * work * math.prod(widths) + _EXCHANGE_WORK / taken

    best = min({max(int(most / 1.1**k), 1) for k in range(200)}, key=lambda n: (cost(n), n))
    return Partition(
        edges, best, best * rule.reach, cut(edges, scheme.boundaries, best * rule.reach)
    )


def _width(cells: int, count: int, boundary: Boundary, halo: int) -> float:
    """Return the cells along an axis of the widest of ``count`` tiles, with its halo."""
    cuts = 0 if count == 1 else 1 if count == 2 and not boundary.periodic else 2
    return cells / count + cuts * halo


def _counts(cells: Sequence[int], tiles: int, reach: int) -> list[int]:
    """Return the tiles along each axis, as near to cubes as can be. A tiny grid gets fewer."""
    counts, factors = [1] * len(cells), []
    for factor in range(2, tiles + 1):
        while tiles % factor == 0:
            factors.append(factor)
            tiles //= factor
    for factor in reversed(factors):
        # Of equally long axes the last is cut, which keeps the lines along x long.
        axis = max(range(len(cells)), key=lambda k: (cells[k] / counts[k], k))
        counts[axis] = max(min(counts[axis] * factor, cells[axis] // reach), 1)
    return counts

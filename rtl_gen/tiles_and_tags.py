"""How a grid of any size is cut into overlapping tiles, which are the frames of one core.

A tile's outer cells are its *halo*. They lack their own neighbours, so each step makes ``radius``
more of them wrong, and a pass keeps only the cells inside, which the tile *owns*. Each word enters
the core with a *tag*, which says whether the tile owns it and whether the grid ends there.
"""

from collections.abc import Sequence
from dataclasses import dataclass

TAG = "#tag"
"""The field in which a cell's tag travels: the bits of its word's tag, and then its own marks.

It has no bits unless the core has tiles or taps.
"""
HALO_BIT = 0
"""The bit of a tag that says that the tile does not own the word, so its faults do not count."""

# A block RAM of the usual width is this deep, so a line buffer of fewer words is no cheaper.
_WORDS_OF_A_LINE_BUFFER = 512
# A tile this many halos long loses a sixteenth of its work to them.
_HALOS_IN_A_TILE = 32
# The last axis fills no line buffer, so its halos can be a smaller share.
_HALOS_ALONG_THE_LAST_AXIS = 64
# A 1-D grid needs no line buffer, so its tiles are long enough to hide the clocks between them.
_WORDS_OF_A_LINE = 4096
# In 3-D a buffer holds a whole plane, so larger tiles would fit no device.
_SIDE_OF_A_PLANE = 96
# A tile has room for at least this many halos, so that it also serves a grid of several tiles.
_FEWEST_HALOS = 4


@dataclass(frozen=True)
class Cut:
    """The tiles along one axis. ``length`` and ``halo`` count words along x, and otherwise cells.

    Tile n starts at ``n * pitch``. A bounded axis needs no halo at its two ends, and its last tile
    is padded beyond the end. A ``periodic`` axis is unrolled into a line that is two halos longer.
    """

    length: int
    halo: int
    periodic: bool

    @property
    def pitch(self) -> int:
        """The distance from the start of one tile to the start of the next."""
        return max(self.length - 2 * self.halo, 1)

    @property
    def overhang(self) -> int:
        """How much of the axis's start is read again after its end."""
        return 2 * self.halo * self.periodic

    def tiles(self, size: int) -> int:
        """Return how many tiles cover an axis of this size."""
        return 1 + max(-(-(size + self.overhang - self.length) // self.pitch), 0)

    def read(self, size: int) -> int:
        """Return the summed length of those tiles, without the padding."""
        return size + self.overhang + 2 * self.halo * (self.tiles(size) - 1)


def halos(depth: int, lanes: int, axes: int) -> list[int]:
    """Return the halo of each axis, in the units of a ``Cut``, for one of ``depth`` cells."""
    return [-(-depth // lanes), *[depth] * (axes - 1)]


def longest_tile(depth: int, lanes: int, axes: int) -> tuple[int, ...]:
    """Return the cells of the largest tile that is worth its buffers, for a halo of ``depth``."""
    *across, along = halos(depth, lanes, axes)
    if axes == 3:
        sides = _SIDE_OF_A_PLANE // lanes, _SIDE_OF_A_PLANE
        lengths = [
            max(side, _FEWEST_HALOS * halo) for side, halo in zip(sides, across, strict=True)
        ]
    else:
        lengths = [max(_WORDS_OF_A_LINE_BUFFER, _HALOS_IN_A_TILE * halo) for halo in across]
    lengths.append(max(_WORDS_OF_A_LINE * (axes == 1), _HALOS_ALONG_THE_LAST_AXIS * along))
    return lanes * lengths[0], *lengths[1:]


def even_tile(
    cells: Sequence[int], periodic: Sequence[bool], longest: Sequence[int], depth: int, lanes: int
) -> tuple[int, ...]:
    """Return the smallest tile that covers the grid in as few tiles as the ``longest`` does."""
    tile = []
    for axis, halo in enumerate(halos(depth, lanes, len(cells))):
        unit = 1 if axis else lanes
        cut, size = Cut(longest[axis] // unit, halo, periodic[axis]), cells[axis] // unit
        shortest = min(_FEWEST_HALOS * halo, cut.length)
        tile.append(unit * max(-(-cut.read(size) // cut.tiles(size)), shortest))
    return tuple(tile)

"""Split tables by nested rounding, which arithmetic can evaluate and which is always monotone."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats
from ..extrema import turning_indices
from ..lattice import Lattice, round_half_up
from .rounding import Tables
from .segments import KNOT_BITS, MAX_BREAKS, Segments
from .splitting import RealMaps

MAX_ERROR = 1.5
# How far a chord may stray from its curve, in quanta. The second is for the rare close call.
_SAGS = (0.12, 0.03)
# Steps smaller than this are the grain of the real maps, not a slope.
_NOISE = 2.0**-22


@dataclass(frozen=True, eq=False)
class CompactTables:
    """Of a level's quanta ``moved(level)`` leave the cell, and ``rightward(moved)`` go right.

    Both maps step by 0 or 1, so each further quantum goes right, goes left or stays.
    ``origins`` are ``phi+`` and ``phi-`` at the lowest level.
    """

    moved: Segments
    rightward: Segments
    origins: tuple[int, int]

    @classmethod
    def fitted(cls, lattice: Lattice, maps: RealMaps) -> "CompactTables | None":
        """Within ``MAX_ERROR`` of the maps. None if they bend too often for a small table."""
        anchor = int(lattice.quantise(0)) - lattice.q_min
        for sag in _SAGS:
            pair = _nested_maps(maps, anchor, sag)
            if pair is None:
                break
            plus, minus = cls(*pair, (0, 0)).tables()
            gaps = maps.plus - plus, maps.minus - minus
            spans = np.array([[gap.min(), gap.max()] for gap in gaps])
            # If it can be, exact at the level nearest zero: an empty cell at a wall sends nothing.
            for origins in map(round_half_up, ([gap[anchor] for gap in gaps], spans.mean(axis=1))):
                if np.abs(spans - origins[:, None]).max() <= MAX_ERROR:
                    return cls(*pair, (int(origins[0]), int(origins[1])))
        return None

    def tables(self) -> Tables:
        moved = self.moved.values()
        right = self.rightward.values()[moved]
        return self.origins[0] + right, self.origins[1] + right - moved

    @property
    def rightward_band(self) -> tuple[int, int] | None:
        """``(low, high)`` if ``rightward = clip(moved, low, high) - low``, with one end idle.

        That is so for an upwind rule, and for Engquist-Osher's with one extremum.
        """
        share = self.rightward
        if share.slopes.size > 2 or (share.slopes % 2 ** (share.shift + KNOT_BITS)).any():
            return None
        edges = np.append(share.starts, share.size - 1)
        rising = np.flatnonzero(share.slopes)
        return (int(edges[rising[0]]), int(edges[rising[-1] + 1])) if rising.size else (0, 0)


def _nested_maps(maps: RealMaps, anchor: int, sag: float) -> tuple[Segments, Segments] | None:
    right, left = _from_whole(maps.plus, anchor), _from_whole(-maps.minus, anchor)
    total = right + left
    total -= round_half_up(total[0])
    right -= round_half_up(right[0])
    moved = Segments.fitted(total, sag)
    if moved is None:
        return None
    first, last = moved.values()[[0, -1]].tolist()
    total -= first
    most = max(last - first, 1)
    rightward = _by_turns(right, total, most) or Segments.fitted(_against(right, total, most), sag)
    return None if rightward is None else (_from_zero(moved), _from_zero(rightward))


def _against(right: Floats, total: Floats, most: int) -> Floats:
    """``right`` at each whole ``total``. It carries straight on past its ends, adding no kink."""
    with np.errstate(invalid="ignore", divide="ignore"):
        slopes = (right[[1, -1]] - right[[0, -2]]) / (total[[1, -1]] - total[[0, -2]])
    start, end = np.clip(np.nan_to_num(slopes), 0, 1)
    return np.interp(
        np.arange(most + 1),
        np.r_[total[0] - 2, total, total[-1] + 2],
        np.r_[right[0] - 2 * start, right, right[-1] + 2 * end],
    )


def _from_whole(counts: Floats, anchor: int) -> Floats:
    """Moved by a whole number, so that it is near 0 at the anchor."""
    return counts - round_half_up(counts[anchor])


def _from_zero(segments: Segments) -> Segments:
    return replace(segments, bases=segments.bases - (segments.bases[0] >> KNOT_BITS << KNOT_BITS))


def _by_turns(right: Floats, total: Floats, most: int) -> Segments | None:
    """Slopes of exactly 0 and 1, if over whole stretches of levels quanta go one way only."""
    left = total - right
    to_right, to_left = np.diff(right), np.diff(left)
    if (np.minimum(to_right, to_left) > _NOISE).any():
        return None
    heading = (to_right > _NOISE).astype(np.int64) - (to_left > _NOISE)
    turns = turning_indices(np.append(0, np.cumsum(heading)))
    if turns.size > MAX_BREAKS:
        return None
    knees = round_half_up(right[turns]) + round_half_up(left[turns])
    edges = np.concatenate([[0], np.clip(knees, 0, most), [most]])
    goes_right = np.arange(edges.size - 1) % 2 == (heading[np.argmax(heading != 0)] < 0)
    heights = np.append(0, np.cumsum(np.diff(edges) * goes_right))
    knots, kept = np.unique(edges, return_index=True)
    return Segments.through(knots, heights[kept].astype(np.float64), most.bit_length())

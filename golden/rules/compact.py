"""Split tables by nested rounding, which arithmetic can evaluate and which is always monotone."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats, Ints
from ..extrema import turning_indices
from ..lattice import Lattice, round_half_up
from .rounding import Tables
from .segments import KNOT_BITS, MAX_BREAKS, Segments
from .splitting import RealMaps

MAX_ERROR = 1.5
# Each further channel that moves is one more rounding inside the others.
_ERROR_PER_CHANNEL = 0.5
# How far a chord may stray from its curve, in quanta. The second is for the rare close call.
_SAGS = (0.12, 0.03)
# Steps smaller than this are the grain of the real maps, not a slope.
_NOISE = 2.0**-22


@dataclass(frozen=True, eq=False)
class Channel:
    """It takes ``share`` of the moved quanta that are left, and sends ``rightward`` of those right.

    With no ``share`` it takes them all. ``origins`` are ``phi+`` and ``phi-`` at the lowest level.
    """

    share: Segments | None
    rightward: Segments
    origins: tuple[int, int] = (0, 0)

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


@dataclass(frozen=True, eq=False)
class CompactTables:
    """Of a level's quanta ``moved(level)`` leave the cell, and the channels divide those.

    Every map steps by 0 or 1, so each further quantum crosses one face or stays.
    """

    moved: Segments
    channels: tuple[Channel, ...]

    @classmethod
    def fitted(cls, lattice: Lattice, real: Sequence[RealMaps]) -> "CompactTables | None":
        """Close to the real maps. None if they bend too often for a small table."""
        anchor = int(lattice.quantise(0)) - lattice.q_min
        allowed = MAX_ERROR + _ERROR_PER_CHANNEL * max(sum(map(_moves, real)) - 1, 0)
        for sag in _SAGS:
            nested = _nested(real, anchor, sag)
            if nested is None:
                break
            placed = [
                replace(channel, origins=origins)
                for channel, tables, maps in zip(
                    nested.channels, nested.tables(), real, strict=True
                )
                if (origins := _origins(tables, maps, anchor, allowed))
            ]
            if len(placed) == len(real):
                return cls(nested.moved, tuple(placed))
        return None

    def counts(self) -> list[tuple[Ints, Ints]]:
        """For each channel, at every level: the quanta that are left for it, and its share."""
        left, counts = self.moved.values(), []
        for channel in self.channels:
            taken = channel.share.values()[left] if channel.share else left
            counts.append((left, taken))
            left = left - taken
        return counts

    def tables(self) -> list[Tables]:
        tables = []
        for channel, (_, taken) in zip(self.channels, self.counts(), strict=True):
            right = channel.rightward.values()[taken]
            tables.append((channel.origins[0] + right, channel.origins[1] + right - taken))
        return tables


def _moves(maps: RealMaps) -> bool:
    return bool(maps.plus[0] != maps.plus[-1] or maps.minus[0] != maps.minus[-1])


def _origins(tables: Tables, maps: RealMaps, anchor: int, allowed: float) -> tuple[int, int] | None:
    gaps = maps.plus - tables[0], maps.minus - tables[1]
    spans = np.array([[gap.min(), gap.max()] for gap in gaps])
    # If it can be, exact at the level nearest zero: an empty cell at a wall sends nothing.
    for origins in map(round_half_up, ([gap[anchor] for gap in gaps], spans.mean(axis=1))):
        if np.abs(spans - origins[:, None]).max() <= allowed:
            return int(origins[0]), int(origins[1])
    return None


def _nested(real: Sequence[RealMaps], anchor: int, sag: float) -> CompactTables | None:
    """Each real count is kept next to its integer one, which starts from 0."""
    rights = [_from_whole(maps.plus, anchor) * _moves(maps) for maps in real]
    totals = [
        right + _from_whole(-maps.minus, anchor) * _moves(maps)
        for right, maps in zip(rights, real, strict=True)
    ]
    left = _from_whole(np.sum(totals, axis=0), 0)
    moved = Segments.fitted(left, sag)
    if moved is None:
        return None
    first, last = moved.values()[[0, -1]].tolist()
    left, most, channels = left - first, last - first, []
    for index, (right, total) in enumerate(zip(rights, totals, strict=True)):
        share, taken, most_taken = None, left, most
        if any(map(_moves, real[index + 1 :])):
            taken = _from_whole(total, 0)
            share = Segments.fitted(_against(taken, left, max(most, 1)), sag)
            if share is None:
                return None
            first, last = share.values()[[0, most]].tolist()
            share, taken, most_taken = _from_zero(share), taken - first, last - first
        known = _from_whole(right, 0), taken, max(most_taken, 1)
        rightward = _by_turns(*known) or Segments.fitted(_against(*known), sag)
        if rightward is None:
            return None
        channels.append(Channel(share, _from_zero(rightward)))
        left, most = left - taken, most - most_taken
    return CompactTables(_from_zero(moved), tuple(channels))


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

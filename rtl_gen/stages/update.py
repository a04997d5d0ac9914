"""The update of each cell, from the transfers across its two faces on one axis."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from amaranth.hdl import Module, Mux, Value

from ..blocks.beats import delayed, delayed_flag, register
from ..blocks.word_fields import Fields
from ..rules.face import FaceTransfers
from .neighbours import Along, Beat, delayed_fields
from .tap_sums import TapSums


def level_key(suffix: str) -> str:
    """Return the name under which a row's running level travels among a cell's fields."""
    return f"#level{suffix}"


class BeatFaces(NamedTuple):
    """The ``transfers`` of one clock's faces.

    ``entry_valid`` says that face ``-1/2`` is among them, and ``entries`` says which it is, for
    each lane that can hold the first cell.
    """

    transfers: Sequence[FaceTransfers]
    entry_valid: Value
    entries: Mapping[int, int]


class Update:
    """``level[i] += entering[i - 1/2] - leaving[i + 1/2]``, for each component.

    A cell arrives with one of its faces, and takes the other from a neighbour. On a ring it has the
    face below, and waits for the next cell's. The first cell of a ring cannot have its face until
    the last has arrived, so it is the output that is rotated, and no frame is buffered. On a
    bounded axis a cell has the face above, and the one below is remembered. The fields
    ``passed_on`` go through unchanged.

    Latency: ``latency`` clocks, which are those of its ``pairings`` and then its ``registers``, and
    ``buffered`` words. Widths: each level is modulo ``2**bits[suffix]``, by its component's suffix.
    """

    def __init__(
        self,
        axis: int,
        name: str,
        along: Along,
        bits: Mapping[str, int],
        passed_on: Sequence[str],
        ring: bool,
    ) -> None:
        self._number, self._axis, self._along, self._ring = axis, name, along, ring
        self._bits, self._passed_on = bits, passed_on
        self.pairings = [f"{self._axis}_faces"] * ring
        self.registers = 1 if ring else along.previous_latency + 2
        self.latency = ring * along.pair_latency + self.registers
        self.buffered = ring * along.slab

    def built(self, m: Module, beat: Beat, faces: BeatFaces, taps: TapSums) -> Beat:
        """Add the update to ``m``, and return the new levels. ``taps`` sees each cell's faces."""
        if self._ring:
            beat, levels = self._on_a_ring(m, beat, faces.transfers, taps)
        else:
            levels = self._between_ends(m, beat, faces, taps)
        axis, clocks = self._axis, self.registers
        cells = delayed_fields(m, beat.cells, self._passed_on, clocks, f"{axis}_passed")
        cells = [{**cell, **self._held(m, levels[lane], lane)} for lane, cell in enumerate(cells)]
        valid = delayed_flag(m, beat.valid, clocks, f"{axis}_valid")
        return Beat(valid, delayed(m, beat.last, clocks, f"{axis}_last"), cells)

    def _on_a_ring(
        self, m: Module, beat: Beat, faces: Sequence[FaceTransfers], taps: TapSums
    ) -> tuple[Beat, list[list[Value]]]:
        """``(level[i] + entering[i - 1/2]) - leaving[i + 1/2]``."""
        filled, leaving = ([f"#{kind}{s}" for s in self._bits] for kind in ("filled", "transfer"))
        cells = [dict(cell) for cell in beat.cells]
        for cell, face in zip(cells, faces, strict=True):
            for k, (suffix, bits) in enumerate(self._bits.items()):
                cell[filled[k]] = (cell[level_key(suffix)] + face.entering[k])[:bits]
                cell[leaving[k]] = face.leaving[k]
        waiting, (name,) = [*filled, *self._passed_on], self.pairings
        paired = self._along.pairs(m, beat._replace(cells=cells), waiting, leaving, name, ring=True)
        updated = Beat(paired.valid, paired.last, paired.left)
        taps.watch(m, (self._number, 0), beat, [face.entering for face in faces])
        taps.watch(m, (self._number, 1), updated, [[x[k] for k in leaving] for x in paired.right])
        return updated, [
            [cell[a] - above[b] for a, b in zip(filled, leaving, strict=True)]
            for cell, above in zip(paired.left, paired.right, strict=True)
        ]

    def _between_ends(
        self, m: Module, beat: Beat, faces: BeatFaces, taps: TapSums
    ) -> list[list[Value]]:
        """``(level[i] - leaving[i + 1/2]) + entering[i - 1/2]``."""
        below, wait, found = self._faces_below(m, beat, faces), self._along.previous_latency, []
        taps.watch(m, (self._number, 0), beat, [list(face.values()) for face in below], wait)
        taps.watch(m, (self._number, 1), beat, [face.leaving for face in faces.transfers])
        for lane, (cell, above) in enumerate(zip(beat.cells, faces.transfers, strict=False)):
            levels = []
            for leaving, (suffix, bits) in zip(above.leaving, self._bits.items(), strict=True):
                name = f"{self._axis}_{{}}{suffix}_{lane}".format
                drained = (cell[level_key(suffix)] - leaving)[:bits]
                entering = register(m, below[lane][f"transfer{suffix}"], name("gained"))
                levels.append(delayed(m, drained, wait + 1, name("drained")) + entering)
            found.append(levels)
        return found

    def _faces_below(self, m: Module, beat: Beat, faces: BeatFaces) -> list[Fields]:
        """Return what enters each lane's cell, after the axis's ``previous_latency``."""
        along, axis, names = self._along, self._axis, [f"transfer{s}" for s in self._bits]
        transfers, entry_valid, entries = faces
        entering = [dict(zip(names, face.entering, strict=True)) for face in transfers]
        passing = beat._replace(cells=entering[: len(beat.cells)])
        if along.lends_a_lane:
            # Face -1/2 comes earlier in the last lane, which is where lane 0 finds its lower face.
            passing = passing._replace(valid=beat.valid | entry_valid)
            return along.previous(m, passing, names, f"{axis}_previous")
        below, wait = along.previous(m, passing, names, f"{axis}_previous"), along.previous_latency
        first = delayed(m, entry_valid, wait, f"{axis}_first")
        entered = delayed_fields(
            m, [entering[n] for n in entries.values()], names, wait, f"{axis}_entered"
        )
        for lane, entry in zip(entries, entered, strict=True):
            below[lane] = {name: Mux(first, entry[name], below[lane][name]) for name in names}
        return below

    def _held(self, m: Module, levels: Sequence[Value], lane: int) -> Fields:
        return {
            level_key(suffix): register(m, level, f"{self._axis}_level{suffix}_{lane}", bits)
            for level, (suffix, bits) in zip(levels, self._bits.items(), strict=True)
        }

"""The window: the cells around every face of an axis, boundaries included."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from amaranth.hdl import Const, Module, Mux, Value

from ..blocks.beats import delayed, delayed_flag
from ..blocks.word_fields import Fields
from ..design import Design
from ..rules.face import FaceInputs
from ..tiles_and_tags import TAG
from .ghost_buffer import GhostBuffer
from .ghosts import FIRST, LAST, Ghosts, Nearby
from .neighbours import Along, AlongLanes, Beat, Paired, delayed_fields

_NO, _YES = Const(0, 1), Const(1, 1)

Lanes = Sequence[Nearby]


class Windows(NamedTuple):
    """What the window gives on a clock."""

    beat: Beat
    """The cell that each lane is to update."""
    faces: Sequence[FaceInputs]
    """One for each lane, and then any that only ever hold face ``-1/2``."""
    entry_valid: Value
    """Whether face ``-1/2`` is among the faces."""
    first_cell: Fields
    """The axis's first cell, which is above face ``-1/2``. It is valid with ``entry_valid``."""


class Window:
    """Gives each lane a cell, and the ``2 * radius`` cells around one of that cell's faces.

    It is built from *pairings*, each of which joins every cell to the next along the axis. On a
    ring, each of ``2 * radius - 1`` pairings adds one cell, so the window wraps round as often as a
    short frame needs. Lane n gets cell ``n + radius`` and the face below it. If a beat has that
    many cells along the axis, one pairing does the work of them all.

    On a bounded axis, ``radius`` pairings look ahead, and the cells behind are remembered. Lane n
    gets cell n and the face above it. That leaves face ``-1/2``, below the first cell. A 1-D grid
    borrows its last lane for it, on a clock before the frame's first beat, so its frames must be at
    least a clock apart. A 2-D or 3-D grid has no such clock between its rows, so there that face
    has hardware of its own. ``entries`` says, for each lane that can hold the first cell, which of
    the faces is ``-1/2``. In a tiled core, a word's tag can end the axis before the frame does.

    ``pairings`` and ``look_backs`` name the blocks that look ahead and behind, in their order.

    Latency: ``latency`` clocks, and ``buffered`` words. Widths: only the fields that the face reads
    are held, and of the lane's own cell those that are ``kept`` for later.
    """

    def __init__(
        self, design: Design, axis: int, name: str, along: Along, kept: Collection[str]
    ) -> None:
        scheme, self._end_bit = design.frame_scheme, design.end_bits.get(axis)
        self._along, self._kept, self._name = along, kept, name
        self._face, self._radius = scheme.rule.faces[axis], scheme.rule.radius
        self._ring, self._ghosts = scheme.boundaries[axis].periodic, Ghosts(scheme, axis)
        if design.scheme.boundaries[axis].periodic and design.cells and design.guarded:
            # A ring that is cut into tiles has face -1/2 in a halo, so it needs no pipeline.
            self._ghosts.closed[0] = True
        count = 2 * self._radius - 1 if self._ring else self._radius
        self._in_one = self._ring and isinstance(along, AlongLanes) and 1 < count <= along.reach
        count = 1 if self._in_one else count
        self.pairings = [f"{self._name}_cells{n + 1 if n else ''}" for n in range(count)]
        self.look_backs = [f"{self._name}_behind{n}" for n in range(1, 1 if self._ring else count)]
        self.latency = count * along.pair_latency + len(self.look_backs) * along.previous_latency
        self.buffered = count * along.slab
        spare = along.last_lanes[-1] + (not along.lends_a_lane)
        first_lanes = [] if self._ring else along.first_lanes
        self.entries = {lane: spare + n for n, lane in enumerate(first_lanes)}

    def built(self, m: Module, beat: Beat, ghosts: GhostBuffer | None) -> Windows:
        """Add the window to ``m``, for a stream of cells. A driven axis has ``ghosts``."""
        return self._on_a_ring(m, beat) if self._ring else self._between_ends(m, beat, ghosts)

    def _on_a_ring(self, m: Module, beat: Beat) -> Windows:
        radius, face = self._radius, self._face
        wanted = [list(face.fields_at(offset)) for offset in range(1 - radius, radius + 1)]
        wanted[radius] += self._kept
        lanes: Lanes = [{0: cell} for cell in beat.cells]
        for size, name in enumerate(self.pairings, 2):
            # Later pairings move copies of the lowest cell up, so it keeps their fields too.
            spare = len(wanted) - size + 1
            fields = [[each for place in wanted[:spare] for each in place], *wanted[spare:]]
            if self._in_one:
                paired, lanes = self._whole(m, beat, wanted, name)
            else:
                paired, lanes = self._widened(m, beat, lanes, fields, name)
            beat = Beat(paired.valid, paired.last, [])
        faces = [
            FaceInputs({key: cells[radius - 1 + at][f] for key, (f, at) in face.reads.items()})
            for cells in lanes
        ]
        own = [cells[radius] for cells in lanes]
        return Windows(beat._replace(cells=own), faces, _NO, own[0])

    def _between_ends(self, m: Module, beat: Beat, ghosts: GhostBuffer | None) -> Windows:
        along, read = self._along, self._face.fields
        lanes: Lanes = [{0: cell} for cell in beat.cells]
        for size, name in enumerate(self.pairings, 2):
            arriving, first_cells = beat.valid, lanes[0]
            fields = [[*read, *self._kept], *[[*read, LAST]] * (size - 2), read]
            paired, lanes = self._widened(m, beat, lanes, fields, name)
            beat = Beat(paired.valid, paired.last, [])
            lanes = [self._with_ends(cells, lane, paired) for lane, cells in enumerate(lanes)]
        for name in self.look_backs:
            beat, lanes = self._looking_back(m, beat, lanes, name)

        beat = beat._replace(cells=[cells[0] for cells in lanes])
        fed = ghosts.built(m, beat) if ghosts else [[]] * len(lanes)
        faces = [self._face_above(*lane) for lane in zip(lanes, fed, strict=True)]
        if along.lends_a_lane:
            faces[-1] = _either(paired.empty, self._face_below(first_cells, fed[0]), faces[-1])
            return Windows(beat, faces, paired.empty & arriving, first_cells[0])
        faces += [self._face_below(lanes[lane], fed[lane]) for lane in self.entries]
        return Windows(beat, faces, beat.valid & lanes[0][0][FIRST], lanes[0][0])

    def _widened(
        self, m: Module, beat: Beat, lanes: Lanes, fields: Sequence[Collection[str]], name: str
    ) -> tuple[Paired, Lanes]:
        """Widen each lane's window by a cell: its own lowest cell, and then its neighbour's window.

        ``fields`` says what to keep of each of the new cells, the lowest first.
        """
        lowest, *others = fields
        above = [_key(field, place) for place, each in enumerate(others) for field in each]
        flat = beat._replace(cells=[_flattened(cells) for cells in lanes])
        paired = self._along.pairs(m, flat, lowest, above, name, ring=self._ring)
        return paired, [
            {0: {field: left[field] for field in lowest}}
            | {at + 1: {f: right[_key(f, at)] for f in each} for at, each in enumerate(others)}
            for left, right in zip(paired.left, paired.right, strict=True)
        ]

    def _whole(
        self, m: Module, beat: Beat, fields: Sequence[Collection[str]], name: str
    ) -> tuple[Paired, Lanes]:
        """Give each lane all the cells of its window on a ring, from its own beat and the next."""
        assert isinstance(self._along, AlongLanes)
        size, held = len(fields), [field for place in fields for field in place]
        paired = self._along.pairs(m, beat, held, held, name, ring=True, reach=size - 1)
        row = [paired.left[0], *paired.right]
        return paired, [dict(enumerate(row[n : n + size])) for n in range(len(beat.cells))]

    def _with_ends(self, cells: Nearby, lane: int, paired: Paired) -> Nearby:
        """Flag the lane's own cell as the ``FIRST`` or the ``LAST`` of the axis."""
        first = paired.first if lane in self._along.first_lanes else _NO
        ends = paired.last if self._end_bit is None else paired.last | cells[0][TAG][self._end_bit]
        last = ends if lane in self._along.last_lanes else _NO
        return {**cells, 0: {**cells[0], FIRST: first, LAST: last}}

    def _looking_back(self, m: Module, beat: Beat, lanes: Lanes, name: str) -> tuple[Beat, Lanes]:
        """Add the cell below each lane's lowest. The others wait for as long as that takes."""
        lowest, clocks = min(lanes[0]), self._along.previous_latency
        fields = [*self._face.fields, *[FIRST] * (name != self.look_backs[-1])]
        recalled = beat._replace(cells=[cells[lowest] for cells in lanes])
        found = {lowest - 1: self._along.previous(m, recalled, fields, name)}
        for place, names in lanes[0].items():
            waiting = [cells[place] for cells in lanes]
            label = f"{name}_place{place - lowest}"
            found[place] = delayed_fields(m, waiting, names, clocks, label) if clocks else waiting
        valid = delayed_flag(m, beat.valid, clocks, f"{name}_valid")
        beat = Beat(valid, delayed(m, beat.last, clocks, f"{name}_last"), [])
        return beat, [{at: cells[n] for at, cells in found.items()} for n in range(len(lanes))]

    def _face_above(self, cells: Nearby, fed: Sequence[Fields]) -> FaceInputs:
        return FaceInputs(
            self._reads(cells, 0, fed), cells[0][LAST] if self._ghosts.closed[1] else _NO
        )

    def _face_below(self, cells: Nearby, fed: Sequence[Fields]) -> FaceInputs:
        """Return face ``-1/2``, taking ``cells[0]`` to be the first of the axis."""
        reads = self._reads({**cells, 0: {**cells[0], FIRST: _YES}}, -1, fed)
        return FaceInputs(reads, _YES if self._ghosts.closed[0] else _NO)

    def _reads(self, cells: Nearby, below: int, fed: Sequence[Fields]) -> Fields:
        return {
            key: self._ghosts.field(cells, field, below + offset, fed)
            for key, (field, offset) in self._face.reads.items()
        }


def _key(field: str, place: int) -> str:
    return f"{field}#{place}" if place else field


def _flattened(cells: Nearby) -> Fields:
    return {_key(f, place): value for place, cell in cells.items() for f, value in cell.items()}


def _either(choice: Value, a: FaceInputs, b: FaceInputs) -> FaceInputs:
    reads = {key: Mux(choice, a.reads[key], b.reads[key]) for key in a.reads}
    return FaceInputs(reads, a.wall if a.wall is b.wall else Mux(choice, a.wall, b.wall))

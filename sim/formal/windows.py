"""The reference's window: the cells around each face of a line, for any radius."""

from collections.abc import Sequence
from typing import NamedTuple

from amaranth.hdl import Cat, Const, Mux, Signal, Value

from fqnm_hw.golden.boundary import Side
from fqnm_hw.rtl_gen.design import Design
from fqnm_hw.rtl_gen.stages.sweep_hardware import sweeps_of

from .properties import Properties

Cell = dict[str, Value]
Run = Sequence[Cell]
"""Neighbouring cells, the lowest first."""

_NO = Const(0, 1)


class Words(NamedTuple):
    """A stream that has a run of cells in each lane."""

    valid: Value
    last: Value
    runs: Sequence[Run]


class Hold:
    """Keeps each word until the next of its frame arrives, or for a clock if there is none.

    ``row`` is the word's ``runs`` and then ``reach`` of the next word's. On a ``ring``, those after
    the last word are the ``first`` word's; otherwise they mean nothing.

    The hardware's block ``name`` is claimed to be in the same state, which induction needs.
    """

    def __init__(
        self, p: Properties, words: Words, name: str, *, ring: bool, reach: int = 1
    ) -> None:
        m, self._p, self._name, self.arriving = p.m, p, name, words
        self.open, self.ending = Signal(name=f"{name}_open"), Signal(name=f"{name}_ending")
        self.holding, self.valid = self.open | self.ending, self.ending | self.open & words.valid
        self.starting = words.valid & ~self.open
        m.d.sync += self.ending.eq(words.valid & words.last)
        with m.If(words.valid):
            m.d.sync += self.open.eq(~words.last)
        framing = Cat(p.tap(f"{name}_mid_frame"), p.tap(f"{name}_last"))
        p.claim("the_window_is_in_step", framing == Cat(self.open, self.ending))
        p.claim("the_window_is_in_step", ~(self.open & self.ending))

        self.runs = [self._kept(run, words.valid, f"held_{n}") for n, run in enumerate(words.runs)]
        following = words.runs[:reach]
        self.first = [
            self._kept(run, self.starting, f"first_{n}" if n else "first")
            for n, run in enumerate(following if ring else [])
        ]
        if ring:
            following = [either(self.open, *two) for two in zip(following, self.first, strict=True)]
        self.row = [*self.runs, *following]

    def widened(self) -> Words:
        """Return each lane's lowest cell, followed by the cells of the next ``reach`` runs."""
        reach = len(self.row) - len(self.runs)
        runs = [
            [self.row[n][0], *(cell for run in self.row[n + 1 :][:reach] for cell in run)]
            for n in range(len(self.runs))
        ]
        return Words(self.valid, self.ending, runs)

    def mirrors(self, register: str, value: Value) -> None:
        """Claim that a register of the hardware's block has this value while a word is held."""
        _mirrors(self._p, f"{self._name}_{register}", value, self.holding)

    def _kept(self, run: Run, when: Value, register: str) -> Run:
        kept = [_kept(self._p, cell, when) for cell in run]
        for place, cell in enumerate(kept):
            for key, value in cell.items():
                self.mirrors(f"{register}_{key}" + f"_{place}" * bool(place), value)
        return kept


class LaneFace(NamedTuple):
    """The ``window`` of ``2 * radius`` cells around a lane's face, which is valid on ``when``."""

    when: Value
    window: Run
    wall: Value = _NO


class LineWindows(NamedTuple):
    """The ``faces`` of the lanes, and the ``levels`` that they update, framed by ``hold``."""

    hold: Hold
    faces: Sequence[LaneFace]
    levels: Sequence[Value]


def windows_of(p: Properties, design: Design, cells: Words, fields: Sequence[str]) -> LineWindows:
    """Return the windows of a stream of single cells, each with a ``level`` and the ``fields``.

    On a ring, the lane of cell n gets cell ``n + radius`` and the face below it. On a bounded line
    it gets cell n and the face above it, and the last lane has face ``-1/2`` before a frame.
    """
    if design.boundaries[0].periodic:
        return _on_a_ring(p, design, cells)
    return _between_ends(p, design, cells, fields)


def either(choice: Value, a: Run, b: Run) -> Run:
    """Return the cells of ``a`` if ``choice`` is high, and else those of ``b``."""
    return [{key: Mux(choice, x[key], y[key]) for key in x} for x, y in zip(a, b, strict=True)]


def _on_a_ring(p: Properties, design: Design, words: Words) -> LineWindows:
    names, radius = sweeps_of(design)[0].axes[0].window.pairings, design.scheme.rule.radius
    reach, place = (2 * radius - 1) // len(names), 0
    for number, name in enumerate(names, 1):
        hold = Hold(p, words, name, ring=True, reach=reach)
        # The cell to be updated ends up `radius` places along, which the last holds see to.
        shift = max(radius - reach * (len(names) - number) - place, 0)
        _all_pass(p, hold, place, shift, design.sum_bits[0])
        words, place = hold.widened(), place + shift
    faces = [LaneFace(words.valid, run) for run in words.runs]
    return LineWindows(hold, faces, [run[radius]["level"] for run in words.runs])


def _all_pass(p: Properties, hold: Hold, place: int, shift: int, bits: int) -> None:
    """A ring passes its levels on ``shift`` cells out of order, so show that their sum is the same.

    They arrive at ``place`` in their runs, and leave at ``place + shift``. Each lane is summed
    apart, since the solver is slow to see that a long sum is the same in another order.
    """
    arriving, leaving = hold.arriving, hold.widened()
    for lane, held in enumerate([*hold.first[:shift], *hold.runs[shift:]]):
        gained = Mux(arriving.valid, arriving.runs[lane][place]["level"], 0)
        passed = Mux(leaving.valid, leaving.runs[lane - shift][place + shift]["level"], 0)
        owed = Signal(bits, name="owed")
        p.m.d.sync += owed.eq(owed + gained - passed)
        p.claim("every_level_is_passed_on", owed == Mux(hold.holding, held[place]["level"], 0))


def _between_ends(
    p: Properties, design: Design, words: Words, fields: Sequence[str]
) -> LineWindows:
    window, (low, high) = sweeps_of(design)[0].axes[0].window, design.boundaries[0].sides
    radius, last_lane = design.scheme.rule.radius, design.lanes - 1

    def ghost(side: Side, inside: Cell) -> Cell:
        if side.kind != "fixed":
            return inside
        return {name: Const(design.scheme.fixed_fields(side.value)[name]) for name in fields}

    def padded(run: Run) -> list[Cell]:
        cells, beyond = [{name: cell[name] for name in fields} for cell in run], _NO
        for place in range(1, len(run)):
            beyond |= run[place - 1]["last"]
            (cells[place],) = either(beyond, [ghost(high, cells[place - 1])], [cells[place]])
        return cells

    for name in window.pairings:
        hold = Hold(p, words, name, ring=False)
        ends = [_NO] * last_lane + [hold.ending]
        marked = zip(hold.widened().runs, ends, strict=True)
        runs = [[{**run[0], "last": end}, *run[1:]] for run, end in marked]
        words = Words(hold.valid, hold.ending, runs)
    around = [padded(run) for run in words.runs]

    at_first = Signal(name="at_first", init=1)
    with p.m.If(hold.valid):
        p.m.d.sync += at_first.eq(hold.ending)
    _mirrors(p, f"{window.pairings[-1]}_at_first", at_first, Const(1))
    for name in window.look_backs:
        recalled = _kept(p, around[-1][0], hold.valid)
        for key, value in recalled.items():
            _mirrors(p, f"{name}_{key}", value, ~at_first)
        lower = [*either(at_first, [ghost(low, around[0][0])], [recalled]), *(r[0] for r in around)]
        around = [[cell, *run] for cell, run in zip(lower, around, strict=False)]

    first = padded(hold.arriving.runs[0])
    entry = [*[ghost(low, first[0])] * radius, *first]
    p.claim("the_last_lane_is_free_before_a_frame", ~hold.valid, hold.starting)
    wall = Mux(hold.starting, low.kind == "wall", hold.ending & (high.kind == "wall"))
    shared = LaneFace(hold.starting | hold.valid, either(hold.starting, entry, around[-1]), wall)
    faces = [*(LaneFace(hold.valid, run) for run in around[:-1]), shared]
    return LineWindows(hold, faces, [run[0]["level"] for run in words.runs])


def _kept(p: Properties, cell: Cell, when: Value) -> Cell:
    kept = {key: Signal(x.shape(), name=key, reset_less=True) for key, x in cell.items()}
    with p.m.If(when):
        p.m.d.sync += [kept[key].eq(value) for key, value in cell.items()]
    return dict(kept)


def _mirrors(p: Properties, wire: str, value: Value, when: Value) -> None:
    """Claim that a register of the hardware has this value, unless nothing reads that register."""
    if p.has(wire):
        p.claim("the_window_holds_its_cells", p.holds(wire, value), when)

"""A 1-D stage of transfer maps against a reference, for frames of any length and any idles."""

from collections.abc import Sequence
from typing import NamedTuple

from amaranth.hdl import Cat, Const, Mux, Signal, Value

from fqnm_hw.golden.boundary import Side
from fqnm_hw.rtl_gen.blocks.beats import delayed, delayed_flag, register
from fqnm_hw.rtl_gen.blocks.guard import RangeGuard
from fqnm_hw.rtl_gen.design import Design
from fqnm_hw.rtl_gen.stages.stage import Stage

from .face_models import FaceModel
from .properties import Obligation, Properties
from .tables import golden_columns, in_range, stored_fields

Item = dict[str, Value]


class _Words(NamedTuple):
    valid: Value
    last: Value
    items: Sequence[Item]


class _Hold:
    """Keeps each word until the next of its frame arrives, or for a clock if there is none.

    The hardware's own ``name`` is claimed to be in the same state, or induction could not go on.
    """

    def __init__(self, p: Properties, words: _Words, name: str) -> None:
        m, self._p, self._name = p.m, p, name
        self.open, self.ending = Signal(name=f"{name}_open"), Signal(name=f"{name}_ending")
        self.holding, self.valid = self.open | self.ending, self.ending | self.open & words.valid
        self.starting = words.valid & ~self.open
        self.items = [self._kept(item, words.valid) for item in words.items]
        self.first = self._kept(words.items[0], self.starting)
        wrapped = {key: Mux(self.open, words.items[0][key], self.first[key]) for key in self.first}
        self.following = [*self.items[1:], wrapped]
        m.d.sync += self.ending.eq(words.valid & words.last)
        with m.If(words.valid):
            m.d.sync += self.open.eq(~words.last)
        framing = Cat(p.tap(f"{name}_mid_frame"), p.tap(f"{name}_last"))
        p.claim("the_window_is_in_step", framing == Cat(self.open, self.ending))
        p.claim("the_window_is_in_step", ~(self.open & self.ending))
        for place, item in (*enumerate(self.items), (None, self.first)):
            for key, value in item.items():
                self.mirrors("first" if place is None else f"held_{place}", key, value)

    def mirrors(self, register: str, key: str, value: Value) -> None:
        if self._p.has(wire := f"{self._name}_{register}_{key}"):
            theirs = self._p.tap(wire)
            self._p.claim(
                "the_window_holds_its_cells", theirs == value[: len(theirs)], self.holding
            )

    def _kept(self, item: Item, when: Value) -> Item:
        kept = {key: Signal(v.shape(), name=key, reset_less=True) for key, v in item.items()}
        with self._p.m.If(when):
            self._p.m.d.sync += [kept[key].eq(value) for key, value in item.items()]
        return dict(kept)


class _Reference:
    """Without a ``model``, the transfers between cells may be anything."""

    def __init__(self, p: Properties, design: Design, model: FaceModel | None) -> None:
        self._p, self._m, self._design, self._model = p, p.m, design, model
        (self._boundary,), (self._bits,) = design.boundaries, design.sum_bits
        (self._face,) = design.rule.faces
        self._omitted = self._face.description.transfers[0].constant
        self._transfers = [p.tap(f"x_leaving_0_{lane}") for lane in range(design.lanes)]
        self.closed = self._boundary.periodic or all(s.kind == "wall" for s in self._boundary.sides)

    def cells(self) -> _Words:
        p, design, clocks = self._p, self._design, self._design.rule.lookups[0].latency
        valid, last, items = p.tap("i_valid"), p.tap("i_last"), []
        if design.frame_gap:
            p.assume("frames_are_apart", ~valid, delayed_flag(p.m, valid & last, 1, "ended"))
        for lane in range(design.lanes):
            fields = stored_fields(p, design, lane) if self._model else {}
            items.append(
                {"level": delayed(p.m, p.tap(f"i_data_{lane}"), clocks, "level"), **fields}
            )
        return _Words(
            delayed_flag(p.m, valid, clocks, "valid"), delayed(p.m, last, clocks, "last"), items
        )

    def faces(self, cells: _Words) -> tuple[_Words, Value]:
        """Each cell's right face, and a flag for the frame's leftmost, in the last lane."""
        m, boundary, clocks = self._m, self._boundary, self._face.latency
        window = _Hold(self._p, cells, "x_cells")
        self._inactive = register(m, ~self._p.tap("active"), "inactive")
        self._in_frame = delayed_flag(m, window.holding, clocks, "in_frame")
        lefts, rights = window.items, window.following
        for lane, (left, right) in enumerate(zip(lefts, rights, strict=True)):
            inner = boundary.periodic or lane + 1 < len(lefts)
            self._check(lane, window.valid & (inner | window.open), left, right)
        if not boundary.periodic:
            (low, high), first, last = boundary.sides, cells.items[0], lefts[-1]
            self._check(-1, window.starting, self._ghost(low, first), first, low.kind == "wall")
            self._check(-1, window.ending, last, self._ghost(high, last), high.kind == "wall")

        levels = [item["level"] for item in (rights if boundary.periodic else lefts)]
        if boundary.periodic:
            arriving = [item["level"] for item in cells.items]
            held = [window.first["level"], *levels[:-1]]
            self._all_pass(cells.valid, arriving, window, levels, held)
        items = [
            {"level": delayed(m, level, clocks, "face_level"), "transfer": transfer}
            for level, transfer in zip(levels, self._transfers, strict=True)
        ]
        valid, entry = (delayed_flag(m, f, clocks, "face") for f in (window.valid, window.starting))
        return _Words(valid, delayed(m, window.ending, clocks, "face_last"), items), entry

    def ring_update(self, faces: _Words) -> _Words:
        hold = _Hold(self._p, faces, "x_faces")
        for lane, item in enumerate(hold.items):
            hold.mirrors(f"held_{lane}", "filled", item["level"] + item["transfer"])
        moves = [
            (item["level"], item["transfer"], beyond["transfer"])
            for item, beyond in zip(hold.items, hold.following, strict=True)
        ]
        due = hold.first["transfer"] - hold.items[0]["transfer"]
        return self._updated(hold.valid, hold.ending, moves, Mux(hold.holding, due, 0), 1)

    def line_update(self, faces: _Words, entry: Value) -> _Words:
        m, p = self._m, self._p
        previous, inside = Signal(self._bits, reset_less=True), Signal()
        with m.If(faces.valid | entry):
            m.d.sync += [previous.eq(self._transfers[-1]), inside.eq(entry | ~faces.last)]
        p.claim("the_update_is_in_step", p.tap("x_previous_transfer") == previous, inside)
        p.claim("the_update_is_in_step", inside == self._in_frame)
        moves = list(
            zip(
                (i["level"] for i in faces.items),
                [previous, *self._transfers],
                self._transfers,
                strict=False,
            )
        )
        due = Mux(inside, -self._omitted - previous, 0)
        return self._updated(faces.valid, faces.last, moves, due, 2)

    def _updated(
        self, valid: Value, last: Value, moves: Sequence[Sequence[Value]], due: Value, clocks: int
    ) -> _Words:
        """``level + entering - leaving``. The frame's gain so far is ``due``, and 0 at its end."""
        m, p, bits = self._m, self._p, self._bits
        results = [(level + entering - leaving)[:bits] for level, entering, leaving in moves]
        if self.closed:
            gain = total = Signal(bits, name="gain")
            for result, (level, *_) in zip(results, moves, strict=True):
                total = (total + (result - level)[:bits])[:bits]
            with m.If(valid):
                m.d.sync += gain.eq(total)
            p.claim("the_transfers_telescope", gain == due[:bits])
            p.claim("a_frames_sum_is_conserved", gain == 0, delayed_flag(m, valid & last, 1, "end"))
        items = [{"level": delayed(m, result, clocks, "result")} for result in results]
        return _Words(
            delayed_flag(m, valid, clocks, "done"), delayed(m, last, clocks, "ends"), items
        )

    def _all_pass(
        self,
        valid: Value,
        arriving: list[Value],
        window: _Hold,
        passed: list[Value],
        held: list[Value],
    ) -> None:
        """A ring passes its levels on out of order, so show that their sum is the same."""
        owed = Signal(self._bits, name="owed")
        self._m.d.sync += owed.eq(
            owed + Mux(valid, sum(arriving), 0) - Mux(window.valid, sum(passed), 0)
        )
        self._p.claim(
            "every_level_is_passed_on", owed == Mux(window.holding, sum(held), 0)[: self._bits]
        )

    def _check(self, lane: int, when: Value, left: Item, right: Item, wall: bool = False) -> None:
        m, model, clocks = self._m, self._model, self._face.latency
        due: Value = Const(0)
        known: Value = Const(wall)
        if model and not wall:
            # The ROM's words are arbitrary here. The tables theorem shows that they are in range.
            known = in_range(self._design, left) & in_range(self._design, right)
            due = model.transfer(*(golden_columns(self._design, model, c) for c in (left, right)))
        # The hardware leaves out a constant, the same at every face.
        carried, nothing = Signal(self._bits, name="carried"), -self._omitted % 2**self._bits
        m.d.comb += carried.eq(due - self._omitted)
        shut = delayed(m, self._inactive, self._face.closing, "shut")
        due = Mux(shut, nothing, delayed(m, carried, clocks, "carried"))
        when = delayed_flag(m, when, clocks, "checked") & (
            shut | delayed(m, known, clocks, "known")
        )
        self._p.claim("a_transfer_is_the_golden_rules", self._transfers[lane] == due, when)

    def _ghost(self, side: Side, inside: Item) -> Item:
        if side.kind != "fixed":
            return inside
        return {name: Const(x) for name, x in self._design.scheme.fixed_fields(side.value).items()}


def _outputs(p: Properties, design: Design, due: _Words) -> None:
    m, size, guarded = p.m, design.parts[0].size, design.guarded
    clocks = RangeGuard.latency * guarded
    valid, faults = delayed_flag(m, due.valid, clocks, "leaving"), []
    p.claim("each_word_leaves_once", p.tap("o_valid") == valid)
    p.claim("tlast_ends_the_frame", p.tap("o_last") == delayed(m, due.last, clocks, "out"), valid)
    for lane, item in enumerate(due.items):
        level, found = delayed(m, item["level"], clocks, "due"), p.tap(f"o_data_{lane}")
        faults.append(valid & (level >= size) & guarded)
        p.claim("a_cell_is_its_update", found == level, valid & ~faults[-1])
        p.claim("a_guarded_level_is_in_range", found < size, valid & guarded)
    failing = delayed_flag(m, p.tap("error_in") | Cat(faults).any(), int(guarded), "failing")
    p.claim("error_is_for_a_level_out_of_range", p.tap("error_out") == failing)
    ended = delayed_flag(m, valid & p.tap("o_last"), 1, "has_ended")
    p.claim("frames_stay_apart", ~valid, ended & bool(design.frame_gap))
    mid_frame = delayed_flag(m, valid & ~p.tap("o_last"), 2, "had_begun")
    p.cover("a_frame_with_an_idle_leaves", mid_frame & valid & p.tap("o_last") & p.tap("active"))


def stage_obligation(design: Design, model: FaceModel | None, verilog: str) -> Obligation:
    p = Properties("stage", verilog, f"{design.name}_stage", "local_reset")
    reference, latency = _Reference(p, design, model), Stage.latency(design)
    faces, entry = reference.faces(reference.cells())
    periodic = design.boundaries[0].periodic
    _outputs(
        p, design, reference.ring_update(faces) if periodic else reference.line_update(faces, entry)
    )

    transfer = "the golden rule's transfer for the ROM's words" if model else "one value"
    statements = [
        "for frames of any length, each cell leaves once, in order, as q - F[i+1/2] + F[i-1/2]",
        f"each face carries {transfer}; a wall or an inactive stage carries none",
    ]
    if reference.closed:
        exactly = "" if model else f", modulo 2^{design.sum_bits[0]}"
        statements.append(f"a frame's sum is conserved{exactly}, unless error rises")
    assumptions = ["frames are a clock apart, which the stream theorem shows"] * design.frame_gap
    cuts = [f"{design.name}_stage/t:{design.name}_*rom", f"{design.name}_stage/t:$mul"]
    return Obligation(p, latency + 2, latency + 8, statements, assumptions, cuts, latency)

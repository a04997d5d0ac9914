"""The stage theorem: a 1-D scalar stage matches a reference, for any frame length and any idles."""

from collections.abc import Mapping, Sequence

from amaranth.hdl import Cat, Const, Mux, Signal, Value

from fqnm_hw.golden.fixed.graph import Node
from fqnm_hw.rtl_gen.blocks.beats import delayed, delayed_flag, register
from fqnm_hw.rtl_gen.blocks.guard import RangeGuard
from fqnm_hw.rtl_gen.design import Design
from fqnm_hw.rtl_gen.stages.stage import Stage
from fqnm_hw.rtl_gen.stages.sweep_hardware import sweeps_of

from .cell_fields import in_its_range, in_range, looked_up
from .face_models import FaceModel
from .properties import Obligation, Properties
from .whole_numbers import Logic
from .windows import Hold, LaneFace, Words, windows_of


class _Reference:
    """A second description of the stage, with claims that the hardware keeps in step with it.

    Without a ``model``, the transfers between cells may be anything.
    """

    def __init__(self, p: Properties, design: Design, model: FaceModel | None) -> None:
        self._p, self._m, self._design, self._model = p, p.m, design, model
        (self._boundary,), (self._bits,) = design.boundaries, design.sum_bits
        (self._face,) = design.rule.faces
        self._omitted = self._face.description.transfers[0].constant
        self._transfers = [p.tap(f"x_leaving_0_{lane}") for lane in range(design.lanes)]
        self.closed = self._boundary.periodic or all(s.kind == "wall" for s in self._boundary.sides)

    def cells(self) -> Words:
        p, design, clocks = self._p, self._design, self._design.rule.lookups[0].latency
        valid, last, runs = p.tap("i_valid"), p.tap("i_last"), []
        if design.frame_gap:
            p.assume("frames_are_apart", ~valid, delayed_flag(p.m, valid & last, 1, "ended"))
        for lane in range(design.lanes):
            fields = looked_up(p, design, lane) if self._model else {}
            runs.append(
                [{"level": delayed(p.m, p.tap(f"i_data_{lane}"), clocks, "level"), **fields}]
            )
        return Words(
            delayed_flag(p.m, valid, clocks, "valid"), delayed(p.m, last, clocks, "last"), runs
        )

    def faces(self, cells: Words) -> tuple[Words, Value]:
        """Each cell with one of its faces, and a flag for face ``-1/2``, in the last lane."""
        m, clocks = self._m, self._face.latency
        fields = self._face.description.fields if self._model else ()
        hold, faces, levels = windows_of(self._p, self._design, cells, fields)
        self._inactive = register(m, ~self._p.tap("active"), "inactive")
        self._in_frame = delayed_flag(m, hold.holding, clocks, "in_frame")
        for lane, face in enumerate(faces):
            self._check(lane, face)
        runs = [
            [{"level": delayed(m, level, clocks, "face_level"), "transfer": transfer}]
            for level, transfer in zip(levels, self._transfers, strict=True)
        ]
        valid, entry = (delayed_flag(m, f, clocks, "face") for f in (hold.valid, hold.starting))
        return Words(valid, delayed(m, hold.ending, clocks, "face_last"), runs), entry

    def ring_update(self, faces: Words) -> Words:
        hold, moves = Hold(self._p, faces, "x_faces", ring=True), []
        for lane, (cell, above) in enumerate(hold.widened().runs):
            hold.mirrors(f"held_{lane}_filled", cell["level"] + cell["transfer"])
            moves.append((cell["level"], cell["transfer"], above["transfer"]))
        due = hold.first[0][0]["transfer"] - hold.runs[0][0]["transfer"]
        return self._updated(hold.valid, hold.ending, moves, Mux(hold.holding, due, 0), 1)

    def line_update(self, faces: Words, entry: Value) -> Words:
        m, p = self._m, self._p
        previous, inside = Signal(self._bits, reset_less=True), Signal()
        with m.If(faces.valid | entry):
            m.d.sync += [previous.eq(self._transfers[-1]), inside.eq(entry | ~faces.last)]
        p.claim("the_update_is_in_step", p.tap("x_previous_transfer") == previous, inside)
        p.claim("the_update_is_in_step", inside == self._in_frame)
        moves = list(
            zip(
                (cell["level"] for (cell,) in faces.runs),
                [previous, *self._transfers],
                self._transfers,
                strict=False,
            )
        )
        due = Mux(inside, -self._omitted - previous, 0)
        return self._updated(faces.valid, faces.last, moves, due, 2)

    def _updated(
        self, valid: Value, last: Value, moves: Sequence[Sequence[Value]], due: Value, clocks: int
    ) -> Words:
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
        runs = [[{"level": delayed(m, result, clocks, "result")}] for result in results]
        return Words(delayed_flag(m, valid, clocks, "done"), delayed(m, last, clocks, "ends"), runs)

    def _check(self, lane: int, face: LaneFace) -> None:
        m, model, clocks = self._m, self._model, self._face.latency
        due: Value = Const(0)
        known: Value = Const(0)
        if model:
            # The fields are arbitrary here. The tables theorem shows that they are in range.
            known = Cat(in_range(self._design, cell) for cell in face.window).all()
            due, nodes = model.transfer(Logic(m), [*map(model.decoded, face.window)])
            self._follow(lane, nodes, face.when & known)
        # The hardware leaves out a constant, the same at every face.
        carried, nothing = Signal(self._bits, name="carried"), -self._omitted % 2**self._bits
        m.d.comb += carried.eq(due - self._omitted)
        shut = delayed(m, self._inactive, self._face.closing, "shut")
        shut |= delayed(m, face.wall, clocks, "wall")
        due = Mux(shut, nothing, delayed(m, carried, clocks, "carried"))
        when = delayed_flag(m, face.when, clocks, "checked") & (
            shut | delayed(m, known, clocks, "known")
        )
        self._p.claim("a_transfer_is_the_golden_rules", self._transfers[lane] == due, when)

    def _follow(self, lane: int, nodes: Mapping[Node, Value], known: Value) -> None:
        """Compare the face's pipeline node by node, which leaves the solver only small steps."""
        p, schedule, flags = self._p, self._face.schedule, [known]
        for _ in range(self._face.latency):
            flags.append(delayed_flag(p.m, flags[-1], 1, "followed"))
        # The face ends in one register, and any other that is not the graph's comes before it.
        start = self._face.latency - 1 - schedule.latency
        for node, value in nodes.items():
            if p.has(wire := f"{schedule.name}_{lane}_{schedule.labels[node]}"):
                clocks = start + schedule.ready[node]
                value = delayed(p.m, value, clocks, "node")
                right = p.holds(wire, value) & in_its_range(value, node)
                p.claim("a_face_follows_the_golden_rule", right, flags[clocks])


def _outputs(p: Properties, design: Design, due: Words) -> None:
    m, size, guarded = p.m, design.parts[0].size, design.guarded
    clocks = RangeGuard.latency * guarded
    valid, faults = delayed_flag(m, due.valid, clocks, "leaving"), []
    p.claim("each_word_leaves_once", p.tap("o_valid") == valid)
    p.claim("tlast_ends_the_frame", p.tap("o_last") == delayed(m, due.last, clocks, "out"), valid)
    for lane, (cell,) in enumerate(due.runs):
        level, found = delayed(m, cell["level"], clocks, "due"), p.tap(f"o_data_{lane}")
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
    """Return the stage theorem. It covers the transfers' values only if there is a ``model``."""
    p = Properties("stage", verilog, f"{design.name}_stage", "local_reset")
    reference, latency = _Reference(p, design, model), Stage.latency(design)
    faces, entry = reference.faces(reference.cells())
    periodic = design.boundaries[0].periodic
    _outputs(
        p, design, reference.ring_update(faces) if periodic else reference.line_update(faces, entry)
    )

    rule = design.scheme.rule
    golden = (
        f"the golden rule's transfer for the table words of the {2 * rule.radius} cells around it"
    )
    transfer = golden if model else "one value"
    statements = [
        "for frames of any length, each cell leaves once, in order, as q - F[i+1/2] + F[i-1/2]",
        f"each face carries {transfer}; a wall or an inactive stage carries none",
    ]
    if reference.closed:
        exactly = "" if model and rule.form == "rom" else f", modulo 2^{design.sum_bits[0]}"
        statements.append(f"a frame's sum is conserved{exactly}, unless error rises")
    assumptions = ["frames are a clock apart, which the stream theorem shows"] * design.frame_gap
    cuts = [f"{design.name}_stage/t:{design.name}_*rom", f"{design.name}_stage/t:$mul"]
    # The window's registers are all claimed, so induction need span only what is before or after.
    before = design.rule.lookups[0].latency
    depth = 2 + max(before, latency - before - sweeps_of(design)[0].axes[0].window.latency)
    # A ring buffer's two addresses are in step only from the second clock on.
    depth += design.rule.policy.distributed_ram
    return Obligation(p, depth, latency + 8, statements, assumptions, cuts, latency)

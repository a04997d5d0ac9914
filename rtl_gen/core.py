"""The stream core: AXI4-Stream around a chain of stages."""

from functools import partial

from amaranth.hdl import Cat, Const, Module, ResetSignal, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from .blocks.beats import axi_stream, beats, delayed, delayed_flag, register
from .blocks.counter import counter
from .blocks.fifo import CreditFifo
from .blocks.guard import RangeGuard
from .blocks.repeated import Repeated
from .design import Design
from .feed import GhostFeed
from .readout import TapReadout
from .stages.level_checks import ends_frame, entered, look_up
from .stages.stage import Stage

# A register at the port, one after subtracting q_min, and the range check.
_INGRESS_LATENCY = 2 + RangeGuard.latency
# One register where the chain ends and one after adding q_min.
_EGRESS_LATENCY = 2
# From the FIFO's `room` to a stage: a register in the core and one in the stage.
_FLOWING_LATENCY = 2


class StreamCore(wiring.Component):
    """Advances each frame by ``active_stages`` time steps.

    ``s_axis`` takes frames and ``m_axis`` gives them back. ``error`` rises, until reset, on bad
    input or when a step fails. Only the two ends know of back-pressure: a word is admitted when the
    output FIFO has a place for it, and then runs through the chain unstalled. Every output is a
    register. A core with a driven side or inputs also has ``s_axis_ghost``, which ``GhostFeed``
    explains, and one with taps has ``m_axis_tap``, which ``TapReadout`` does. A tiled core takes
    each word's tag on ``s_axis_tuser``; ``tiles_and_tags.py`` explains tiles and tags.

    Latency: ``latency(design)`` clocks from a word's transfer in to its transfer out, with no idles
    or stalls. Widths: ``lanes`` fields of ``lane_bits``, each with the ``q`` of a cell's rows, and
    any padding up to ``tdata_bits``.
    """

    def __init__(self, design: Design) -> None:
        self._design = design
        super().__init__(self.ports(design))

    @staticmethod
    def ports(design: Design) -> wiring.Signature:
        members = {"s_axis": In(axi_stream(design.tdata_bits, design.tag_bits))}
        if design.driven:
            members["s_axis_ghost"] = In(axi_stream(design.ghost_tdata_bits))
        members["m_axis"] = Out(axi_stream(design.tdata_bits))
        if design.scheme.taps:
            members["m_axis_tap"] = Out(axi_stream(design.tap_tdata_bits))
        members |= {"active_stages": In(range(design.stages + 1)), "error": Out(1)}
        return wiring.Signature(members)

    @classmethod
    def latency(cls, design: Design) -> int:
        buffered = design.stages * Stage.buffered(design)
        return cls._moving_latency(design, design.stages) + buffered + CreditFifo.latency

    @classmethod
    def fifo_depth(cls, design: Design) -> int:
        """Return the words in the output FIFO.

        In 2-D and 3-D it covers the moving words twice, since they also need its headroom.
        """
        moving = cls._moving_latency(design, max(design.stages, design.fifo_stages))
        return CreditFifo.depth(2 * moving if design.cells else moving)

    @staticmethod
    def _moving_latency(design: Design, stages: int) -> int:
        """Return the clocks in which a word cannot be stopped, which excludes the line buffers."""
        stage = Stage.latency(design) - Stage.buffered(design)
        return _INGRESS_LATENCY + stages * stage + design.inspection_latency + _EGRESS_LATENCY

    def elaborate(self, platform: object) -> Module:
        m = Module()
        design = self._design
        width = design.lanes * design.cell_bits + 1
        headroom = self._moving_latency(design, design.stages) + _FLOWING_LATENCY
        fifo = CreditFifo(width, self.fifo_depth(design), headroom if design.cells else 0)
        m.submodules.fifo = fifo
        step_count = register(m, self.active_stages, "step_count")
        # These keep a slot for each frame, from when it has come in until it has finished.
        room, buses, keepers = fifo.room, {}, list[GhostFeed | TapReadout]()
        if design.driven:
            m.submodules.feed = feed = GhostFeed(design)
            wiring.connect(m, wiring.flipped(self.s_axis_ghost), feed.s_axis)
            buses = {each.name: getattr(feed, each.name) for each in Stage.ghost_layouts(design)}
            room, keepers = room & feed.fed, [feed]
        if design.scheme.taps:
            m.submodules.readout = readout = TapReadout(design)
            wiring.connect(m, readout.m_axis, wiring.flipped(self.m_axis_tap))
            room, keepers, buses["taps"] = room & readout.room, [*keepers, readout], readout.taps
        for block in keepers:
            m.d.comb += [
                block.active_stages.eq(self.active_stages),
                block.admitted.eq(self.s_axis.tvalid & self.s_axis.tready & self.s_axis.tlast),
            ]
        accepted, levels, errors = self._ingress(m, room, step_count)
        m.d.comb += fifo.reserve.eq(fifo.i.valid if design.cells else accepted)

        chain_error, flowing = Signal(name="no_error"), register(m, fifo.room, "flowing")
        ports = Stage.ports(design)
        for index in range(design.stages):
            stage = Repeated("stage", ports, partial(Stage, design))
            m.submodules[f"stage_{index}"] = stage
            wiring.connect(m, levels, stage.i)
            active = register(m, step_count > index, f"active_{index}")
            m.d.comb += [stage.active.eq(active), stage.error_in.eq(chain_error)]
            if design.cells:
                m.d.comb += stage.flowing.eq(flowing)
            for name, bus in buses.items():
                wiring.connect(m, bus, getattr(stage, f"{name}_in"))
                buses[name] = getattr(stage, f"{name}_out")
            levels, chain_error = stage.o, stage.error_out
        if design.scheme.taps:
            m.d.comb += readout.reading.eq(buses["taps"].reading)

        # In our Verilog the stages reset a clock after the ports, and may emit once in between.
        awake = ~register(m, ResetSignal(allow_reset_less=True), "was_reset", 1)
        errors += self._egress(m, levels, awake, fifo)
        m.d.comb += [block.finished.eq(fifo.i.valid & fifo.i.payload[-1]) for block in keepers]
        errors += [feed.error] if design.driven else []
        with m.If(Cat(*errors, chain_error & awake).any()):
            m.d.sync += self.error.eq(1)
        return m

    def _ingress(
        self, m: Module, room: Value, step_count: Value
    ) -> tuple[Value, wiring.PureInterface, list[Value]]:
        """Take words from ``s_axis`` while there is ``room``, and turn each ``q`` into a level.

        Returns a pulse for each word taken, the stream of levels, and a pulse for each kind of bad
        input. Latency: ``_INGRESS_LATENCY`` clocks to the levels.
        """
        design = self._design
        accepting = Signal()
        m.d.comb += accepting.eq(self.s_axis.tvalid & self.s_axis.tready)
        m.d.sync += self.s_axis.tready.eq(room)
        if design.frame_gap:
            with m.If(accepting & self.s_axis.tlast):
                m.d.sync += self.s_axis.tready.eq(0)
        accepted = delayed_flag(m, accepting, 1, "accepted")
        word = register(m, self.s_axis.tdata, "word_in")
        last = register(m, self.s_axis.tlast, "ends")

        refused = step_count == 0
        if design.stages < 2 ** len(step_count) - 1:
            refused |= step_count > design.stages
        if design.cells:
            refused |= last != counter(m, accepted, design.frame_words, "words_in")[1]
        errors = [delayed_flag(m, refused & accepted, 1, "refused")]

        marks = design.tap_regions.marks(m, accepted, last, design.cells, design.lanes)
        valid, last, rows, outside = entered(m, design, accepted, last, word, design.lanes)
        tag = delayed(m, getattr(self.s_axis, "tuser", Const(0, 0)), _INGRESS_LATENCY, "tag")
        rows += [[tag] * design.lanes, [register(m, each, "marks_in") for each in marks]]
        levels = beats(design.level_bits, design.lanes).create(path=("levels",))
        m.d.comb += [levels.valid.eq(valid), levels.last.eq(last)]
        m.d.comb += [port.eq(Cat(cell)) for port, *cell in zip(levels.data, *rows, strict=True)]
        return accepted, levels, errors + outside

    def _egress(
        self, m: Module, levels: wiring.PureInterface, awake: Value, fifo: CreditFifo
    ) -> list[Value]:
        """Turn the chain's levels back into ``q``, and send them through the FIFO to ``m_axis``.

        No later stage looks the result up, so this does if a cell can fault, and returns the pulses
        for those faults. Latency: ``inspection_latency + _EGRESS_LATENCY`` clocks to the FIFO.
        """
        design = self._design
        errors: list[Value] = []
        valid, last, data = levels.valid & awake, levels.last, levels.data
        if design.inspection_latency:
            lookup = design.rule.lookups[0]
            valid, last, cells, errors = look_up(m, design, lookup, valid, last, data)
            data = [cell.level for cell in cells]
        valid = delayed_flag(m, valid, _EGRESS_LATENCY, "valid_out")
        last = delayed(m, last, _EGRESS_LATENCY, "last_out")
        last = ends_frame(m, design, valid, last, "words_out")

        states = []
        for lane, level in enumerate(data):
            held = design.rows_of(register(m, level, f"level_out_{lane}"))
            for name, part, each in zip(design.suffixes, design.parts, held, strict=True):
                q = each + part.q_min % 2**part.q_bits
                states.append(register(m, q, f"q_out{name}_{lane}", part.q_bits))
        m.d.comb += [
            fifo.i.valid.eq(valid),
            fifo.i.payload.eq(Cat(*states, last)),
            fifo.o.ready.eq(self.m_axis.tready),
            self.m_axis.tvalid.eq(fifo.o.valid),
            self.m_axis.tlast.eq(fifo.o.payload[-1]),
            self.m_axis.tdata.eq(design.widened(fifo.o.payload)),
        ]
        return errors

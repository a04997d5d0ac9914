"""The stream core: AXI4-Stream around a chain of stages."""

from amaranth.hdl import Cat, Module, ResetSignal, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from .blocks.beats import delayed, delayed_flag, register
from .blocks.fifo import CreditFifo
from .blocks.guard import RangeGuard
from .blocks.repeated import Repeated
from .blocks.stage import Stage
from .design import Design

# A register at the port, one after subtracting q_min, and the guard.
_INGRESS_LATENCY = 2 + RangeGuard.latency
# One register where the chain ends and one after adding q_min.
_EGRESS_LATENCY = 2


def axi_stream(width: int) -> wiring.Signature:
    return wiring.Signature(
        {"tdata": Out(width), "tvalid": Out(1), "tready": In(1), "tlast": Out(1)}
    )


class StreamCore(wiring.Component):
    """Advances each frame by ``active_stages`` time steps.

    Only the two ends know of back-pressure: a word is admitted when the output FIFO has a place
    for it, and then runs through the chain unstalled. Every output is a register.

    Latency: ``latency(design)`` clocks from a word's transfer in to its transfer out, with no
    idles or stalls. Widths: ``lanes`` fields of ``lane_bits``, each a two's-complement ``q``.
    """

    def __init__(self, design: Design) -> None:
        self._design = design
        super().__init__(self.ports(design))

    @staticmethod
    def ports(design: Design) -> wiring.Signature:
        stream = axi_stream(design.lanes * design.lane_bits)
        return wiring.Signature(
            {
                "s_axis": In(stream),
                "m_axis": Out(stream),
                "active_stages": In(range(design.stages + 1)),
                "error": Out(1),
            }
        )

    @staticmethod
    def pipeline_latency(design: Design) -> int:
        return _INGRESS_LATENCY + design.stages * Stage.latency(design) + _EGRESS_LATENCY

    @classmethod
    def latency(cls, design: Design) -> int:
        return cls.pipeline_latency(design) + CreditFifo.latency

    @classmethod
    def fifo_depth(cls, design: Design) -> int:
        spare = max(design.fifo_stages - design.stages, 0) * Stage.latency(design)
        return CreditFifo.depth(cls.pipeline_latency(design) + spare)

    @staticmethod
    def rotation(design: Design) -> int:
        """The cell that an output frame starts at, modulo its length."""
        return design.stages * Stage.update_block(design).rotation

    def elaborate(self, platform: object) -> Module:
        m = Module()
        design, lattice = self._design, self._design.lattice
        m.submodules.guard = guard = RangeGuard(design.lane_bits, lattice.size, design.lanes)
        m.submodules.fifo = fifo = CreditFifo(design.fifo_width, self.fifo_depth(design))

        accepting = Signal()
        m.d.comb += accepting.eq(self.s_axis.tvalid & self.s_axis.tready)
        m.d.sync += self.s_axis.tready.eq(fifo.room)
        if design.frame_gap:
            with m.If(accepting & self.s_axis.tlast):
                m.d.sync += self.s_axis.tready.eq(0)
        accepted = delayed_flag(m, accepting, 1, "accepted")
        word = register(m, self.s_axis.tdata, "word_in")
        m.d.comb += [
            fifo.reserve.eq(accepted),
            guard.i.valid.eq(delayed_flag(m, accepted, 1, "valid_in")),
            guard.i.last.eq(delayed(m, self.s_axis.tlast, 2, "last_in")),
        ]
        for lane, port in enumerate(guard.i.data):
            level = word.word_select(lane, design.lane_bits) + -lattice.q_min % 2**design.lane_bits
            m.d.comb += port.eq(register(m, level, f"level_in_{lane}", design.lane_bits))

        step_count = register(m, self.active_stages, "step_count")
        levels, chain_error = guard.o, Signal(name="no_error")
        for index in range(design.stages):
            stage = Repeated("stage", Stage.ports(design), lambda: Stage(design))
            m.submodules[f"stage_{index}"] = stage
            wiring.connect(m, levels, stage.i)
            active = register(m, step_count > index, f"active_{index}")
            m.d.comb += [stage.active.eq(active), stage.error_in.eq(chain_error)]
            levels, chain_error = stage.o, stage.error_out

        # The stages reset a clock after the ports, and may emit once more in between.
        awake = ~register(m, ResetSignal(), "was_reset", 1)
        bad_count = step_count == 0
        if design.stages < 2 ** len(step_count) - 1:
            bad_count |= step_count > design.stages
        bad_count &= accepted
        with m.If(guard.error | delayed_flag(m, bad_count, 1, "bad_count") | (chain_error & awake)):
            m.d.sync += self.error.eq(1)

        q_bits = design.scheme.rule.certificate.q_bits
        states = [
            register(
                m,
                register(m, level, f"level_out_{lane}") + lattice.q_min % 2**q_bits,
                f"q_out_{lane}",
                q_bits,
            )
            for lane, level in enumerate(levels.data)
        ]
        m.d.comb += [
            fifo.i.valid.eq(delayed_flag(m, levels.valid & awake, _EGRESS_LATENCY, "valid_out")),
            fifo.i.payload.eq(Cat(*states, delayed(m, levels.last, _EGRESS_LATENCY, "last_out"))),
            fifo.o.ready.eq(self.m_axis.tready),
            self.m_axis.tvalid.eq(fifo.o.valid),
            self.m_axis.tlast.eq(fifo.o.payload[-1]),
        ]
        for lane in range(design.lanes):
            field = self.m_axis.tdata.word_select(lane, design.lane_bits)
            m.d.comb += field.eq(fifo.o.payload.word_select(lane, q_bits).as_signed())
        return m

"""One time step."""

from amaranth.hdl import ClockDomain, ClockSignal, DomainRenamer, Module, ResetSignal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..design import Design
from .beats import beats, delayed, delayed_flag, pass_framing, register
from .guard import RangeGuard
from .update import BoundedUpdate, PeriodicUpdate
from .window import Window


class Stage(wiring.Component):
    """``q'[i] = q[i] - (F[i+1/2] - F[i-1/2])``: look-up, window, transfer, update.

    An inactive stage closes every face, so it changes no level but keeps its latency and its
    rotation. Where the scheme can leave its range, a guard checks the result; errors pass down
    the chain a stage a clock, ahead of the data. ``rst`` and ``active`` are registered on entry,
    which leaves them a whole clock to cross the chip.

    Latency: the sum of the parts. Widths: levels ``q - q_min`` in and out.
    """

    def __init__(self, design: Design) -> None:
        self._design = design
        super().__init__(self.ports(design))

    @staticmethod
    def ports(design: Design) -> wiring.Signature:
        levels = beats(design.lattice.bits, design.lanes)
        return wiring.Signature(
            {
                "i": In(levels),
                "o": Out(levels),
                "active": In(1),
                "error_in": In(1),
                "error_out": Out(1),
            }
        )

    @staticmethod
    def update_block(design: Design) -> type[PeriodicUpdate | BoundedUpdate]:
        return PeriodicUpdate if design.scheme.boundary.periodic else BoundedUpdate

    @classmethod
    def latency(cls, design: Design) -> int:
        rule = design.rule
        guard = 0 if design.scheme.stays_in_range else RangeGuard.latency
        update = cls.update_block(design).latency
        return rule.lookup_latency + Window.latency + rule.transfer_latency + update + guard

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.domains.stage = domain = ClockDomain()
        m.d.comb += [
            domain.clk.eq(ClockSignal()),
            domain.rst.eq(register(m, ResetSignal(), "local_reset", 1)),
        ]
        m.submodules += DomainRenamer("stage")(self._datapath())
        return m

    def _datapath(self) -> Module:
        m = Module()
        design, rule, boundary = self._design, self._design.rule, self._design.scheme.boundary
        lanes, bits = design.lanes, design.sum_bits
        m.submodules.window = window = Window(rule.cell, lanes, boundary, rule.fixed_cell)
        m.submodules.update = update = self.update_block(design)(bits, lanes)

        for port, cell in zip(window.i.data, rule.lookup(m, self.i.data), strict=True):
            m.d.comb += port.eq(cell)
        pass_framing(m, self.i, window.i, rule.lookup_latency)

        inactive = register(m, ~self.active, "inactive")
        carried = window.right if boundary.periodic else window.left
        for lane, face in enumerate(update.i.data):
            closed = inactive | window.wall if boundary.has_wall and lane == lanes - 1 else inactive
            name = f"transfer_{lane}"
            transfer = rule.transfer(m, window.left[lane], window.right[lane], closed, bits, name)
            level = delayed(m, carried[lane].level, rule.transfer_latency, f"face_level_{lane}")
            m.d.comb += [face.transfer.eq(transfer), face.level.eq(level)]
        m.d.comb += [
            update.i.valid.eq(delayed_flag(m, window.valid, rule.transfer_latency, "face_valid")),
            update.i.last.eq(delayed(m, window.last, rule.transfer_latency, "face_last")),
        ]
        if not boundary.periodic:
            lead_in = delayed_flag(m, window.lead_in, rule.transfer_latency, "face_lead_in")
            m.d.comb += update.lead_in.eq(lead_in)

        if design.scheme.stays_in_range:
            wiring.connect(m, update.o, wiring.flipped(self.o))
            m.d.comb += self.error_out.eq(self.error_in)
        else:
            m.submodules.guard = guard = RangeGuard(bits, design.lattice.size, lanes)
            wiring.connect(m, update.o, guard.i)
            wiring.connect(m, guard.o, wiring.flipped(self.o))
            m.d.sync += self.error_out.eq(self.error_in | guard.error)
        return m

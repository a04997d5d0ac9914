"""One time step."""

from amaranth.hdl import Cat, ClockDomain, ClockSignal, DomainRenamer, Module, ResetSignal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..blocks.beats import beats, delayed_flag, pass_framing, register
from ..blocks.guard import RangeGuard
from ..blocks.repeated import ModuleLibrary
from ..design import Design
from .grid import GridSweep
from .line import LineSweep
from .sweep import Sweep


class Stage(wiring.Component):
    """``q'[i] = q[i] - (F[i+1/2] - F[i-1/2])``: look-up, window, transfer, update.

    An inactive stage closes every face, so it changes no level but keeps its latency and its
    rotation. Where the scheme can leave its range, a guard checks the result; errors pass down
    the chain a stage a clock, ahead of the data. The controls are registered on entry, which
    leaves them a whole clock to cross the chip. In our Verilog so is the reset.

    Latency: the sum of the parts. Widths: levels ``q - q_min`` in and out.
    """

    def __init__(self, design: Design) -> None:
        self._design = design
        super().__init__(self.ports(design))

    @staticmethod
    def ports(design: Design) -> wiring.Signature:
        levels = beats(design.level_bits, design.lanes)
        members = {"i": In(levels), "o": Out(levels), "active": In(1)}
        members |= {"flowing": In(1)} if design.cells else {}
        return wiring.Signature({**members, "error_in": In(1), "error_out": Out(1)})

    @staticmethod
    def sweep(design: Design) -> type[Sweep]:
        return GridSweep if design.cells else LineSweep

    @classmethod
    def latency(cls, design: Design) -> int:
        guard = 0 if design.scheme.stays_in_range else RangeGuard.latency
        return design.rule.lookup_latency + cls.sweep(design).latency(design) + guard

    def elaborate(self, platform: object) -> Module:
        if not isinstance(platform, ModuleLibrary):
            # A user's EnableInserter and ResetInserter do not reach into a local domain, and it
            # would not follow the edge or the kind of reset that the user's own domain has.
            return self._datapath()
        m = Module()
        m.domains.stage = domain = ClockDomain(local=True)
        m.d.comb += [
            domain.clk.eq(ClockSignal()),
            domain.rst.eq(register(m, ResetSignal(), "local_reset", 1)),
        ]
        m.submodules += DomainRenamer("stage")(self._datapath())
        return m

    def _datapath(self) -> Module:
        m = Module()
        design = self._design
        sweep = self.sweep(design)(design)
        m.submodules += sweep
        faults = look_up(m, design, self.i, sweep.i)
        m.d.comb += sweep.inactive.eq(register(m, ~self.active, "inactive"))
        if design.cells:
            m.d.comb += sweep.flowing.eq(register(m, self.flowing, "still_flowing"))

        results = [getattr(sweep, f"o{name}") for name in design.suffixes]
        if design.scheme.stays_in_range:
            m.d.comb += self.error_out.eq(self.error_in)
        else:
            for k, (name, part) in enumerate(zip(design.suffixes, design.parts, strict=True)):
                guard = RangeGuard(design.sum_bits[k], part.size, design.lanes)
                m.submodules[f"guard{name}"] = guard
                wiring.connect(m, results[k], guard.i)
                results[k] = guard.o
                faults.append(guard.error)
            m.d.sync += self.error_out.eq(Cat(self.error_in, sweep.fault, *faults).any())
        m.d.comb += [self.o.valid.eq(results[0].valid), self.o.last.eq(results[0].last)]
        for lane, port in enumerate(self.o.data):
            m.d.comb += port.eq(Cat(result.data[lane] for result in results))
        return m


def look_up(
    m: Module, design: Design, levels: wiring.PureInterface, cells: wiring.PureInterface
) -> list[Value]:
    """Drive ``cells`` from ``levels``. Returns a flag for a level without a cell, if any can be."""
    found = design.rule.lookup(m, levels.data)
    m.d.comb += [port.eq(cell) for port, cell in zip(cells.data, found, strict=True)]
    pass_framing(m, levels, cells, design.rule.lookup_latency)
    if not design.rule.can_fault:
        return []
    return [delayed_flag(m, cells.valid & Cat(cell.fault for cell in found).any(), 1, "no_cell")]

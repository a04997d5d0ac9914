"""The registers, over AXI4-Lite."""

from collections.abc import Sequence

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value, signed
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from . import registers
from .registers import Register

_SLVERR = 2
CYCLE_BITS = 48

AXI_LITE = wiring.Signature(
    {
        "awaddr": Out(registers.ADDRESS_BITS),
        "awvalid": Out(1),
        "awready": In(1),
        "wdata": Out(32),
        "wstrb": Out(4),
        "wvalid": Out(1),
        "wready": In(1),
        "bresp": In(2),
        "bvalid": In(1),
        "bready": Out(1),
        "araddr": Out(registers.ADDRESS_BITS),
        "arvalid": Out(1),
        "arready": In(1),
        "rdata": In(32),
        "rresp": In(2),
        "rvalid": In(1),
        "rready": Out(1),
    }
)


def flags_of(register: Register) -> data.StructLayout:
    return data.StructLayout({flag.lower(): 1 for flag in register.flags})


class Control(wiring.Component):
    """``command`` pulses for a write to ``CONTROL``. An access that the map lacks gets SLVERR.

    Latency: 2 clocks from a request to its response. Every output is a register.
    """

    def __init__(self, identity: int, mass_bits: Sequence[int]) -> None:
        self._identity = identity
        masses = data.StructLayout({f"sum_{k}": signed(bits) for k, bits in enumerate(mass_bits)})
        super().__init__(
            {
                "bus": In(AXI_LITE),
                "command": Out(flags_of(registers.CONTROL)),
                "steps": Out(32),
                "irq": Out(1),
                "status": In(flags_of(registers.STATUS)),
                "cycles": In(CYCLE_BITS),
                "mass_before": In(masses),
                "mass_after": In(masses),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        enabled = Signal()
        m.d.sync += self.irq.eq(enabled & self.status.done)
        self._writes(m, enabled)
        self._reads(
            m,
            {
                registers.ID: Const(self._identity, 32),
                registers.STATUS: self.status.as_value(),
                registers.INTERRUPT: enabled,
                registers.STEPS: self.steps,
                registers.VERSION: Const(registers.FORMAT_VERSION, 32),
                registers.CYCLES: self.cycles,
                registers.MASS_BEFORE: _side_by_side(self.mass_before),
                registers.MASS_AFTER: _side_by_side(self.mass_after),
            },
        )
        return m

    def _writes(self, m: Module, enabled: Signal) -> None:
        bus, taking = self.bus, Signal()
        m.d.comb += [bus.awready.eq(taking), bus.wready.eq(taking)]
        m.d.sync += taking.eq(bus.awvalid & bus.wvalid & ~taking & ~bus.bvalid)
        m.d.sync += self.command.eq(0)
        with m.If(bus.bready):
            m.d.sync += bus.bvalid.eq(0)
        with m.If(taking):
            m.d.sync += [bus.bvalid.eq(1), bus.bresp.eq(_SLVERR)]
            for register, target in (
                (registers.CONTROL, self.command.as_value()),
                (registers.INTERRUPT, enabled),
                (registers.STEPS, self.steps),
            ):
                with m.If(bus.awaddr[2:] == register.offset // 4):
                    m.d.sync += bus.bresp.eq(0)
                    for low in range(0, len(target), 8):
                        with m.If(bus.wstrb[low // 8]):
                            m.d.sync += target[low:][:8].eq(bus.wdata[low:])

    def _reads(self, m: Module, values: dict[Register, Value]) -> None:
        bus = self.bus
        m.d.sync += bus.arready.eq(bus.arvalid & ~bus.arready & ~bus.rvalid)
        with m.If(bus.rready):
            m.d.sync += bus.rvalid.eq(0)
        words = {
            register.offset // 4 + n: Cat(value, Const(0, 32 * register.words)).word_select(n, 32)
            for register, value in values.items()
            for n in range(register.words)
        }
        found, known = Const(0, 32), Const(0, 1)
        for place, word in words.items():
            addressed = bus.araddr[2:] == place
            found, known = found | Mux(addressed, word, 0), known | addressed
        with m.If(bus.arready):
            m.d.sync += [bus.rvalid.eq(1), bus.rdata.eq(found)]
            m.d.sync += bus.rresp.eq(Mux(known, 0, _SLVERR))


def _side_by_side(masses: data.View) -> Value:
    sums = (masses[name] for name in masses.shape().members)
    return Cat(Cat(each, each[-1].replicate(64 - len(each))) for each in sums)

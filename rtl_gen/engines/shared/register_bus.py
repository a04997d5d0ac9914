"""The engine's control registers, behind an AXI4-Lite port."""

from collections.abc import Sequence

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value, signed
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ...blocks.beats import delayed
from . import register_map as registers
from .register_map import Register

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
    """Return a struct with one bit for each of a register's flags, named in lower case."""
    return data.StructLayout({flag.lower(): 1 for flag in register.flags})


class Control(wiring.Component):
    """Serves the registers on ``bus``. An access that the register map lacks gets SLVERR.

    - ``command`` pulses with the bits of a write to ``CONTROL``, and ``steps`` holds ``STEPS``.
    - ``status``, ``cycles``, ``mass_before`` and ``mass_after`` are what the host reads from the
      registers of those names. ``ID`` reads ``identity``.
    - ``irq`` follows the status flag ``done``, if the host has enabled it.
    - ``extra`` holds an engine's own registers, and on ``update`` they all take the values
      in ``updated``. The host may write the ``settings`` among them while the engine is not busy,
      and may only read the ``readings``.

    The argument ``status`` is the engine's own status register, which names the flags.

    Latency: 2 clocks from a request to its response. Every output is a register. Widths: the bus
    has 32 data bits, and each row's mass has its entry of ``mass_bits``.
    """

    def __init__(
        self,
        identity: int,
        mass_bits: Sequence[int],
        status: Register = registers.STATUS,
        settings: Sequence[Register] = (),
        readings: Sequence[Register] = (),
    ) -> None:
        self._identity, self._rows = identity, len(mass_bits)
        self._settings, self._extra = settings, [*settings, *readings]
        extra = data.StructLayout({each.name.lower(): 32 for each in self._extra})
        masses = data.StructLayout({f"sum_{k}": signed(bits) for k, bits in enumerate(mass_bits)})
        super().__init__(
            {
                "bus": In(AXI_LITE),
                "command": Out(flags_of(registers.CONTROL)),
                "steps": Out(32),
                "irq": Out(1),
                "status": In(flags_of(status)),
                "cycles": In(CYCLE_BITS),
                "mass_before": In(masses),
                "mass_after": In(masses),
                "extra": Out(extra),
                "updated": In(extra),
                "update": In(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        enabled, page = Signal(), Signal(self._rows.bit_length())
        paged = {registers.MASS_PAGE: page} if self._rows > registers.MASS_ROWS else {}
        extra = {each: self.extra[each.name.lower()] for each in self._extra}
        m.d.sync += self.irq.eq(enabled & self.status.done)
        if extra:
            with m.If(self.update):
                m.d.sync += self.extra.eq(self.updated)
        self._writes(
            m,
            {
                registers.CONTROL: self.command.as_value(),
                registers.INTERRUPT: enabled,
                registers.STEPS: self.steps,
                **paged,
                **{each: extra[each] for each in self._settings},
            },
        )
        self._reads(
            m,
            {
                registers.ID: Const(self._identity, 32),
                registers.STATUS: self.status.as_value(),
                registers.INTERRUPT: enabled,
                registers.STEPS: self.steps,
                registers.VERSION: Const(registers.FORMAT_VERSION, 32),
                registers.CYCLES: self.cycles,
                registers.MASS_BEFORE: _shown(m, self.mass_before, page, "before"),
                registers.MASS_AFTER: _shown(m, self.mass_after, page, "after"),
                **paged,
                **extra,
            },
        )
        return m

    def _writes(self, m: Module, targets: dict[Register, Value]) -> None:
        bus, taking = self.bus, Signal()
        m.d.comb += [bus.awready.eq(taking), bus.wready.eq(taking)]
        m.d.sync += taking.eq(bus.awvalid & bus.wvalid & ~taking & ~bus.bvalid)
        m.d.sync += self.command.eq(0)
        with m.If(bus.bready):
            m.d.sync += bus.bvalid.eq(0)
        chosen = {each: _addressed(m, bus.awaddr, each.offset // 4, "writes") for each in targets}
        with m.If(taking):
            m.d.sync += [bus.bvalid.eq(1), bus.bresp.eq(_SLVERR)]
            for register, target in targets.items():
                is_locked = self.status.busy if register in self._settings else Const(0)
                with m.If(chosen[register] & ~is_locked):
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
            addressed = _addressed(m, bus.araddr, place, "reads")
            found, known = found | Mux(addressed, word, 0), known | addressed
        with m.If(bus.arready):
            m.d.sync += [bus.rvalid.eq(1), bus.rdata.eq(found)]
            m.d.sync += bus.rresp.eq(Mux(known, 0, _SLVERR))


def _addressed(m: Module, address: Value, word: int, name: str) -> Value:
    """Return a register that says whether a byte ``address`` is in the 32-bit ``word``.

    A request is taken a clock after it is offered, so there is time to decode its address first.
    """
    return delayed(m, address[2:] == word, 1, f"{name}_word_{word}")


def _shown(m: Module, masses: data.View, page: Value, name: str) -> Value:
    """Return the sums of a page side by side. Any that are beyond the last row read 0."""
    sums = [masses[member] for member in masses.shape().members]
    wide = Cat(Cat(each, each[-1].replicate(64 - len(each))) for each in sums)
    if len(sums) <= registers.MASS_ROWS:
        return wide
    bits = 64 * registers.MASS_ROWS
    shown = Signal(bits, name=f"shown_{name}")
    for number, low in enumerate(range(0, len(wide), bits)):
        with m.If(page == number):
            m.d.comb += shown.eq(wide[low:][:bits])
    return shown

"""The AXI4-Lite port behind which an engine's parts put their registers."""

from collections.abc import Iterable, Mapping

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import wiring

from ...blocks.beats import delayed
from .axi_channels import master
from .register_map import COMMAND, READ, SETTING, Register

AXI_LITE = master(address_bits=8, data_bits=32, lite=True)
_SLVERR = 2

Contents = dict[Register, Value | None]
"""What each of a part's registers holds, or None if this design goes without it."""


def serve(
    m: Module, bus: wiring.PureInterface, listed: Iterable[Register], held: Contents, busy: Value
) -> None:
    """Serve the ``listed`` registers on ``bus``. An access that they do not allow gets SLVERR.

    The bus drives what is ``held`` by each that can be written. A command lasts for one clock, and
    a setting is locked while the engine is ``busy``.

    Latency: 2 clocks from a request to its response. Every output is a register. Widths: 32 bits.
    """
    values = {each: value for each in listed if (value := held[each]) is not None}
    _writes(m, bus, {each: x for each, x in values.items() if each.access != READ}, busy)
    _reads(m, bus, {each: x for each, x in values.items() if each.access != COMMAND})


def _writes(
    m: Module, bus: wiring.PureInterface, targets: Mapping[Register, Value], busy: Value
) -> None:
    taking = Signal()
    m.d.comb += [bus.awready.eq(taking), bus.wready.eq(taking)]
    m.d.sync += taking.eq(bus.awvalid & bus.wvalid & ~taking & ~bus.bvalid)
    with m.If(bus.bready):
        m.d.sync += bus.bvalid.eq(0)
    with m.If(taking):
        m.d.sync += [bus.bvalid.eq(1), bus.bresp.eq(_SLVERR)]
    for register, target in targets.items():
        chosen = taking & _addressed(m, bus.awaddr, register.offset // 4, "writes")
        if register.access == COMMAND:
            m.d.sync += target.eq(0)
        with m.If(chosen & ~busy if register.access == SETTING else chosen):
            m.d.sync += bus.bresp.eq(0)
            for low in range(0, len(target), 8):
                with m.If(bus.wstrb[low // 8]):
                    m.d.sync += target[low:][:8].eq(bus.wdata[low:])


def _reads(m: Module, bus: wiring.PureInterface, values: Mapping[Register, Value]) -> None:
    m.d.sync += bus.arready.eq(bus.arvalid & ~bus.arready & ~bus.rvalid)
    with m.If(bus.rready):
        m.d.sync += bus.rvalid.eq(0)
    found, known = Const(0, 32), Const(0, 1)
    for register, value in values.items():
        for n in range(register.words):
            addressed = _addressed(m, bus.araddr, register.offset // 4 + n, "reads")
            word = Cat(value, Const(0, 32 * register.words)).word_select(n, 32)
            found, known = found | Mux(addressed, word, 0), known | addressed
    with m.If(bus.arready):
        m.d.sync += [bus.rvalid.eq(1), bus.rdata.eq(found), bus.rresp.eq(Mux(known, 0, _SLVERR))]


def _addressed(m: Module, address: Value, word: int, name: str) -> Value:
    """Return a register that says whether a byte ``address`` is in the 32-bit ``word``.

    A request is taken a clock after it is offered, so there is time to decode its address first.
    """
    return delayed(m, address[2:] == word, 1, f"{name}_word_{word}")

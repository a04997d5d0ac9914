"""A frame for timing a core on its own."""

from amaranth.hdl import Cat, Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..blocks.beats import register
from ..blocks.repeated import instance, ports
from ..core import StreamCore
from ..design import Design


class Harness(wiring.Component):
    """Puts a register on each of the core's ports, as the design around it would.

    So the paths to and from the ports count towards Fmax, no logic can be optimised away, and
    any width fits any package. The core's inputs come from a shift register that
    ``serial_in`` feeds, and its outputs fold into another, which ends at ``serial_out``.
    """

    def __init__(self, design: Design) -> None:
        self._design = design
        super().__init__({"serial_in": In(1), "serial_out": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        core, reset = StreamCore.ports(self._design).create(), Signal()
        m.submodules.core = instance(self._design.name, core, reset)
        inputs = Cat(reset, *(value for value, is_input in ports(core).values() if is_input))
        outputs = Cat(value for value, is_input in ports(core).values() if not is_input)

        # Inverting keeps a register from merging with the core's own copy of its neighbour.
        driven = Signal(len(inputs), reset_less=True)
        m.d.sync += driven.eq(Cat(self.serial_in, ~driven))
        m.d.comb += inputs.eq(driven)
        observed = register(m, outputs, "observed")
        folded = Signal.like(observed)
        m.d.sync += folded.eq(observed ^ Cat(0, folded))
        m.d.comb += self.serial_out.eq(folded[-1])
        return m

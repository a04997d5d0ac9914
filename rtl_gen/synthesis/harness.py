"""A frame for timing a core or an engine on its own."""

from amaranth.hdl import Cat, Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..blocks.beats import register
from ..blocks.repeated import instance, ports


class Harness(wiring.Component):
    """Puts a register on each port of a Verilog ``module``, as the design around it would.

    So the paths to and from the ports count towards Fmax, no logic can be optimised away, and
    any width fits any package. The core's inputs come from a shift register that
    ``serial_in`` feeds, and its outputs fold into another, which ends at ``serial_out``.
    """

    def __init__(self, module: str, signature: wiring.Signature) -> None:
        self._module, self._ports = module, signature
        super().__init__({"serial_in": In(1), "serial_out": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        core, reset = self._ports.create(), Signal()
        m.submodules.core = instance(self._module, core, reset)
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

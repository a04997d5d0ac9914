"""A frame for timing a core on its own."""

from amaranth.hdl import Cat, ClockSignal, Instance, Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..blocks.beats import register
from ..blocks.repeated import ports
from ..core import StreamCore
from ..design import Design


class Harness(wiring.Component):
    """Puts a register on each of the core's ports, as the design around it would.

    So the paths to and from the ports count towards Fmax, no logic can be optimised away, and
    any width fits any package. Inputs come from a shift register; outputs fold into another.
    """

    def __init__(self, design: Design) -> None:
        self._design = design
        super().__init__({"serial_in": In(1), "serial_out": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        core = ports(StreamCore.ports(self._design).create())
        inputs = {"rst": Signal(), **{n: v for n, (v, is_input) in core.items() if is_input}}
        outputs = {name: value for name, (value, is_input) in core.items() if not is_input}

        # Inverting keeps a register from merging with the core's own copy of its neighbour.
        driven = Signal(len(Cat(inputs.values())), reset_less=True)
        m.d.sync += driven.eq(Cat(self.serial_in, ~driven))
        m.d.comb += Cat(inputs.values()).eq(driven)
        observed = register(m, Cat(outputs.values()), "observed")
        folded = Signal.like(observed)
        m.d.sync += folded.eq(observed ^ Cat(0, folded))
        m.d.comb += self.serial_out.eq(folded[-1])

        m.submodules.core = Instance(
            self._design.name,
            i_clk=ClockSignal(),
            **{f"i_{name}": value for name, value in inputs.items()},
            **{f"o_{name}": value for name, value in outputs.items()},
        )
        return m

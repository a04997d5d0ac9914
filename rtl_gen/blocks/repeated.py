"""Blocks that are written out once and instantiated many times.

Amaranth writes every submodule out anew, ROM and all, which makes a long chain of stages take
minutes to generate and to synthesise.
"""

from collections.abc import Callable

from amaranth.hdl import ClockSignal, Instance, Module, ResetSignal, Value
from amaranth.lib import wiring


def ports(block: wiring.Component | wiring.PureInterface) -> dict[str, tuple[Value, bool]]:
    """Each port's Verilog name, its signal, and whether it is an input."""
    return {
        "_".join(map(str, path)): (Value.cast(value), member.flow == wiring.In)
        for path, member, value in block.signature.flatten(block)
    }


def instance(
    module: str, block: wiring.Component | wiring.PureInterface, reset: Value | None = None
) -> Instance:
    """The Verilog ``module``, on ``block``'s ports."""
    return Instance(
        module,
        ("i", "clk", ClockSignal()),
        ("i", "rst", ResetSignal() if reset is None else reset),
        *(("i" if is_in else "o", name, value) for name, (value, is_in) in ports(block).items()),
    )


class ModuleLibrary:
    """The platform under which ``Repeated`` blocks become instances; it collects their makers."""

    def __init__(self, prefix: str) -> None:
        self.prefix = prefix
        self.makers: dict[str, Callable[[], wiring.Component]] = {}


class Repeated(wiring.Component):
    """One copy of the block ``make()``, with the same ``signature``. Equal names, equal blocks."""

    def __init__(
        self, name: str, signature: wiring.Signature, make: Callable[[], wiring.Component]
    ) -> None:
        self._name = name
        self._make = make
        super().__init__(signature)

    def elaborate(self, platform: object) -> Module | Instance:
        if not isinstance(platform, ModuleLibrary):
            m = Module()
            m.submodules.block = block = self._make()
            wiring.connect(m, wiring.flipped(self), block)
            return m
        module = f"{platform.prefix}_{self._name}"
        platform.makers.setdefault(module, self._make)
        return instance(module, self)

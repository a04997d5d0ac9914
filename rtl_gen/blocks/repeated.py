"""Blocks that are written out once and instantiated many times.

Amaranth writes every submodule out anew, ROM and all, which makes a long chain of stages take
minutes to generate and to synthesise.
"""

from collections.abc import Callable
from functools import partial

from amaranth.hdl import ClockSignal, Const, Instance, Module, ResetSignal, Signal, Value
from amaranth.hdl._ast import Assign
from amaranth.lib import wiring

Maker = Callable[[], wiring.Component]


def ports(block: wiring.Component | wiring.PureInterface) -> dict[str, tuple[Value, bool]]:
    """Return each port's signal and whether it is an input, by the port's Verilog name."""
    found = {}
    for path, member, value in block.signature.flatten(block):
        name = "_".join(map(str, path))
        if name in found:
            raise NotImplementedError(f"no Verilog for two ports that are both named {name}")
        if not isinstance(value, Const):
            found[name] = Value.cast(value), member.flow == wiring.In
    return found


def instance(
    module: str, block: wiring.Component | wiring.PureInterface, reset: Value | None = None
) -> Instance:
    """Return the Verilog ``module`` on ``block``'s ports. ``reset`` replaces the domain's own."""
    cell = Instance(
        module,
        ("i", "clk", ClockSignal()),
        ("i", "rst", ResetSignal() if reset is None else reset),
        *(("i" if is_in else "o", name, value) for name, (value, is_in) in ports(block).items()),
    )
    # Amaranth emits no statement of an instance, but EnableInserter and ResetInserter change this
    # one like any other. That is how `follows_its_domain` detects them.
    cell.add_statements("sync", Signal(name="witness").eq(1))
    return cell


def follows_its_domain(cell: Instance) -> bool:
    """Return whether a cell from ``instance`` acts as plain logic in its place would.

    Our Verilog modules have a rising edge, a synchronous reset and no enable, so the cell's domain
    must too. The cell must be in a design that Amaranth has prepared.
    """
    return all(
        cell.domains[name].clk_edge == "pos"
        and not cell.domains[name].async_reset
        and all(isinstance(statement, Assign) for statement in statements)
        for name, statements in cell.statements.items()
    )


class ModuleLibrary:
    """The Amaranth platform under which ``Repeated`` blocks become instances of shared modules.

    It collects the *makers*, which are the functions that build those blocks.
    """

    def __init__(self, prefix: str) -> None:
        self.makers: list[tuple[str, Maker]] = []
        """A module's name with each maker that may give a different block from those before it."""
        self._prefix = prefix

    def add(self, name: str, make: Maker) -> str:
        """Note the maker of the block ``name``, and return the full name of its module."""
        module = f"{self._prefix}_{name}"
        if (module, _call(make)) not in ((known, _call(maker)) for known, maker in self.makers):
            self.makers.append((module, make))
        return module


def _call(make: Maker) -> list[int]:
    """Return a maker's key. Calls of one function on the very same objects give equal blocks."""
    if isinstance(make, partial) and not make.keywords:
        return [id(part) for part in (make.func, *make.args)]
    return [id(make)]


class Repeated(wiring.Component):
    """One copy of the block ``make()``, with the same ``signature``.

    Blocks of one ``name`` must be equal. Each is printed to check that, unless their makers are
    ``functools.partial`` calls on the same objects.
    """

    def __init__(self, name: str, signature: wiring.Signature, make: Maker) -> None:
        self._name = name
        self._make = make
        super().__init__(signature)

    def elaborate(self, platform: object) -> Module | Instance:
        if not isinstance(platform, ModuleLibrary):
            m = Module()
            m.submodules.block = block = self._make()
            wiring.connect(m, wiring.flipped(self), block)
            return m
        return instance(platform.add(self._name, self._make), self)

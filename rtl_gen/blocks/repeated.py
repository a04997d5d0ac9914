"""Blocks that are written out once and instantiated many times.

Amaranth writes every submodule out anew, ROM and all, which makes a long chain of stages take
minutes to generate and to synthesise.
"""

from collections.abc import Callable
from functools import partial

from amaranth.hdl import ClockSignal, Instance, Module, ResetSignal, Signal, Value
from amaranth.hdl._ast import Assign
from amaranth.lib import wiring

Maker = Callable[[], wiring.Component]


def ports(block: wiring.Component | wiring.PureInterface) -> dict[str, tuple[Value, bool]]:
    """Each port's Verilog name, its signal, and whether it is an input."""
    found = {}
    for path, member, value in block.signature.flatten(block):
        name = "_".join(map(str, path))
        if name in found:
            raise NotImplementedError(f"no Verilog for two ports that are both named {name}")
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
    # Amaranth emits no statement of an instance, but its wrappers change this one like any other.
    cell.add_statements("sync", Signal(name="witness").eq(1))
    return cell


def follows_its_domain(cell: Instance) -> bool:
    """Whether a cell from ``instance``, in a prepared design, acts as logic in its place would."""
    return all(
        cell.domains[name].clk_edge == "pos"
        and not cell.domains[name].async_reset
        and all(isinstance(statement, Assign) for statement in statements)
        for name, statements in cell.statements.items()
    )


class ModuleLibrary:
    """The platform under which ``Repeated`` blocks become instances; it collects their makers."""

    def __init__(self, prefix: str) -> None:
        self.makers: list[tuple[str, Maker]] = []
        """A module's name with each maker that may give a different block from those before it."""
        self._prefix = prefix

    def add(self, name: str, make: Maker) -> str:
        """Returns the module's full name."""
        module = f"{self._prefix}_{name}"
        if (module, _call(make)) not in ((known, _call(maker)) for known, maker in self.makers):
            self.makers.append((module, make))
        return module


def _call(make: Maker) -> list[int]:
    """Two makers that call one function on the very same objects give equal blocks."""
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

"""Claims about a Verilog module, written in Amaranth and inserted into its text."""

import re
from dataclasses import dataclass, field

from amaranth.hdl import Module, Signal, Value, ValueLike
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from fqnm_hw.golden.errors import InputError
from fqnm_hw.rtl_gen.verilog.convert import convert

_DECLARATION = re.compile(r"^\s*(?:input|output)?\s*(?:wire|reg)\s+(?:\[(\d+):0\]\s*)?(\w+)", re.M)
_ROM_WORDS = re.compile(r"initial begin\n((?: +rom\[\d+\] = [^;]+;\n)+) +end\n")


class Properties:
    """Logic ``m`` that watches the module ``host``, and drives nothing in it.

    The logic is reset by the host's wire ``reset``. A label may be used more than once.
    """

    def __init__(self, verilog: str, host: str, reset: str = "rst") -> None:
        self.host = host
        self._verilog, self._reset = verilog, reset
        self._inputs: dict[str, Signal] = {}
        self._outputs: dict[str, Value] = {}
        self._declarations: list[str] = []
        self._statements: list[str] = []
        self._aliases: dict[str, str] = {}
        self._widths: dict[str, dict[str, int]] = {}
        self.tap(reset)
        self.m = Module()

    def has(self, wire: str) -> bool:
        """Whether the wire is there. One that nothing reads is not written out."""
        return self._width(wire) is not None

    def tap(self, wire: str) -> Signal:
        """A wire of the host or, as ``stage_0.wire``, of one of its stages."""
        width = self._width(wire)
        if width is None:
            raise _unfamiliar(f"{self.host} has no signal {wire}")
        if "." not in wire:
            return self._input(wire, width)
        # Yosys drops the initial value of a register that is reached directly.
        instance, _, name = wire.partition(".")
        self._aliases[name] = f"wire [{width - 1}:0] formal_{name} = {name};"
        if (alias := f"\\{instance}.formal_{name} ") not in self._inputs:
            self._declarations.append(f"(* hierconn *) wire [{width - 1}:0] {alias};")
        return self._input(alias, width)

    def word(self, memory: str, address: Value) -> Signal:
        """A word of one of the host's memories."""
        return self._input(f"{memory}[{self._output(address)}]", len(self.tap(f"{memory}_data")))

    def free(self, width: int, *, constant: bool = False) -> Signal:
        """Any value at all, on each clock anew unless it is ``constant``."""
        name = f"formal_free_{len(self._inputs)}"
        kind = "anyconst" if constant else "anyseq"
        self._declarations.append(f"(* {kind} *) reg [{width - 1}:0] {name};")
        return self._input(name, width)

    def claim(self, label: str, holds: ValueLike, when: ValueLike = 1) -> None:
        self._state("assert", label, ~Value.cast(when).bool() | Value.cast(holds).bool())

    def assume(self, label: str, holds: ValueLike, when: ValueLike = 1) -> None:
        self._state("assume", label, ~Value.cast(when).bool() | Value.cast(holds).bool())

    def cover(self, label: str, event: Value) -> None:
        self._state("cover", label, event.bool())

    def steer(self, choice: Value) -> None:
        """Narrows the search for the cover, and for that alone."""
        self._statements += ["`ifdef COVER", f"assume property ({self._output(choice)});", "`endif"]

    def text(self) -> str:
        """The Verilog, with the properties at the end of the host."""
        inputs = {f"tap_{n}": pair for n, pair in enumerate(self._inputs.items())}
        checker = _Checker(self.m, {port: tap for port, (_, tap) in inputs.items()}, self._outputs)
        connections = [".clk(clk)", f".rst({self._reset})"]
        connections += [f".{port}({source})" for port, (source, _) in inputs.items()]
        connections += [f".{name}({name})" for name in self._outputs]
        module = f"{self.host}_formal"
        instance = f"{module} formal ({', '.join(connections)});"
        added = {self._span(self.host)[1]: [*self._declarations, instance, *self._statements]}
        if self._aliases:
            added[self._span(f"{self.host}_stage")[1]] = list(self._aliases.values())
        text = self._verilog
        for end in sorted(added, reverse=True):
            text = "\n".join([text[:end], *added[end], text[end:]])
        return text + convert(checker, module)

    def _state(self, kind: str, label: str, truth: Value) -> None:
        wire = self._output(truth)
        self._statements.append(f"{label}_{len(self._outputs)}: {kind} property ({wire});")

    def _input(self, source: str, width: int) -> Signal:
        return self._inputs.setdefault(source, Signal(width, name="tap"))

    def _output(self, value: Value) -> str:
        name = f"formal_{len(self._outputs)}"
        self._outputs[name] = value
        self._declarations.append(f"wire [{len(value) - 1}:0] {name};")
        return name

    def _width(self, wire: str) -> int | None:
        instance, _, name = wire.rpartition(".")
        module = f"{self.host}_stage" if instance else self.host
        if module not in self._widths:
            text = self._verilog[slice(*self._span(module))]
            self._widths[module] = {n: int(top or 0) + 1 for top, n in _DECLARATION.findall(text)}
        return self._widths[module].get(name)

    def _span(self, module: str) -> tuple[int, int]:
        found = re.search(rf"^module {module}\b.*?(?=^endmodule)", self._verilog, re.M | re.S)
        if not found:
            raise _unfamiliar(f"it has no module {module}")
        return found.span()


class _Checker(wiring.Component):
    def __init__(self, m: Module, inputs: dict[str, Signal], outputs: dict[str, Value]) -> None:
        self._m = m
        super().__init__(
            {name: In(len(tap)) for name, tap in inputs.items()}
            | {name: Out(len(value)) for name, value in outputs.items()}
        )
        m.d.comb += [tap.eq(getattr(self, name)) for name, tap in inputs.items()]
        m.d.comb += [getattr(self, name).eq(value) for name, value in outputs.items()]

    def elaborate(self, platform: object) -> Module:
        return self._m


@dataclass
class Obligation:
    """One theorem, ready for the solver."""

    name: str
    properties: Properties
    depth: int
    """Of the induction."""
    reach: int
    """The clocks from power-up in which its cover, or a likely fault, shows."""
    statements: list[str]
    assumptions: list[str] = field(default_factory=list)
    cuts: list[str] = field(default_factory=list)
    """Yosys selections whose values are made arbitrary, since the theorem holds for any."""
    earliest_cover: int = 0
    reads_roms: bool = False

    def text(self) -> str:
        """Yosys takes quadratic time over a long ``initial`` block, so each word gets its own."""

        def apart(block: re.Match[str]) -> str:
            return re.sub(r"(?m)^ +", "initial ", block[1]) if self.reads_roms else ""

        return _ROM_WORDS.sub(apart, self.properties.text())


def below(a: ValueLike, b: ValueLike) -> Value:
    """``a < b``, signed or not."""
    return (Value.cast(a) - b)[-1]


def _unfamiliar(problem: str) -> InputError:
    fix = "Give a file that `fqnm generate` wrote for this spec, with its names unchanged"
    return InputError("verilog", problem, fix)

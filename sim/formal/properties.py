# amaranth: UnusedElaboratable=no
# A file that is refused leaves its checker half built, which is no cause for a warning.
"""Claims about a Verilog module, written in Amaranth, for the solver and for a simulator."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, NamedTuple

from amaranth.hdl import Cat, Const, Module, Signal, Value, ValueLike
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from fqnm_hw.golden.errors import InputError
from fqnm_hw.rtl_gen.verilog.convert import convert

_COMMENT_OR_ATTRIBUTE = re.compile(r"//[^\n]*|/\*.*?\*/|\(\*(?!\)).*?\*\)", re.S)
_DECLARATION = re.compile(r"\b(?:wire|reg)\s+(?:signed\s+)?(?:\[(\d+):(\d+)\]\s*)?(\w+)")
_ROM_WORDS = re.compile(r"initial begin\n((?: +rom\[\d+\] = [^;]+;\n)+) +end\n")


class Statement(NamedTuple):
    """The checker's output ``wire`` is high whenever this holds."""

    kind: Literal["assert", "assume", "cover"]
    label: str
    wire: str


class _Source(NamedTuple):
    """What drives an input of the checker, in Verilog, for each of the two tools.

    In the simulator's form, ``{host}`` stands for the path of the watched instance.
    """

    for_solver: str
    for_simulator: str


class Properties:
    """Logic ``m`` that watches the module ``host``, and drives nothing in it.

    The logic is reset by the host's wire ``reset``. A label may be used more than once. Add
    nothing after asking for the Verilog, which is made only once.
    """

    def __init__(self, theorem: str, verilog: str, host: str, reset: str = "rst") -> None:
        self.theorem, self.host, self._module = theorem, host, f"{host}_formal_{theorem}"
        self._verilog, self._reset = verilog, reset
        self.statements: list[Statement] = []
        self._inputs: dict[_Source, Signal] = {}
        self._outputs: dict[str, Value] = {}
        self._declarations: list[str] = []
        self._steering: list[str] = []
        self._aliases: dict[str, str] = {}
        self._declared: dict[str, dict[str, dict[str, range]]] = {}
        self.tap(reset)
        self.m = Module()

    def has(self, wire: str) -> bool:
        """Whether the wire is there. One that nothing reads is not written out."""
        return bool(self._pieces(wire))

    def tap(self, wire: str) -> Value:
        """Return a value that follows a wire of the host or, as ``stage_0.wire``, of a stage.

        A bit that nothing reads is not written out either, and is 0 here.
        """
        pieces = self._required(wire)
        return _spread(Cat(self._piece(x, len(bits)) for x, bits in pieces.items()), pieces)

    def holds(self, wire: str, value: Value) -> Value:
        """Whether each bit that a wire has is that of a value."""
        return _agree(self.tap(wire), value, self._pieces(wire))

    def _required(self, wire: str) -> dict[str, range]:
        if not (pieces := self._pieces(wire)):
            raise _unfamiliar(f"{self.host} has no signal {wire}")
        return pieces

    def _piece(self, wire: str, width: int) -> Signal:
        if "." not in wire:
            return self._input(_Source(wire, f"{{host}}.{wire}"), width)
        # Yosys drops the initial value of a register that is reached directly.
        instance, _, name = wire.partition(".")
        self._aliases[name] = f"wire [{width - 1}:0] formal_{name} = {name};"
        source = _Source(f"\\{instance}.formal_{name} ", f"{{host}}.{wire}")
        if source not in self._inputs:
            self._declarations.append(f"(* hierconn *) wire [{width - 1}:0] {source.for_solver};")
        return self._input(source, width)

    def port(self, name: str, width: int) -> Value:
        """A port of the host, which must be as wide as the spec makes it."""
        if (found := len(self.tap(name))) != width:
            raise _unfamiliar(f"its {name} has {found} bits, and this spec's has {width}")
        return self.tap(name)

    def stores(self, memory: str, address: Value, value: Value) -> Value:
        """Whether a word of one of the host's memories is a value, in the bits that it keeps."""
        word, pieces = f"{memory}[{self._output(address)}]", self._required(f"{memory}_data")
        found = self._input(_Source(word, f"{{host}}.{word}"), sum(map(len, pieces.values())))
        return _agree(_spread(found, pieces), value, pieces)

    def free(self, width: int, *, constant: bool = False, in_trial: int | str = 0) -> Signal:
        """Return a value that the solver chooses freely, anew on each clock unless ``constant``.

        A simulator needs one value, which is ``in_trial``: a number, or a wire of the bench.
        """
        name = f"formal_free_{len(self._inputs)}"
        kind = "anyconst" if constant else "anyseq"
        self._declarations.append(f"(* {kind} *) reg [{width - 1}:0] {name};")
        example = in_trial if isinstance(in_trial, str) else f"{width}'d{in_trial}"
        return self._input(_Source(name, example), width)

    def claim(self, label: str, holds: ValueLike, when: ValueLike = 1) -> None:
        """Assert that ``holds`` is true on every clock on which ``when`` is."""
        self.statements.append(Statement("assert", label, self._implication(when, holds)))

    def assume(self, label: str, holds: ValueLike, when: ValueLike = 1) -> None:
        self.statements.append(Statement("assume", label, self._implication(when, holds)))

    def cover(self, label: str, event: Value) -> None:
        """Require some run to reach ``event``, which shows that the claims are not vacuous."""
        self.statements.append(Statement("cover", label, self._output(_truth(event))))

    def steer(self, choice: Value) -> None:
        """Assume ``choice`` in the solver's search for the cover, and nowhere else."""
        self._steering.append(f"assume property ({self._output(choice)});")

    def text(self) -> str:
        """For the solver: the Verilog, with the properties at the end of the host."""
        sources = [source.for_solver for source in self._inputs]
        lines = [*self._declarations, self._instance(self._reset, sources)]
        for number, (kind, label, wire) in enumerate(self.statements):
            lines.append(f"{label}_{number}: {kind} property ({wire});")
        added = {self._span(self.host)[1]: [*lines, "`ifdef COVER", *self._steering, "`endif"]}
        if self._aliases:
            added[self._span(f"{self.host}_stage")[1]] = list(self._aliases.values())
        text = self._verilog
        for end in sorted(added, reverse=True):
            text = "\n".join([text[:end], *added[end], text[end:]])
        return text + self.checker

    def watching(self, path: str) -> list[str]:
        """For a bench: the lines that attach the checker to the instance of the host at ``path``.

        They declare each statement's wire, and leave the Verilog under test as it is.
        """
        wires = [f"wire [{len(value) - 1}:0] {name};" for name, value in self._outputs.items()]
        sources = [source.for_simulator.format(host=path) for source in self._inputs]
        return [*wires, self._instance(f"{path}.{self._reset}", sources)]

    @cached_property
    def checker(self) -> str:
        """The logic ``m``, as a Verilog module."""
        inputs = {f"tap_{n}": tap for n, tap in enumerate(self._inputs.values())}
        return convert(_Checker(self.m, inputs, self._outputs), self._module)

    def _instance(self, reset: str, sources: list[str]) -> str:
        connections = [".clk(clk)", f".rst({reset})"]
        connections += [f".tap_{n}({source})" for n, source in enumerate(sources)]
        connections += [f".{name}({name})" for name in self._outputs]
        return f"{self._module} formal (\n" + ",\n".join(connections) + ");"

    def _implication(self, when: ValueLike, holds: ValueLike) -> str:
        return self._output(~_truth(when) | _truth(holds))

    def _input(self, source: _Source, width: int) -> Signal:
        return self._inputs.setdefault(source, Signal(width, name="tap"))

    def _output(self, value: Value) -> str:
        name = f"formal_{len(self._outputs)}"
        self._outputs[name] = value
        self._declarations.append(f"wire [{len(value) - 1}:0] {name};")
        return name

    def _pieces(self, wire: str) -> dict[str, range]:
        """Return the names under which the bits of a wire are declared, lowest first."""
        instance, dot, name = wire.rpartition(".")
        module = f"{self.host}_stage" if instance else self.host
        if module not in self._declared:
            text = _COMMENT_OR_ATTRIBUTE.sub("", self._verilog[slice(*self._span(module))])
            self._declared[module] = wires = defaultdict[str, dict[str, range]](dict)
            for top, low, piece in _DECLARATION.findall(text):
                bits = range(int(low or 0), int(top or 0) + 1)
                wires[piece.removesuffix(f"_at_{low}") if bits.start else piece][piece] = bits
        found = sorted(self._declared[module][name].items(), key=lambda each: each[1].start)
        return {instance + dot + piece: bits for piece, bits in found}

    def _span(self, module: str) -> tuple[int, int]:
        found = re.search(rf"^module {module}\b.*?(?=^endmodule)", self._verilog, re.M | re.S)
        if not found:
            raise _unfamiliar(f"it has no module {module}")
        return found.span()


def _agree(found: Value, value: Value, pieces: Mapping[str, range]) -> Value:
    """Return whether two values are the same in the bits of a wire's pieces."""
    return (found ^ value) & sum(2**bits.stop - 2**bits.start for bits in pieces.values()) == 0


def _spread(packed: Value, pieces: Mapping[str, range]) -> Value:
    """Return some bits in the places of a wire's pieces, with zeros between them."""
    found = Cat()
    for bits in pieces.values():
        found = Cat(found, Const(0, bits.start - len(found)), packed[: len(bits)])
        packed = packed[len(bits) :]
    return found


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

    properties: Properties
    depth: int
    """The k of the k-induction, in clocks."""
    reach: int
    """The clocks from power-up in which its cover, or a likely fault, shows."""
    statements: list[str]
    assumptions: list[str] = field(default_factory=list)
    cuts: list[str] = field(default_factory=list)
    """Yosys selections whose values are made arbitrary, since the theorem holds for any."""
    earliest_cover: int = 0
    reads_roms: bool = False

    @property
    def name(self) -> str:
        return self.properties.theorem

    def text(self) -> str:
        """Return the Verilog for the solver. It has the ROMs' contents only if it ``reads_roms``.

        Yosys takes quadratic time over a long ``initial`` block, so each word gets its own.
        """

        def apart(block: re.Match[str]) -> str:
            return re.sub(r"(?m)^ +", "initial ", block[1]) if self.reads_roms else ""

        return _ROM_WORDS.sub(apart, self.properties.text())


def in_words(labels: Iterable[str]) -> str:
    """The claims of these labels as a person reads them, each once."""
    return ", ".join(f'"{label.replace("_", " ")}"' for label in dict.fromkeys(labels))


def below(a: ValueLike, b: ValueLike) -> Value:
    """``a < b``, signed or not."""
    return (Value.cast(a) - b)[-1]


def _truth(value: ValueLike) -> Value:
    cast = Value.cast(value)
    return cast if len(cast) == 1 else cast.bool()


def _unfamiliar(problem: str) -> InputError:
    fix = "Give a file that `fqnm generate` wrote for this spec, with its names unchanged"
    return InputError("verilog", problem, fix)

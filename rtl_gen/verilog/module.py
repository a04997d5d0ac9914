"""Print a flat Amaranth netlist as one Verilog-2001 module.

Amaranth's own back end, through Yosys, gives numbered temporaries, ports named after whichever
alias comes first, mismatched widths that fail lint, and ``always @*`` blocks that four-state
simulators do not run at time 0. This prints only continuous assignments and clocked blocks, and
only the logic that an output depends on.
"""

import json
from collections.abc import Mapping

from amaranth.hdl import _nir as nir

from .expressions import Expressions, bare
from .naming import Names, Wire, declaration, identifier, literal, output_bits

PortAttributes = Mapping[str, Mapping[str, str]]

# Quartus gives up on a loop after 5000 iterations.
_LONGEST_LOOP = 4096


class ModulePrinter:
    """Prints ``netlist`` as the module ``name``.

    ``ports`` has every port, in order, with its attributes.
    """

    def __init__(self, netlist: nir.Netlist, name: str, ports: PortAttributes) -> None:
        self._netlist = netlist
        self._name = name
        self._port_attributes = ports
        self._names = Names(netlist)
        self._expressions = Expressions(netlist, self._names)

    def text(self) -> str:
        outputs = [
            f"assign {port} = {self._value(port, nets)};"
            for port, nets in self._netlist.top.ports_o.items()
        ]
        blocks = []
        for index, cell in enumerate(self._netlist.cells):
            if isinstance(cell, nir.Instance):
                blocks.append(self._instance(index, cell))
            elif isinstance(cell, nir.Memory):
                blocks.append(self._memory(index, cell))

        # Defining a wire mentions others, so work outwards from the outputs until none is new.
        definitions: dict[Wire, tuple[list[str], list[str]]] = {}
        while pending := [wire for wire in self._expressions.used if wire not in definitions]:
            definitions.update({wire: self._define(wire) for wire in pending})
        in_order = [definitions[w] for w in sorted(definitions, key=lambda w: w.nets[0])]
        declarations = [line for declared, _ in in_order for line in declared]
        logic = [line for _, statements in in_order for line in statements]

        body = "\n\n".join(
            "\n".join(_indented(section))
            for section in (declarations, logic, *blocks, outputs)
            if section
        )
        return f"module {self._name} (\n{self._ports()}\n);\n{body}\nendmodule\n"

    def _ports(self) -> str:
        top, entries = self._netlist.top, []
        for port, attributes in self._port_attributes.items():
            if port in top.ports_i:
                declared = f"input  wire {declaration(port, top.ports_i[port][1])}"
            else:
                declared = f"output wire {declaration(port, len(top.ports_o[port]))}"
            entries.append("\n".join(_indented([*_attributes(attributes), declared])))
        return ",\n".join(entries)

    def _value(self, subject: str, nets: nir.Value) -> str:
        self._expressions.subject = subject
        return bare(self._expressions.of(nets))

    def _define(self, wire: Wire) -> tuple[list[str], list[str]]:
        """A wire's declaration and the statements that drive it."""
        cell = self._netlist.cells[wire.nets[0].cell]
        self._expressions.subject = wire.name
        if isinstance(cell, nir.Top):
            return [], []
        if isinstance(cell, nir.Instance):
            return [f"wire {wire.declared};"], []
        if isinstance(cell, nir.SyncReadPort):
            return [f"reg  {wire.declared};"], []
        if not isinstance(cell, nir.FlipFlop):
            logic = bare(self._expressions.logic(wire.nets))
            return [f"wire {wire.declared};"], [f"assign {wire.name} = {logic};"]

        low, width = wire.nets[0].bit, len(wire.nets)
        branches, default = self._expressions.branches(cell.data[low : low + width])
        clauses = [
            f"if ({bare(condition)}) {wire.name} <= {self._value(wire.name, value)};"
            for condition, value in branches
        ]
        if tuple(default) != wire.nets or not clauses:
            clauses.append(f"{wire.name} <= {self._value(wire.name, default)};")
        initial, events = literal(cell.init >> low, width), self._edge(cell)
        if cell.arst != nir.Net.from_const(0):
            reset = self._expressions.of([cell.arst])
            events += f" or posedge {reset}"
            clauses.insert(0, f"if ({bare(reset)}) {wire.name} <= {initial};")
        clauses[1:] = [f"else {clause}" for clause in clauses[1:]]
        return [f"reg  {wire.declared} = {initial};"], _always(events, clauses)

    def _edge(self, cell: nir.Cell) -> str:
        return f"{cell.clk_edge}edge {self._expressions.of([cell.clk])}"

    def _instance(self, index: int, cell: nir.Instance) -> list[str]:
        name = self._names.cells[index]
        outputs = {port: output_bits(index, *place) for port, place in cell.ports_o.items()}
        connections = [
            f".{identifier(port)}({self._value(f'{name}_{port}', nets) if nets else ''}),"
            for port, nets in (cell.ports_i | outputs).items()
        ]
        connections[-1:] = [last.rstrip(",") for last in connections[-1:]]
        return [f"{identifier(cell.type)} {name} (", *_indented(connections), ");"]

    def _memory(self, index: int, cell: nir.Memory) -> list[str]:
        if not cell.width:
            return []
        name = self._names.cells[index]
        if not cell.depth:
            raise NotImplementedError(f"no Verilog for the memory {name}, which has no words")
        lines = _attributes(cell.attributes)
        lines.append(f"reg {declaration(name, cell.width)} [0:{cell.depth - 1}];")
        if any(cell.init):
            size = 2**cell.width
            words = [f"{name}[{a}] = {cell.width}'h{w % size:x};" for a, w in enumerate(cell.init)]
            lines += ["initial begin", *_indented(words), "end"]
        else:
            lines += self._zeroed(name, cell.depth)

        for port_index, port in enumerate(self._netlist.cells):
            if getattr(port, "memory", None) != index:
                continue
            word = f"{name}[{self._value(f'{name}_address', port.addr) if port.addr else 0}]"
            if isinstance(port, nir.SyncWritePort) and len(set(port.en)) == 1:
                enable, action = port.en[0], f"{word} <= {self._value(name, port.data)};"
            elif isinstance(port, nir.SyncReadPort) and not port.transparent_for:
                target = self._value(name, output_bits(port_index, 0, port.width))
                enable, action = port.en, f"{target} <= {word};"
            else:
                # Vendor tools infer these wrongly, so no component may use them.
                raise NotImplementedError(
                    f"no Verilog for an asynchronous, transparent or partial port of {name}"
                )
            if enable != nir.Net.from_const(1):
                action = f"if ({self._value(name, [enable])}) {action}"
            lines += _always(self._edge(port), [action])
        return lines

    def _zeroed(self, memory: str, depth: int) -> list[str]:
        """Clear a memory, with as many loops within each other as keeps each of them short."""
        strides = [1]
        while strides[0] * _LONGEST_LOOP < depth:
            strides.insert(0, strides[0] * _LONGEST_LOOP)
        counters = [self._names.reserve(f"{memory}_index") for _ in strides]
        loops: list[str] = []
        start = "0"
        for n, stride in zip(counters, strides, strict=True):
            within = f"{n} < {start} + {stride * _LONGEST_LOOP} && " if loops else ""
            loops.append(f"for ({n} = {start}; {within}{n} < {depth}; {n} = {n} + {stride})")
            start = n
        loops[-1] += f" {memory}[{counters[-1]}] = 0;"
        return [f"integer {', '.join(counters)};", f"initial {loops[0]}", *_indented(loops[1:])]


def _attributes(attributes: Mapping[str, str | int]) -> list[str]:
    """Return a line for each attribute, to stand above the declaration that it belongs to."""
    return [f"(* {identifier(key)} = {json.dumps(value)} *)" for key, value in attributes.items()]


def _always(events: str, clauses: list[str]) -> list[str]:
    if len(clauses) == 1 and not clauses[0].startswith("if "):
        return [f"always @({events}) {clauses[0]}"]
    return [f"always @({events})", *_indented(clauses)]


def _indented(lines: list[str]) -> list[str]:
    return [f"    {line}" for line in lines]

"""Print a flat Amaranth netlist as one Verilog-2001 module.

Amaranth's own back end, through Yosys, gives numbered temporaries, ports named after whichever
alias comes first, mismatched widths that fail lint, and ``always @*`` blocks that four-state
simulators do not run at time 0. This prints only continuous assignments and clocked blocks, and
only the bits that an output depends on. A signal that must keep some that nothing reads has a
waiver for Verilator's lint.
"""

import json
from collections.abc import Mapping

from amaranth.hdl import _nir as nir

from .expressions import Expressions, bare
from .naming import Names, Nets, Wire, declaration, identifier, literal, output_bits

PortAttributes = Mapping[str, Mapping[str, str]]

# Quartus gives up on a loop after 5000 iterations.
_LONGEST_LOOP = 4096
_ONLY_CARRIES = "The low bits of {} only make a carry."
_UNREAD = {
    nir.Top: "The interface has {}, though not all of it is needed here.",
    nir.Instance: "An instance drives {}, though not all of it is needed here.",
    nir.SyncReadPort: "Only the other port of its memory needs all the bits of {}.",
}


def waived(warning: str, reason: str, *lines: str) -> list[str]:
    """Return a declaration, about which Verilator will not give a ``warning``."""
    return [
        f"/* verilator lint_off {warning} */ // {reason}",
        *lines,
        f"/* verilator lint_on {warning} */",
    ]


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
        definitions: dict[Wire, tuple[str, list[str]]] = {}
        while pending := [wire for wire in self._expressions.used if wire not in definitions]:
            definitions.update({wire: self._define(wire) for wire in pending})
        wires = sorted(definitions, key=lambda wire: wire.nets[0])
        declared = (self._waived(w, definitions[w][0]) for w in wires if definitions[w][0])
        declarations = [line for lines in declared for line in lines]
        logic = [line for wire in wires for line in definitions[wire][1]]

        body = "\n\n".join(
            "\n".join(_indented(section))
            for section in (declarations, logic, *blocks, outputs)
            if section
        )
        return f"module {self._name} (\n{self._ports()}\n);\n{body}\nendmodule\n"

    def _ports(self) -> str:
        top, lines = self._netlist.top, []
        for number, (port, attributes) in enumerate(self._port_attributes.items(), 1):
            comma = "," * (number < len(self._port_attributes))
            notes = _attributes(attributes)
            if port in top.ports_i:
                wire = self._names.wires[nir.Net.from_cell(0, top.ports_i[port][0])]
                lines += self._waived(wire, *notes, f"input  wire {wire.declared}{comma}")
            else:
                lines += [*notes, f"output wire {declaration(port, len(top.ports_o[port]))}{comma}"]
        return "\n".join(_indented(lines))

    def _waived(self, wire: Wire, *declared: str) -> list[str]:
        """Return a declaration, with the reason for any of its bits that nothing reads."""
        if len(self._expressions.used.get(wire, ())) == len(wire.nets):
            return [*declared]
        reason = _UNREAD.get(type(self._netlist.cells[wire.nets[0].cell]), _ONLY_CARRIES)
        return waived("UNUSEDSIGNAL", reason.format(wire.name), *declared)

    def _value(self, subject: str, nets: nir.Value) -> str:
        self._expressions.subject = subject
        return bare(self._expressions.of(nets))

    def _define(self, wire: Wire) -> tuple[str, list[str]]:
        """A wire's declaration and the statements that drive it."""
        cell = self._netlist.cells[wire.nets[0].cell]
        self._expressions.subject = wire.name
        if isinstance(cell, nir.Top):
            return "", []
        if isinstance(cell, nir.Instance):
            return f"wire {wire.declared};", []
        if isinstance(cell, nir.SyncReadPort):
            return f"reg  {wire.declared};", []
        if not isinstance(cell, nir.FlipFlop):
            logic = bare(self._expressions.logic(wire.nets))
            return f"wire {wire.declared};", [f"assign {wire.name} = {logic};"]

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
        return f"reg  {wire.declared};", [
            f"initial {wire.name} = {initial};",
            *_always(events, clauses),
        ]

    def _driven(self, nets: Nets) -> str:
        """Return the whole wires that an instance or a memory drives, which does not read them."""
        wires = dict.fromkeys(self._names.wires[net] for net in reversed(nets))
        for wire in wires:
            self._expressions.used.setdefault(wire, set())
        names = ", ".join(wire.name for wire in wires)
        return f"{{{names}}}" if len(wires) > 1 else names

    def _edge(self, cell: nir.Cell) -> str:
        return f"{cell.clk_edge}edge {self._expressions.of([cell.clk])}"

    def _instance(self, index: int, cell: nir.Instance) -> list[str]:
        name = self._names.cells[index]
        joined = {
            x: self._value(f"{name}_{x}", nets) if nets else "" for x, nets in cell.ports_i.items()
        }
        joined |= {x: self._driven(output_bits(index, *place)) for x, place in cell.ports_o.items()}
        connections = [f".{identifier(port)}({value})," for port, value in joined.items()]
        connections[-1:] = [last.rstrip(",") for last in connections[-1:]]
        return [f"{identifier(cell.type)} {name} (", *_indented(connections), ");"]

    def _memory(self, index: int, cell: nir.Memory) -> list[str]:
        ports = {
            n: x for n, x in enumerate(self._netlist.cells) if getattr(x, "memory", None) == index
        }
        live = self._names.live
        kept = [x for x in range(cell.width) if any(nir.Net.from_cell(n, x) in live for n in ports)]
        if not kept:
            return []
        name, width = self._names.cells[index], len(kept)
        if not cell.depth:
            raise NotImplementedError(f"no Verilog for the memory {name}, which has no words")
        lines = _attributes(cell.attributes)
        lines.append(f"reg {declaration(name, width)} [0:{cell.depth - 1}];")
        if any(cell.init):
            first = cell.init
            if width < cell.width:
                first = [sum((word >> x & 1) << n for n, x in enumerate(kept)) for word in first]
            words = [f"{name}[{a}] = {width}'h{w % 2**width:x};" for a, w in enumerate(first)]
            lines += ["initial begin", *_indented(words), "end"]
        else:
            lines += self._zeroed(name, cell.depth)

        for port_index, port in ports.items():
            word = f"{name}[{self._value(f'{name}_address', port.addr) if port.addr else 0}]"
            if isinstance(port, nir.SyncWritePort) and len(set(port.en)) == 1:
                data = self._value(name, [port.data[x] for x in kept])
                enable, action = port.en[0], f"{word} <= {data};"
            elif isinstance(port, nir.SyncReadPort) and not port.transparent_for:
                target = self._driven([nir.Net.from_cell(port_index, x) for x in kept])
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

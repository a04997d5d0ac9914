"""One circuit for each kind of operation, which all the instructions of a beat share."""

import itertools
import operator
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from amaranth.hdl import Cat, Module, Signal, Value

from fqnm_hw.golden.fixed.graph import Graph, Node

from ..blocks.beats import register
from ..blocks.rom import Rom, Table
from ..fixed.pipeline import node_values
from ..fixed.policy import Policy
from ..fixed.schedule import Schedule
from ..fixed.values import gated, shape_of
from .memories import Ram
from .program import Instruction, assembled
from .timeline import NO, Timed, Timeline

LOAD, FETCH = "load", "fetch"
"""The units that read an instruction's ``source``: a signal, or a RAM's word at an address."""
_POLICY = Policy(shift_bits=4, choose=gated)
_FIELDS = "unit", "to", "first", "second", "flag"


class Processor:
    """``registers[to] = unit(registers[first], registers[second])``, an instruction on each clock.

    A ROM gives the instruction at ``counter``. The first ``idle`` ones and the last do nothing.
    A choice also reads a ``flag``. An instruction with a ``source`` has a number as ``second``, and
    is a load, a fetch, or else an *exchange*. That keeps its operand in a RAM, and gives what it
    kept before. Its source is a column of that RAM, and whether to write it.

    Latency: ``clocks`` for all the instructions. Widths: each register has the widest result's.
    """

    def __init__(self, m: Module, instructions: Sequence[Instruction], idle: int) -> None:
        self._m, self._line = m, Timeline(m, _POLICY, None)
        self._fields = {x: Timed(Signal(16, name=f"instruction_{x}"), 0) for x in _FIELDS}
        self._units: dict[Hashable, list[Instruction]] = {}
        for each in sorted(instructions, key=lambda x: shape_of(x.node).width):
            self._units.setdefault(each.unit, []).append(each)
        constants = self._units.pop(None, [])
        self._shape = shape_of(_widest([x.node for x in instructions]))
        self._operands = {x: Signal(self._shape, name=f"{x}_operand") for x in _FIELDS[2:]}
        self._numbers = {unit: number for number, unit in enumerate(self._units, 1)}
        results = {n: self._result_of(unit, f"unit_{n}") for unit, n in self._numbers.items()}
        self._result = self._chosen("unit", results)

        issued, registers = assembled(instructions, self._result.clock + 1)
        self._clocks = {each: idle + clock for clock, each in enumerate(issued) if each}
        self.clocks = idle + len(issued) + Rom.latency + self._result.clock
        self.counter = Signal(range(self.clocks), name="counter")
        self._fetch(registers)
        first = {registers[each]: each.node.low for each in constants}
        self._keep_results([first.get(n, 0) for n in range(max(registers.values()) + 1)])
        self._line.finish()

    def capture(self, instruction: Instruction, into: Value) -> None:
        """Keep an instruction's result in a register, until it is next worked out."""
        clock = self._clocks[instruction] + Rom.latency + self._result.clock
        with self._m.If(register(self._m, self.counter == clock - 1, f"is_clock_{clock}")):
            self._m.d.sync += into.eq(self._result.value)

    def _fetch(self, registers: dict[Instruction, int]) -> None:
        columns = np.zeros((len(_FIELDS), self.clocks), np.int64)
        for each, clock in self._clocks.items():
            read = dict(
                zip(_ports(each.operands), (registers[x] for x in each.operands), strict=False)
            )
            if each.source is not None:
                own = self._units[each.unit].index(each)
                read["second"] = each.source[1] if each.unit == FETCH else own
            fields = {"unit": self._numbers[each.unit], "to": registers[each], **read}
            columns[:, clock] = [fields.get(name, 0) for name in _FIELDS]
        program = Table(dict(zip(_FIELDS, columns, strict=True)), "program")
        (word,) = program.read(self._m, [self.counter])
        self._m.d.comb += [field.value.eq(word[name]) for name, field in self._fields.items()]

    def _keep_results(self, first: list[int]) -> None:
        """Each port has its own copy of the registers, which begin with the constants."""
        to = self._line.at(self._fields["to"], self._result.clock)
        for name, operand in self._operands.items():
            width = 1 if name == "flag" else len(operand)
            ram = Ram(
                self._m, f"{name}_registers", width, len(first), [x % 2**width for x in first]
            )
            ram.write(1, to, self._result.value)
            self._m.d.comb += operand.eq(ram.read(self._fields[name].value))

    def _result_of(self, unit: Hashable, name: str) -> Timed:
        m, members = self._m, self._units[unit]
        if unit == LOAD:
            return self._chosen("second", {n: Timed(x.source) for n, x in enumerate(members)})
        node = _widest([each.node for each in members])
        if unit == FETCH:
            word = members[0].source[0].read(self._fields["second"].value, early=True)
            return Timed(_shaped(m, word, node, name), 1)
        if members[0].source is not None:
            (column, is_enabled), shape = members[0].source, shape_of(node)
            ram = Ram(m, f"{name}_kept", shape.width, len(members) << len(column))
            own = self._fields["second"].value[: (len(members) - 1).bit_length()]
            writes = Timed((self._fields["unit"].value == self._numbers[unit]) & is_enabled, 0)
            address, at = Timed(Cat(column, own), 0), self._line.at
            ram.write(at(writes, Ram.latency), at(address, Ram.latency), self._operands["first"])
            word = ram.read(at(address, 1), early=True)
            return Timed(_shaped(m, word, node, name), Ram.latency)

        graph, values = Graph(), []
        ranges = zip(*(each.node.operands for each in members), strict=True)
        for port, span in zip(_ports(node.operands), map(_widest, ranges), strict=False):
            operand = graph.input(port, span.low, span.high)
            values.append([_shaped(m, self._operands[port], operand, f"{name}_{port}")])
        node = replace(node, operands=tuple(graph.inputs.values()))
        schedule = Schedule(replace(graph, nodes=[node], outputs={name: node}), name, _POLICY)
        (result,) = node_values(m, schedule, node, values, [name])[node]
        return Timed(result, Ram.latency + schedule.ready[node])

    def _chosen(self, field: str, values: Mapping[int, Timed]) -> Timed:
        """Return the value whose number is in a field. Each joins the others as it is ready."""
        line, found = self._line, NO
        for clock in sorted({max(x.clock, 1) for x in values.values()}):
            ready = {n: x for n, x in values.items() if max(x.clock, 1) == clock}
            number = line.later(self._fields[field], clock - 1)
            flags = (
                line.clocked(f"is_{field}_{n}", partial(operator.eq, n), number) for n in ready
            )
            pairs = itertools.chain(*zip(flags, ready.values(), strict=True))
            found = line.clocked(f"by_{field}", _flagged, found, *pairs)
        return found


def _ports(operands: Sequence[Any]) -> tuple[str, ...]:
    return ("flag",) * (len(operands) == 3) + ("first", "second")


def _widest(nodes: Sequence[Node]) -> Node:
    return replace(nodes[0], low=min(x.low for x in nodes), high=max(x.high for x in nodes))


def _shaped(m: Module, value: Value, node: Node, name: str) -> Value:
    m.d.comb += (wire := Signal(shape_of(node), name=name)).eq(value)
    return wire


def _flagged(earlier: Value, *pairs: Value) -> Value:
    """Return whichever value follows a flag that is set, or else the ``earlier`` one."""
    terms = [earlier, *(gated(*pair, 0) for pair in zip(pairs[::2], pairs[1::2], strict=True))]
    while len(terms) > 1:
        terms = [*terms[2:], terms[0] | terms[1]]
    return terms[0]

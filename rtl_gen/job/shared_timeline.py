"""A timeline whose arithmetic takes turns on one processor, for a rule that a chip cannot hold."""

from collections.abc import Callable, Hashable, Mapping
from typing import Any

from amaranth.hdl import Cat, Const, Module, Signal, Value

from fqnm_hw.golden.fixed.graph import Graph, Node
from fqnm_hw.golden.fixed.numbers import EXACT, Arithmetic

from ..fixed.values import shape_of
from .design import JobDesign, setting_name
from .memories import IN_A_BLOCK, Ram
from .processor import FETCH, LOAD, Processor
from .program import Instruction, needed
from .timeline import NO, STEADY, Timed, Timeline


class SharedTimeline(Timeline):
    """Its clocks are beats, and a beat ends with a ``tick``, once it is ``allowed``.

    Nothing takes a beat but a wait for a neighbour. Flags are plain logic. Any other value is the
    result of an instruction, and its signal is driven only if something else reads it.

    The host's ``settings`` go to a RAM.

    Latency: a beat takes ``beat_clocks``, or 2 if no cell is in it or in the ``flushing`` before.
    """

    reading = 0

    def __init__(self, m: Module, design: JobDesign, parameters: Any, allowed: Value) -> None:
        self._stored, self._words = design.stored, sum(design.planes)
        self.settings = Ram(m, "settings", 32, max(len(self._stored), IN_A_BLOCK))
        self._m, self._parameters = m, {x: parameters[x] for x, _ in parameters.shape()}
        self.tick, self._allowed = Signal(name="tick"), allowed
        self._recorded: list[Instruction] = []
        # Both have a value itself beside what is made of it, so that its id stays its own.
        self._instructions: dict[tuple[int, int], tuple[Value, Instruction]] = {}
        self._waiting: dict[tuple[int, int], tuple[Value, Value]] = {}
        self._results: set[int] = set()
        self._captured: list[tuple[Instruction, Value]] = []
        self._constants: dict[int, Instruction] = {}
        self.flushing = 0

    def at(self, x: Timed, clock: int) -> Value:
        beats, self.flushing = (
            0 if x.clock == STEADY else clock - x.clock,
            max(self.flushing, clock),
        )
        if (key := (id(x.value), beats)) not in self._waiting:
            found = x.value
            if id(x.value) in self._results:
                found = Signal(x.value.shape(), name="result", reset_less=True)
                self._captured.append((self._instruction(x, clock), found))
            elif beats:
                found = self.sampled("earlier", self.at(x, clock - 1)).value
            self._waiting[key] = x.value, found
        return self._waiting[key][1]

    def clocked(self, name: str, work: Callable[..., Any], *xs: Timed, shape: Any = None) -> Timed:
        clock = max(0, *(x.clock for x in xs))
        found = Value.cast(work(*(self.at(x, clock) for x in xs)))
        self._m.d.comb += (wire := Signal(shape or found.shape(), name=name)).eq(found)
        return Timed(wire, clock)

    def worked(self, name: str, work: Callable[..., Any], *xs: Timed, shape: Any = None) -> Timed:
        arithmetic, inputs = Arithmetic(EXACT), {str(n): x for n, x in enumerate(xs)}
        numbers = (arithmetic.input(key, *_range(x.value)) for key, x in inputs.items())
        node = work(*numbers).at(0).node
        found = self.run(arithmetic.graph.pruned({name: node}), name, inputs)[0][node]
        return self.cut(found, shape) if shape else found

    def cut(self, x: Timed, shape: Any) -> Timed:
        """Only a value that nothing uses can be too wide, so no instruction cuts it."""
        return self._result(self._instruction(x, x.clock), x.clock, shape)

    def later(self, x: Timed, clock: int) -> Timed:
        return self._result(self._instruction(x, clock), clock, x.value.shape())

    def run(
        self, graph: Graph, name: str, inputs: Mapping[str, Timed]
    ) -> tuple[dict[Node, Timed], Timed]:
        clock = max([0, *(inputs[key].clock for key in graph.inputs)])
        known = {node: self._instruction(inputs[key], clock) for key, node in graph.inputs.items()}
        for node in graph.nodes:
            if node.operation == "setting" and setting_name(node) in self._stored:
                place = self.settings, self._stored.index(setting_name(node))
                known[node] = self._record(FETCH, node, (), place)
            elif node.operation == "setting":
                known[node] = self._instruction(Timed(self._parameters[setting_name(node)]), clock)
            elif node.operation == "constant":
                known[node] = self._constant(node.low)
            else:
                operands = tuple(known[x] for x in node.operands)
                known[node] = self._record(_unit(node), node, operands)
        results = {node: self._result(known[node], clock, shape_of(node)) for node in graph.results}
        return results, self.any(f"{name}_fault", *(results[x.flag] for x in graph.faults))

    def earlier_rows(
        self, name: str, values: Mapping[Any, Timed], count: int, valid: Timed, column: Timed
    ) -> list[dict[Any, Timed]]:
        found = [dict(values)]
        for _ in range(count):
            found.append({key: self._row_before(x, valid, column) for key, x in found[-1].items()})
        return found[1:]

    def finish(self, valid: Timed = NO) -> None:
        m = self._m
        is_busy = Cat(self.at(valid, beat) for beat in range(self.flushing + 1)).any()
        instructions = needed(self._recorded, (x for x, _ in self._captured))
        # A cell takes a clock for each word to leave its queue.
        processor = Processor(m, instructions, self._words + Ram.latency)
        for instruction, signal in self._captured:
            if instruction.unit:
                processor.capture(instruction, signal)
            else:
                m.d.comb += signal.eq(instruction.node.low)
        self.beat_clocks, counter = processor.clocks + 1, processor.counter
        m.d.sync += self.tick.eq(0)
        with m.If(self.tick):
            m.d.sync += counter.eq(0)
        with m.Elif(is_busy & (counter != processor.clocks - 1)):
            m.d.sync += counter.eq(counter + 1)
        with m.Else():
            m.d.sync += self.tick.eq(self._allowed)

    def _row_before(self, x: Timed, valid: Timed, column: Timed) -> Timed:
        clock = max(x.clock, 0)
        now, place = self._instruction(x, clock), (self.at(column, clock), self.at(valid, clock))
        before = self._record(("row", clock), now.node, (now,), place)
        return self._result(before, clock, x.value.shape())

    def _instruction(self, x: Timed, clock: int) -> Instruction:
        """Return the instruction that gives a value in a given beat."""
        if isinstance(x.value, Const):
            return self._constant(x.value.value)
        beats = 0 if x.clock == STEADY else clock - x.clock
        if (key := (id(x.value), beats)) not in self._instructions:
            if beats and (id(x.value) in self._results or len(x.value) > 1):
                now = self._instruction(x, clock - 1)
                found = self._record("beat", now.node, (now,), (Cat(), 1)) if now.unit else now
            else:
                node = Node("input", (), (), *_range(x.value))
                found = self._record(LOAD, node, (), self.at(x, clock))
            self._instructions[key] = x.value, found
        return self._instructions[key][1]

    def _constant(self, value: int) -> Instruction:
        if value not in self._constants:
            self._constants[value] = self._record(None, Node("constant", (), (), value, value))
        return self._constants[value]

    def _record(self, *parts: Any) -> Instruction:
        self._recorded.append(Instruction(*parts))
        return self._recorded[-1]

    def _result(self, instruction: Instruction, clock: int, shape: Any) -> Timed:
        value = Signal(shape, name="result")
        self._results.add(id(value))
        self._instructions[id(value), 0] = value, instruction
        return Timed(value, clock)


def _range(value: Value) -> tuple[int, int]:
    if isinstance(value, Const):
        return value.value, value.value
    half, is_signed = 2 ** (len(value) - 1), value.shape().signed
    return -half * is_signed, (2 - is_signed) * half - 1


def _unit(node: Node) -> Hashable:
    """Operations share a circuit if they differ only in their ranges."""
    if node.operation == "look_up":
        return node.operation, id(node.settings[0])
    return node.operation, *node.settings * (node.operation != "select")

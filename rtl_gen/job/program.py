"""The instructions of one beat, in an order in which none waits for another."""

import heapq
from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from fqnm_hw.golden.fixed.graph import Node


@dataclass(frozen=True, eq=False)
class Instruction:
    """Works out a value in the range of ``node``, from the results of its ``operands``.

    Those with the same ``unit`` share its circuit. A constant has none.
    """

    unit: Hashable
    node: Node
    operands: tuple["Instruction", ...] = ()
    source: Any = None
    """What a load reads."""


class Program(NamedTuple):
    """The instruction of each clock, if it has one, and the register that holds each result."""

    issued: list[Instruction | None]
    registers: dict[Instruction, int]


def needed(recorded: Sequence[Instruction], results: Iterable[Instruction]) -> list[Instruction]:
    """Return the instructions on which some results depend, in their order."""
    wanted = set(results)
    for each in reversed(recorded):
        if each in wanted:
            wanted.update(each.operands)
    return [each for each in recorded if each in wanted]


def assembled(instructions: Sequence[Instruction], latency: int) -> Program:
    """Return a program in which a result is read no sooner than ``latency`` clocks later."""
    issued = _ordered([each for each in instructions if each.unit], latency)
    last_read = {x: clock for clock, each in enumerate(issued) if each for x in each.operands}
    # Register 0 takes what nothing reads.
    registers = {x: n for n, x in enumerate((x for x in instructions if not x.unit), 1)}
    free, count = list[int](), len(registers)
    for clock, each in enumerate(issued):
        if each:
            spent = (x for x in dict.fromkeys(each.operands) if last_read[x] == clock)
            free += (registers[x] for x in spent if x.unit)
            if each in last_read and not free:
                free.append(count := count + 1)
            registers[each] = free.pop() if each in last_read else 0
    return Program(issued, registers)


def _ordered(instructions: Sequence[Instruction], latency: int) -> list[Instruction | None]:
    """On each clock, issue whichever is ready and has the longest chain still to follow it."""
    readers, chain = defaultdict[Instruction, list[int]](list), [0] * len(instructions)
    waits = [sum(bool(x.unit) for x in each.operands) for each in instructions]
    for number, each in reversed([*enumerate(instructions)]):
        chain[number] = 1 + max((chain[reader] for reader in readers[each]), default=0)
        for operand in each.operands:
            readers[operand].append(number)
    issued, left = list[Instruction | None](), len(instructions)
    ready = sorted((-chain[n], n) for n, count in enumerate(waits) if not count)
    while left:
        if len(issued) >= latency and (done := issued[-latency]):
            for reader in readers[done]:
                waits[reader] -= 1
                if not waits[reader]:
                    heapq.heappush(ready, (-chain[reader], reader))
        left -= bool(ready)
        issued.append(instructions[heapq.heappop(ready)[1]] if ready else None)
    return issued

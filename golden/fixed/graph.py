"""Integer operations, each with the exact range of its result."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import Ints
from ..errors import Cause


def shift_to_odd(x: Ints, by: Any) -> Ints:
    """``x >> by``, made odd if a set bit is lost.

    This rounding needs no adder, has no bias, and treats x and -x alike.
    """
    kept = x >> by
    return kept | (kept << by != x)


OPERATIONS: dict[str, Callable[..., Any]] = {
    "constant": lambda value: np.int64(value),
    "same": lambda x: x,
    "add": np.add,
    "subtract": np.subtract,
    "multiply": np.multiply,
    "absolute": np.abs,
    "maximum": np.maximum,
    "minimum": np.minimum,
    "shift_left": np.left_shift,
    "round_to_odd": shift_to_odd,
    "round_to_nearest": lambda x, by: (x + (1 << by - 1) - (x < 0)) >> by,
    "shift_to_odd": shift_to_odd,
    "bits": lambda x, start, count: x >> start & (1 << count) - 1,
    "signed_bits": lambda x, count: (x + (1 << count - 1) & (1 << count) - 1) - (1 << count - 1),
    "bit_length": lambda x: np.frexp(x)[1].astype(np.int64),
    "look_up": lambda row, table: table[row],
    "outside": lambda x, low, high: (x < low) | (x > high),
}


@dataclass(frozen=True, eq=False)
class Node:
    """``OPERATIONS[operation](*operands, *settings)``, which is from ``low`` to ``high``."""

    operation: str
    operands: tuple["Node", ...]
    settings: tuple[Any, ...]
    low: int
    high: int

    @property
    def magnitude_bits(self) -> int:
        return max(self.high, ~self.low, 0).bit_length()


@dataclass(frozen=True)
class Fault:
    """Where ``flag`` is set, the results mean nothing."""

    flag: Node
    problem: str
    fix: str
    cause: Cause


@dataclass
class Graph:
    """``nodes`` come after their operands."""

    inputs: dict[str, Node] = field(default_factory=dict)
    outputs: dict[str, Node] = field(default_factory=dict)
    nodes: list[Node] = field(default_factory=list)
    names: dict[Node, str] = field(default_factory=dict)
    faults: list[Fault] = field(default_factory=list)

    def add(self, operation: str, operands: tuple[Node, ...], span: Any, *settings: Any) -> Node:
        node = Node(operation, operands, settings, int(min(span)), int(max(span)))
        if node.magnitude_bits > 62:
            raise OverflowError(f"a {operation} needs {node.magnitude_bits} bits")
        self.nodes.append(node)
        return node

    def input(self, name: str, low: int, high: int) -> Node:
        self.inputs[name] = node = Node("input", (), (), low, high)
        self.names[node] = name
        return node

    def evaluate(
        self, inputs: Mapping[str, Ints]
    ) -> tuple[dict[str, Ints], tuple[int, Fault] | None]:
        """The outputs, and the first fault with its place along the arrays."""
        values = self._values(inputs)
        raised = ((int(values[f.flag].argmax()), f) for f in self.faults if values[f.flag].any())
        return {name: values[node] for name, node in self.outputs.items()}, next(raised, None)

    def faulty(self, inputs: Mapping[str, Ints]) -> NDArray[np.bool_]:
        values = self._values(inputs)
        return np.logical_or.reduce([values[fault.flag] for fault in self.faults])

    def rows_read(self, inputs: Mapping[str, Ints]) -> list[tuple[Ints, Ints]]:
        """For each look-up: its table, and the row that each element of the inputs reads."""
        values = self._values(inputs)
        look_ups = (node for node in self.nodes if node.operation == "look_up")
        return [(node.settings[0], values[node.operands[0]]) for node in look_ups]

    def _values(self, inputs: Mapping[str, Ints]) -> dict[Node, Any]:
        values = {node: inputs[name] for name, node in self.inputs.items()}
        for node in self.nodes:
            operands = (values[operand] for operand in node.operands)
            values[node] = OPERATIONS[node.operation](*operands, *node.settings)
        return values

"""A graph of integer operations, each with the exact range of its result.

``OPERATIONS`` defines what each operation means. NumPy evaluates a graph by that table; the
compiled engine and the hardware each have a table of their own, which must give the same integers.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cache, cached_property, reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import Ints
from ..errors import Cause

MAX_MAGNITUDE_BITS = 62


# NumPy would make an array of a plain number at each call, which costs as much as a small sum.
_array = cache(np.array)


def _to_odd(x: Ints, by: Ints, lost: Ints) -> Ints:
    """Return ``x >> by``, made odd if a bit is set among the ``lost`` ones.

    This rounding needs no adder in hardware, has no bias, and treats x and -x alike.
    """
    return (x | (x & lost) + lost) >> by


def _shift_to_odd(x: Ints, by: Ints) -> Ints:
    by = np.minimum(by, _array(MAX_MAGNITUDE_BITS))
    kept = x >> by
    return kept | np.minimum(x - (kept << by), _array(1))


def _rough_log(x: Ints, point: int) -> Ints:
    return np.maximum((np.float64(x).view(np.int64) >> 52 - point) - (1022 << point), 0)


def _rough_exp(x: Ints, point: int) -> Ints:
    return np.asarray(x + (1022 << point) << 52 - point).view(np.float64).astype(np.int64)


OPERATIONS: dict[str, Callable[..., Any]] = {
    "constant": lambda value: np.array(value, np.int64),
    "setting": lambda value, _name: np.array(value, np.int64),
    "add": np.add,
    "subtract": np.subtract,
    "multiply": np.multiply,
    "absolute": np.abs,
    "maximum": np.maximum,
    "minimum": np.minimum,
    "minmod": lambda x, y: np.maximum(np.minimum(x, y), np.minimum(np.maximum(x, y), _array(0))),
    "less": lambda x, y: (x < y).astype(np.int64),
    "select": lambda flag, x, y, *_seldom: np.where(flag, x, y),
    "shift_left": lambda x, by: x << _array(by),
    "round_to_odd": lambda x, by: _to_odd(x, _array(by), _array((1 << by) - 1)),
    "round_to_nearest": lambda x, by: (x + (1 << by - 1) - (x < 0)) >> by,
    "shift_to_odd": _shift_to_odd,
    "bits": lambda x, start, count: x >> _array(start) & _array((1 << count) - 1),
    "signed_bits": lambda x, count: (x + (1 << count - 1) & (1 << count) - 1) - (1 << count - 1),
    "bit_length": lambda x: np.frexp(x)[1].astype(np.int64),
    "rough_log": _rough_log,
    "rough_exp": _rough_exp,
    "look_up": lambda row, table, _rows_in_use: table.look_up(row),
    "outside": lambda x, low, high: (x < low) | (x > high),
}
"""Each takes its operands, which are other nodes, and then its settings, which are constants.

A ``setting`` is a constant with a wide range, which ``settings.py`` explains.
``minmod`` is whichever is nearer to 0, or 0 if their signs differ.
``select`` takes a flag of 0 or 1, the value for 1, and the value for 0. It has a setting if the
flag is seldom 1, so that an evaluator may look before it works out that value.
``round_to_odd`` shifts by a setting, and ``shift_to_odd`` by an operand that is not negative.
``bit_length`` takes a number that is not negative, of at most 53 bits. ``rough_log`` gives that
length for one of at most 31, followed by up to 18 of the bits after its leading one. ``rough_exp``
undoes it, rounding down, and gives 0 for a length from -126 to 0.
The table of a ``look_up`` is plain, a ``Column``, or compact, ``Segments``; its second setting
lists the rows that states with no fault can read, or is None if they can read every row in the
operand's range.
"""


@dataclass(frozen=True, eq=False)
class Node:
    """The value ``OPERATIONS[operation](*operands, *settings)``, from ``low`` to ``high``.

    The range holds for all inputs within their own ranges, even where a fault is raised.
    """

    operation: str
    operands: tuple["Node", ...]
    settings: tuple[Any, ...]
    low: int
    high: int

    @property
    def magnitude_bits(self) -> int:
        """The width of the value in two's complement, less the sign bit."""
        return max(self.high, ~self.low, 0).bit_length()


@dataclass(frozen=True)
class Fault:
    """A condition under which a graph's results mean nothing: ``flag`` is 1 where it holds.

    ``problem`` and ``fix`` make the message that a user sees.
    """

    flag: Node
    problem: str
    fix: str
    cause: Cause


Values = Mapping[Node, Any]


@dataclass(eq=False)
class Graph:
    """Named inputs and outputs, the nodes between them, and the faults that those can raise.

    ``nodes`` come after their operands, and do not include the inputs. ``names`` become the names
    of signals in hardware. A graph is recorded first, then ``pruned``, and only then evaluated.
    """

    inputs: dict[str, Node] = field(default_factory=dict)
    outputs: dict[str, Node] = field(default_factory=dict)
    nodes: list[Node] = field(default_factory=list)
    names: dict[Node, str] = field(default_factory=dict)
    faults: list[Fault] = field(default_factory=list)
    _recorded: dict[tuple[Any, ...], Node] = field(default_factory=dict, repr=False)

    def input(self, name: str, low: int, high: int) -> Node:
        """Add a named input whose integers run from ``low`` to ``high``, and return its node."""
        self.inputs[name] = node = Node("input", (), (), low, high)
        self.names[node] = name
        return node

    def add(
        self, operation: str, operands: tuple[Node, ...], span: Iterable[Any], *settings: Any
    ) -> Node:
        """Record an operation whose result lies between the least and the greatest of ``span``.

        A result that can take only one value becomes a constant. An operation that has been
        recorded already is not recorded again.
        """
        if operands and all(operand.operation == "constant" for operand in operands):
            span = [OPERATIONS[operation](*(np.int64(x.low) for x in operands), *settings)]
        ends = [int(end) for end in span]
        low, high = min(ends), max(ends)
        if low == high:
            operation, operands, settings = "constant", (), (low,)
        key = (
            operation,
            operands,
            low,
            high,
            *(s if isinstance(s, int | str) else id(s) for s in settings),
        )
        if key in self._recorded:
            return self._recorded[key]
        self._recorded[key] = node = Node(operation, operands, settings, low, high)
        if node.magnitude_bits > MAX_MAGNITUDE_BITS:
            raise OverflowError(f"a {operation} needs {node.magnitude_bits} bits")
        self.nodes.append(node)
        return node

    def pruned(self, outputs: Mapping[str, Node]) -> "Graph":
        """Return the graph of these outputs and of the faults, without what neither reads."""
        needed = {*outputs.values(), *(fault.flag for fault in self.faults)}
        for node in reversed(self.nodes):
            if node in needed:
                needed.update(node.operands)
        return Graph(
            {name: node for name, node in self.inputs.items() if node in needed},
            dict(outputs),
            [node for node in self.nodes if node in needed],
            {node: name for node, name in self.names.items() if node in needed},
            list(self.faults),
        )

    @property
    def results(self) -> list[Node]:
        """The outputs, and then the flag of each fault."""
        return [*self.outputs.values(), *(fault.flag for fault in self.faults)]

    @property
    def look_ups(self) -> list[Node]:
        return [node for node in self.nodes if node.operation == "look_up"]

    def evaluate(
        self, inputs: Mapping[str, Ints]
    ) -> tuple[dict[str, Ints], tuple[int, Fault] | None]:
        """Return the outputs, and the first fault that is raised, with its first flat index.

        An output that is a constant comes back as one number.
        """
        values = self._values(inputs)
        raised = ((int(values[f.flag].argmax()), f) for f in self.faults if values[f.flag].any())
        return {name: values[node] for name, node in self.outputs.items()}, next(raised, None)

    def faulty(self, inputs: Mapping[str, Ints]) -> NDArray[np.bool_]:
        """Return where any fault is raised."""
        values = self._values(inputs) if self.faults else {}
        flags: list[Any] = [np.False_, *(values[fault.flag] for fault in self.faults)]
        return reduce(np.logical_or, flags)

    def values(self, inputs: Mapping[str, Ints]) -> Values:
        """Return the value of every node."""
        return self._values(inputs, keep=True)

    def _values(self, inputs: Mapping[str, Ints], keep: bool = False) -> Values:
        # A face reads slices of its cells, on which each operation would take twice as long.
        values = {node: np.asarray(inputs[name], order="C") for name, node in self.inputs.items()}
        read = values.__getitem__
        for node, operation, spent in self._steps:
            values[node] = operation(*map(read, node.operands), *node.settings)
            for operand in () if keep else spent:
                del values[operand]
        return values

    @cached_property
    def _steps(self) -> list[tuple[Node, Callable[..., Any], list[Node]]]:
        """Each node, its operation, and the operands that it is the last to read."""
        last = {operand: node for node in self.nodes for operand in node.operands}
        spent: dict[Node, list[Node]] = {node: [] for node in self.nodes}
        for operand in last.keys() - self.results:
            spent[last[operand]].append(operand)
        return [(node, OPERATIONS[node.operation], spent[node]) for node in self.nodes]

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_steps"}

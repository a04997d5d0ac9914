"""Find the vectors of a tile that a step can change, so that its sweeps may skip the rest.

Each vector has a word with a bit for each of its cells that is awake. A vector is *active* if any
of its cells is awake, or is beside one that is.
"""

from collections.abc import Mapping
from functools import partial, reduce

from ..rule import Rule
from .ir import Array, Function, Value, constant
from .layout import CELL, GHOST
from .operations import Evaluator
from .parameters import number

_AWAKE, _ACTIVE = Array("%awake", 32), Array("%active", 32)


def skips(rule: Rule) -> bool:
    """Return whether a rule's kernel skips cells that sleep. On a line that would gain little."""
    return rule.awake is not None and len(rule.faces) == 2 and rule.radius == 1 and not rule.split


class Waking:
    """Writes the search that begins a step, and the tests of what it found."""

    def __init__(self, code: Function, evaluator: Evaluator, rule: Rule, lanes: int) -> None:
        self._code, self._evaluator, self._rule, self._lanes = code, evaluator, rule, lanes

    def search(self, rows: list[Array], inputs: Mapping[str, Value]) -> None:
        """Only a ghost, or a vector that was active, can have woken, unless an input wakes it."""
        code, graph, lanes = self._code, self._rule.awake, self._lanes
        assert graph is not None
        end = code.apply("add", number("span"), code.apply("add", number("stride_y"), lanes))
        with code.loop(end, lanes) as swept:
            place = code.apply("add", swept, number("origin"))
            marks = code.load(Array("%marks", 16), place, lanes)
            has_ghost = code.any(code.compare(code.apply("and", marks, GHOST), "ne", 0))
            may_wake = code.apply("or", self.is_active(place), has_ghost)
            is_driven = not graph.inputs.keys().isdisjoint(self._rule.inputs)
            with code.when(constant(1, 1) if is_driven else may_wake):
                named = zip(self._rule.rows, rows, strict=True)
                levels = {k: code.load(row, place, lanes) for k, row in named if k in graph.inputs}
                levels |= {k: code.get(x) for k, x in inputs.items() if k in levels}
                (found,) = self._evaluator.values(graph, levels).values()
                counts = code.compare(code.apply("and", marks, CELL | GHOST), "ne", 0)
                flags = code.apply("and", counts, code.compare(found, "ne", 0))
                word = code.resized(code.packed(flags), 32, signed=False)
                code.store(_AWAKE, self._index(place), word)
        with code.loop(self._index(end), lanes) as swept:
            index = code.apply("add", swept, self._index(number("origin")))
            own, row = code.offset(_AWAKE, index), self._index(number("stride_y"))
            near = [code.load(own, at, lanes) for at in (0, row, code.apply("mul", row, -1))]
            near.append(code.apply("lshr", code.load(own, -1, lanes), lanes - 1))
            near.append(code.apply("and", code.load(own, 1, lanes), 1))
            code.store(_ACTIVE, index, reduce(partial(code.apply, "or"), near))

    def is_active(self, *places: Value) -> Value:
        """Return a flag that is set if the vector at any of the places is active."""
        code = self._code
        words = (code.load(_ACTIVE, self._index(place)) for place in places)
        return code.compare(reduce(partial(code.apply, "or"), words), "ne", 0)

    def _index(self, place: Value) -> Value:
        return self._code.apply("lshr", place, self._lanes.bit_length() - 1)

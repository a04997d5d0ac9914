"""Quick forms of a scalar law's face, for vectors whose waves all go one way.

Most of the second-order correction chooses between the two ways, and most of a grid is far from a
sonic point. A *regime* fixes each flag and each sign among the fields, and LLVM then drops those
choices. It is tested on the fields themselves, so no choice of regime can change an integer.
"""

from collections.abc import Mapping
from functools import partial, reduce
from typing import NamedTuple

import numpy as np

from ..rule import Rule
from .ir import Function, Value, constant


class Regime(NamedTuple):
    """The value of some ``flags``, and the bits of some signed fields that are all 0 or all 1."""

    flags: Mapping[str, int]
    signs: Mapping[str, tuple[int, bool]]
    """The bits below the sign, and whether the field is negative."""

    def holds(self, code: Function, fields: Mapping[str, Value]) -> Value:
        """Return one flag, which is set if all the lanes of a vector are in it."""
        misses = [code.compare(fields[name], "ne", x) for name, x in self.flags.items()]
        for name, (_, is_negative) in self.signs.items():
            misses.append(code.compare(fields[name], "sge" if is_negative else "slt", 0))
        return code.apply("xor", code.any(reduce(partial(code.apply, "or"), misses)), 1)

    def assumed(self, code: Function, name: str, x: Value) -> Value:
        """Return a field of cells that are in it, in a form from which LLVM can tell as much."""
        if name in self.flags:
            return constant(self.flags[name], x.bits, x.lanes)
        if name not in self.signs:
            return x
        bits, is_negative = self.signs[name]
        return code.apply("or", x, -(2**bits)) if is_negative else code.apply("and", x, 2**bits - 1)


def regimes_of(rule: Rule) -> list[Regime]:
    """Return those of the lowest and the highest level, for a table's rule with a wide window."""
    if rule.precision or rule.radius == 1 or len(rule.faces) > 1 or len(rule.rows) > 1:
        return []
    ends, _ = rule.cell.evaluate({rule.rows[0]: np.array([0, rule.lattice.parts[0].size - 1])})
    read = {name: rule.cell.outputs[name] for name in rule.faces[0].fields}
    flags = [name for name, node in read.items() if (node.low, node.high) == (0, 1)]
    signed = {name: node for name, node in read.items() if node.low < 0 < node.high}
    found = [
        Regime(
            {name: int(ends[name][end]) for name in flags},
            {name: (x.magnitude_bits, bool(ends[name][end] < 0)) for name, x in signed.items()},
        )
        for end in (1, 0)
    ]
    return found if found[0] != found[1] else []

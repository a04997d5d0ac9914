"""A golden rule as logic: its transfer from per-level columns, and those from a ROM's word."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from amaranth.hdl import Const, Mux, Value

from fqnm_hw.golden.arrays import Ints
from fqnm_hw.golden.maps.axis import AxisMaps
from fqnm_hw.golden.maps.godunov import GodunovMaps
from fqnm_hw.golden.maps.split import SplitMaps

from .properties import below

Columns = Mapping[str, Value]


@dataclass(frozen=True)
class FaceModel:
    """``F = plus[left] + minus[right]``, and for Godunov's rule with one extremum at ``s``

    ``+ max(T[max(left, s)], T[min(right, s)])`` if it is a minimum, or the mirror image of that.
    Those two are the columns ``from_left`` and ``from_right``.
    """

    columns: Mapping[str, Ints]
    convex: bool

    @classmethod
    def of(cls, rule: AxisMaps) -> "FaceModel | None":
        """None for a table of pairs, and for Godunov's rule with several extrema."""
        if isinstance(rule, SplitMaps):
            plus, minus = rule.phi_plus, rule.phi_minus
            return cls({"plus": plus, "minus": minus}, _first_move(minus) < _first_move(plus))
        if not isinstance(rule, GodunovMaps) or rule.extrema.points.size > 1:
            return None
        table, diffusion, levels = rule.table, rule.diffusion, np.arange(rule.lattice.size)
        plus = minus = 0 * table
        if diffusion:
            plus, minus = diffusion.phi_plus, diffusion.phi_minus
        if not rule.extrema.points.size:
            rising = table[0] <= table[-1]
            return cls({"plus": plus + table * rising, "minus": minus + table * ~rising}, True)
        convex = bool(rule.extrema.values[0] < table[0])
        sonic = table.argmin() if convex else table.argmax()
        upper, lower = table[np.maximum(levels, sonic)], table[np.minimum(levels, sonic)]
        from_left, from_right = (upper, lower) if convex else (lower, upper)
        sides = {"from_left": from_left, "from_right": from_right}
        return cls({"plus": plus, "minus": minus, **sides}, convex)

    def transfer(self, left: Columns, right: Columns) -> Value:
        split = left["plus"] + right["minus"]
        if "from_left" not in self.columns:
            return split
        a, b = left["from_left"], right["from_right"]
        return split + Mux(below(a, b) == self.convex, b, a)

    def at(self, level: int) -> Columns:
        return {name: Const(int(column[level])) for name, column in self.columns.items()}

    def decoded(self, fields: Columns, at_level_0: Mapping[str, int]) -> Columns:
        """The columns that a cell's ``fields`` stand for. The table theorem shows that they do."""
        moves = self._moves(fields)
        origins = self._moves({name: Const(value) for name, value in at_level_0.items()})
        return {
            name: moves[name] + (int(column[0]) - origins[name])
            for name, column in self.columns.items()
        }

    def _moves(self, fields: Columns) -> Columns:
        """Each column, give or take a constant."""

        def counts(suffix: str) -> tuple[Value, Value]:
            if (excess := fields.get(f"excess{suffix}")) is None:
                right, left = (
                    fields.get(f"{way}ward{suffix}", Const(0)) for way in ("right", "left")
                )
                return right, 0 - left
            rising, falling = Mux(below(excess, 0), 0, excess), Mux(below(excess, 0), excess, 0)
            return (rising, 0 - falling) if self.convex else (falling, 0 - rising)

        (from_left, from_right), (plus, minus) = counts(""), counts("_diffusion")
        if "from_left" not in self.columns:
            return {"plus": from_left + plus, "minus": from_right + minus}
        return {"from_left": from_left, "from_right": from_right, "plus": plus, "minus": minus}


def _first_move(table: Ints) -> int:
    return int(np.argmax(np.diff(table) != 0))

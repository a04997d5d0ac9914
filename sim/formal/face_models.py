"""A golden rule as the proofs see it: columns over the levels, and a transfer from those."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from amaranth.hdl import Const, Mux, Value

from fqnm_hw.golden.arrays import Ints
from fqnm_hw.golden.fixed.graph import Node
from fqnm_hw.golden.maps.axis import AxisMaps
from fqnm_hw.golden.maps.godunov import GodunovMaps
from fqnm_hw.golden.maps.split import SplitMaps
from fqnm_hw.golden.rule import Rule
from fqnm_hw.golden.solver import Scheme

from .properties import below
from .whole_numbers import Numbers, evaluated, is_linear, maximum, minimum

Columns = Mapping[str, Value]


class Crossing(NamedTuple):
    """The ``quanta`` that cross a face, and the value of any ``nodes`` of its graph on the way."""

    quanta: Any
    nodes: Mapping[Node, Any]


class FaceModel(ABC):
    """What the hardware of a 1-D scalar law is compared with."""

    @abstractmethod
    def columns(self, levels: Ints) -> dict[str, Ints]:
        """Return what a face reads of a cell at each of these levels."""

    @abstractmethod
    def transfer(self, numbers: Numbers, window: Sequence[Mapping[str, Any]]) -> Crossing:
        """Return the transfer between the middle two cells, from the columns of each cell."""

    @abstractmethod
    def decoded(self, fields: Columns) -> Columns:
        """Return the columns that a cell's fields stand for. The tables theorem checks that."""


def face_model(scheme: Scheme) -> FaceModel | None:
    """Return the model of a 1-D scalar law's rule, or None if the proofs have none."""
    rule = scheme.rule
    assert rule.maps is not None
    if rule.radius > 1:
        return _Graphs(rule) if is_linear(rule.faces[0].graph) else None
    found = None if rule.maps.compact else _tables_of(rule.maps.axes[0])
    return found and _Tables(*found, scheme.fixed_fields(rule.maps.lattice.q_min))


@dataclass(frozen=True)
class _Graphs(FaceModel):
    """A rule that its graphs define. The columns are the cell's fields, as NumPy finds them."""

    rule: Rule

    def columns(self, levels: Ints) -> dict[str, Ints]:
        fields, _ = self.rule.cell.evaluate(dict.fromkeys(self.rule.rows, levels))
        return {name: np.asarray(column, np.int64) for name, column in fields.items()}

    def transfer(self, numbers: Numbers, window: Sequence[Mapping[str, Any]]) -> Crossing:
        (face,), below_it = self.rule.faces, self.rule.radius - 1
        reads = {key: window[below_it + at][field] for key, (field, at) in face.reads.items()}
        nodes, (transfer,) = evaluated(numbers, face.graph, reads), face.transfers
        return Crossing(nodes[transfer.leaving] + transfer.constant, nodes)

    def decoded(self, fields: Columns) -> Columns:
        return fields


@dataclass(frozen=True)
class _Tables(FaceModel):
    """A first-order rule in plain tables: ``F = plus[left] + minus[right]``.

    Godunov's rule, for a flux table T with one minimum at the level ``s``, adds
    ``max(T[max(left, s)], T[min(right, s)])``. For one maximum it adds the mirror image of that.
    The two operands are the columns ``from_left`` and ``from_right``.
    """

    tables: Mapping[str, Ints]
    convex: bool
    fields_at_level_0: Mapping[str, int]

    def columns(self, levels: Ints) -> dict[str, Ints]:
        return {name: table[levels] for name, table in self.tables.items()}

    def transfer(self, numbers: Numbers, window: Sequence[Mapping[str, Any]]) -> Crossing:
        left, right = window
        quanta = left["plus"] + right["minus"]
        if "from_left" in self.tables:
            extreme = maximum if self.convex else minimum
            quanta += extreme(numbers, left["from_left"], right["from_right"])
        return Crossing(quanta, {})

    def decoded(self, fields: Columns) -> Columns:
        moves = self._moves(fields)
        origins = self._moves({name: Const(x) for name, x in self.fields_at_level_0.items()})
        return {
            name: moves[name] + (int(table[0]) - origins[name])
            for name, table in self.tables.items()
        }

    def _moves(self, fields: Columns) -> Columns:
        """Return each column from a cell's fields, apart from a constant offset."""

        def counts(suffix: str) -> tuple[Value, Value]:
            if (excess := fields.get(f"excess{suffix}")) is None:
                right, left = (
                    fields.get(f"{way}ward{suffix}", Const(0)) for way in ("right", "left")
                )
                return right, 0 - left
            rising, falling = Mux(below(excess, 0), 0, excess), Mux(below(excess, 0), excess, 0)
            return (rising, 0 - falling) if self.convex else (falling, 0 - rising)

        (from_left, from_right), (plus, minus) = counts(""), counts("_diffusion")
        if "from_left" not in self.tables:
            return {"plus": from_left + plus, "minus": from_right + minus}
        return {"from_left": from_left, "from_right": from_right, "plus": plus, "minus": minus}


def _tables_of(rule: AxisMaps) -> tuple[dict[str, Ints], bool] | None:
    """Return a rule's columns, and whether its flux is treated as convex.

    Returns None for a table of pairs, and for Godunov's rule with several extrema.
    """
    if isinstance(rule, SplitMaps):
        plus, minus = rule.phi_plus, rule.phi_minus
        return {"plus": plus, "minus": minus}, _first_move(minus) < _first_move(plus)
    if not isinstance(rule, GodunovMaps) or rule.extrema.points.size > 1:
        return None
    table, diffusion, levels = rule.table, rule.diffusion, np.arange(rule.lattice.size)
    plus = minus = 0 * table
    if diffusion:
        plus, minus = diffusion.phi_plus, diffusion.phi_minus
    if not rule.extrema.points.size:
        rising = table[0] <= table[-1]
        return {"plus": plus + table * rising, "minus": minus + table * ~rising}, True
    convex = bool(rule.extrema.values[0] < table[0])
    sonic = table.argmin() if convex else table.argmax()
    upper, lower = table[np.maximum(levels, sonic)], table[np.minimum(levels, sonic)]
    from_left, from_right = (upper, lower) if convex else (lower, upper)
    sides = {"from_left": from_left, "from_right": from_right}
    return {"plus": plus, "minus": minus, **sides}, convex


def _first_move(table: Ints) -> int:
    return int(np.argmax(np.diff(table) != 0))

"""A law's data: its state at t = 0, and its sides."""

import itertools
import math
from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..golden.arrays import Floats, Ints
from ..golden.boundary import AXES, Boundary, Side
from ..golden.coarsening import averaged
from ..golden.errors import InputError
from ..inputs.fields import system_of
from ..spec.boundaries import is_kind
from ..spec.schema import Spec
from .side_values import Layer, Series, SideValues, steady

# Neighbours that differ by this share of the data's span are taken for a jump.
_JUMP = 0.25
# Data joins across a seam if it steps there by at most twice its slope and this share of its span.
_SEAM = 0.005


class Data:
    """The whole real state ``u0`` at t = 0, and each axis's boundary.

    ``advice`` has the warnings about the spec itself, which no choice changes. ``is_stored`` says
    that an earlier result gave the variables, in place of ``[initial]``.
    """

    def __init__(self, spec: Spec, u0: Floats, advice: list[str], *, is_stored: bool) -> None:
        self.spec, self.u0, self.advice, self.is_stored = spec, u0, advice, is_stored
        self.crs = (system := system_of(spec)) and system.to_wkt()
        if "boundary" not in spec.grid.model_fields_set and spec.grid.boundary == "periodic":
            _check_joins(self.u0.reshape(-1, *spec.grid.counts[::-1]))
        self.boundaries = tuple(
            Boundary(self._side(left, axis, 0), self._side(right, axis, 1))
            for axis, (left, right) in enumerate(spec.grid.sides)
        )
        """One for each axis, x first. Their values are real here, and integers in a scheme."""

    def coarser(self, u: Floats, counts: Sequence[int]) -> Floats:
        """Return a state on a grid with fewer cells, for a pilot."""
        return averaged(u, counts)

    def quantised(self, u: Any, lattice: Any) -> Ints:
        """Return the levels of a whole state, or of a side's ghost cells."""
        return np.asarray(lattice.quantise(u))

    def completed(self, q: Ints, lattice: Any) -> Ints:
        """Return a state whose variables were replaced, with any hidden rows that follow them."""
        return q

    def fixed_layer(self, axis: int, edge: Floats) -> Layer:
        """Return the state at a side that holds the data beside it."""
        return partial(steady, edge)

    def layer_at_side(self, written: Any, values: SideValues, edge: Floats) -> Layer:
        """Return the state at a side whose value the spec gives. ``edge`` is the data beside it."""
        return values.read(written)

    @cached_property
    def side_cells(self) -> Floats:
        """The ghost cells of the fixed sides, and the extreme ones of the driven sides, by row."""
        rows = self.u0.size // math.prod(self.spec.grid.counts)
        cells = [np.empty((rows, 0))]
        for side in (side for boundary in self.boundaries for side in boundary.sides):
            if side.kind in ("fixed", "driven"):
                cells.append(side.value.samples if side.kind == "driven" else side.value)
        return np.column_stack(
            [np.reshape(each, (rows, -1)) for each in cells if np.size(each)] or cells
        )

    def grid_bits(self, spare: int) -> float:
        """Return the width at which rounding is small beside the grid's error.

        It assumes data that fills its range. A first-order error needs ``log2(cells) + spare``
        bits. A second-order error falls with the square of the cells' size, unless the data has a
        jump.
        """
        counts = self.spec.grid.counts
        bits = math.log2(max(counts))
        if self.spec.law.order == 1:
            return bits + spare
        jumps = map(has_jump, self.u0.reshape(-1, *counts[::-1]))
        return bits + spare if any(jumps) else max(2 * bits + 2, bits + spare)

    def inputs(self, starts: Floats, dt: float) -> Floats:
        """Return the rule's inputs, by row, for the steps that begin at some times."""
        return np.empty((0, len(starts)))

    def _side(self, written: Any, axis: int, end: int) -> Side:
        if is_kind(written) and written != "fixed":
            return Side(written)
        values = SideValues(self.spec, axis, end, self.advice.append)
        edge = self.u0.take([-end], -1 - axis)
        layer = (
            self.fixed_layer(axis, edge)
            if is_kind(written)
            else self.layer_at_side(written, values, edge)
        )
        layer = self._with_inputs(layer, values)
        if (series := Series(layer, values)).is_one_state:
            return Side(
                "fixed", series.at(0).min(axis=tuple(range(-len(values.shape), 0))).tolist()
            )
        return Side("driven", series)

    def _with_inputs(self, layer: Layer, values: SideValues) -> Layer:
        return layer


def _check_joins(rows: Floats) -> None:
    """Refuse data that would meet itself in a jump if the grid were a ring."""
    for row, axis in itertools.product(rows, range(rows.ndim - 1)):
        line = row.swapaxes(-1, -1 - axis)
        around = line.take(range(-2, 2), axis=-1, mode="wrap").reshape(-1, 4)
        before, across, after = np.abs(np.diff(around)).max(axis=0)
        if across > 2 * max(before, after) + _SEAM * np.ptp(row) + 1e-14 * np.abs(row).max():
            problem = (
                f"missing, and the data differs by {across:.3g} between the two ends of "
                f"{AXES[axis]}, so the grid is not taken for a ring"
            )
            fix = 'Add boundary = "outflow", "wall" or "fixed", or "periodic" if a ring is meant'
            raise InputError("grid.boundary", problem, fix)


def has_jump(row: Floats) -> bool:
    """Return whether two neighbours in one row of a state differ by much of its span."""
    steps = (np.abs(np.diff(row, axis=n)).max(initial=0) for n in range(row.ndim))
    return any(step > _JUMP * np.ptp(row) for step in steps)


def each_row(written: Any, count: int) -> tuple[Any, ...]:
    """Return a key of ``[quantisation]`` for each row, where one value may stand for them all."""
    return written if isinstance(written, tuple) else (written,) * count

"""The values at a side of the grid, as a spec gives them: numbers, formulas or series in files."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..golden.arrays import Floats
from ..golden.boundary import AXES
from ..golden.coarsening import averaged, distinct_cells
from ..golden.errors import InputError
from ..golden.formula import Formula
from ..golden.formula.reading import names_in
from ..inputs.data_source import DataSource
from ..inputs.held_files import files_of
from ..inputs.on_grid import cell_centres, spacings
from ..inputs.series import covering_series
from ..spec.boundaries import SIDES
from ..spec.schema import Spec
from ..spec.value_types import is_file_entry

Layer = Callable[[Floats], Floats]
"""The values in the ghost cells beyond a side, at times that are laid along the side's own axis."""

_SAMPLED_TIMES, _VALUES_AT_ONCE = 4097, 2**14


def steady(values: Floats, times: Floats) -> Floats:
    return values + np.zeros(times.shape)


class SideValues:
    """Reads the values at one ``end`` (0 or 1) of an axis, and notes when they can change."""

    def __init__(self, spec: Spec, axis: int, end: int, advise: Callable[[str], None]) -> None:
        self._spec, self._advise, self.axis, self.end = spec, advise, axis, end
        self.field = f"grid.boundary.{SIDES[axis][end]}"
        centres = cell_centres(spec)
        centres[axis] = np.array([spec.grid.extents[axis][end]])
        self._places = np.ix_(*centres[::-1])[::-1]
        self.shape = tuple(map(len, centres[::-1]))
        self.times: Floats = np.zeros(1)
        """Times at which to look for the extremes of all that has been read."""

    def read(self, written: Any, quantity: str = "u") -> Layer:
        """Return a side's values as a function of time, from a number, a formula or a file."""
        if isinstance(written, float):
            return partial(steady, np.full(self.shape, written))
        if is_file_entry(written):
            return self._from_file(written, quantity)
        variables = ("t", *AXES[: len(self.shape)])
        if callable(written):
            # A callable takes the time, and then the coordinates along the side.
            along = [n for n, x in enumerate(self._places) if x.size > 1]
            formula = self._spec._formula(written, ("t", *(AXES[n] for n in along)), self.field)
            places = [self._places[n] for n in along]
        else:
            formula, places = self._spec._formula(written, variables, self.field), [*self._places]
        if callable(written) or "t" in names_in(written, self.field):
            self.may_change()
        return partial(
            self._of_callable if callable(written) else self._of_formula, formula, places
        )

    def _of_formula(self, formula: Formula, places: Sequence[Floats], times: Any) -> Floats:
        return formula.finite(times, *places, fix="Keep it finite up to time.end")

    def _of_callable(self, formula: Formula, places: Sequence[Floats], times: Floats) -> Floats:
        """It is given one time at once, since it may sum over an array of its own."""
        layers = (self._of_formula(formula, places, time) for time in times.flat)
        return np.concatenate([np.broadcast_to(x, self.shape) for x in layers], -1 - self.axis)

    def share_within(self, stretch: Sequence[float]) -> Floats:
        """Return the share of each cell of a 2-D grid's side that lies between two places."""
        along = 1 - self.axis
        size, (first, last) = spacings(self._spec)[along], self._spec.grid.extents[along]
        if stretch[0] < first - size or stretch[1] > last + size:
            problem = f"between = {list(stretch)} is not on the side, from {first:g} to {last:g}"
            raise InputError(self.field, problem, f"Give two values of {AXES[along]} on it")
        low, high = (np.clip((x - self._places[along]) / size, -0.5, 0.5) for x in stretch)
        return np.broadcast_to(high - low, self.shape)

    def _from_file(self, entry: Any, quantity: str) -> Layer:
        spec, end = self._spec, self._spec.time.end
        source = DataSource(spec, files_of(spec), entry, self.field, quantity, self._advise)
        times, values = covering_series(source)
        within = np.flatnonzero((times >= 0) & (times <= end))
        if within.size:
            peaks = within[[values[within].argmin(), values[within].argmax()]]
            self.times = np.union1d(self.times, times[peaks])
        self.may_change()
        return partial(self._interpolated, times, values)

    def _interpolated(self, known: Floats, values: Floats, times: Floats) -> Floats:
        return np.interp(times, known, values) + np.zeros(self.shape)

    def may_change(self) -> None:
        self.times = np.union1d(self.times, np.linspace(0, self._spec.time.end, _SAMPLED_TIMES))


class Series:
    """A side's state over time, as a ``Drive``. On a coarser grid it is averaged along the side."""

    def __init__(self, layer: Layer, values: SideValues) -> None:
        self._layer, self._values, self.field = layer, values, values.field

    def __call__(self, times: Any, shape: tuple[int, ...]) -> Floats:
        counts = [min(pair) for pair in zip(self._values.shape, shape, strict=True)][::-1]
        counts[self._values.axis] = np.size(times)
        return averaged(self.at(times), counts)

    def at(self, times: Any) -> Floats:
        along = np.array(times, float, ndmin=len(self._values.shape))
        return self._layer(along.swapaxes(-1, -1 - self._values.axis))

    @cached_property
    def _extremes(self) -> Floats:
        """Its ghost cells at which some row is least or greatest, indexed ``[row][time][cell]``."""
        found, values, count = [], self._values, math.prod(self._values.shape)
        at_once = -(-_VALUES_AT_ONCE // count)
        for times in np.split(values.times, range(at_once, len(values.times), at_once)):
            cells = np.moveaxis(self.at(times), -1 - values.axis, -len(values.shape))
            cells = cells.reshape(-1, len(times), count)
            places = np.concatenate([cells.argmin(axis=-1), cells.argmax(axis=-1)])
            found.append(np.take_along_axis(cells, places.T[None], axis=-1))
        return np.concatenate(found, axis=1)

    @cached_property
    def samples(self) -> Floats:
        """Its ghost cells at which some row is least or greatest at some time, by row."""
        return distinct_cells(self._extremes.reshape(len(self._extremes), -1))

    @property
    def history(self) -> Floats:
        """Each row's greatest value along the side, at times that span the run."""
        return np.asarray(self._extremes.max(axis=-1))

    @property
    def is_one_state(self) -> bool:
        """Whether it is the same all along the side, and cannot change with time."""
        return self._values.times.size == 1 and self.samples.shape[1] == 1

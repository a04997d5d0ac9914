"""A *series* of a spec, which is a number, a formula in ``t`` or a file, as a function of time."""

import dataclasses
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..golden.arrays import Floats
from ..golden.errors import InputError
from ..spec.schema import Spec
from ..spec.value_types import is_file_entry
from .data_source import Advise, DataSource
from .held_files import files_of
from .series import covering_series, read_series
from .units import measured

# A total is known at this many times in the run, from this many values between each two.
_INTERVALS, _SAMPLES = 2**14, 16
# More rain than has ever been measured, in metres or in feet a second.
_CLOUDBURST = 3e-3


@dataclass(frozen=True)
class History:
    """The ``values`` of a spec's ``field`` at any times. Its run lasts until ``end``."""

    values: Callable[[Floats], Floats]
    field: str
    end: float
    blocks: tuple[Floats, Floats] | None = None
    """If it is constant between some times, those and its total up to each."""
    _totals: list[Floats] = dataclasses.field(default_factory=lambda: [np.zeros(1)])

    @classmethod
    def read(cls, written: Any, field: str, spec: Spec, advise: Advise, unit: str) -> "History":
        """A file's values are joined by straight lines, and are in a ``unit`` like this one."""
        if is_file_entry(written):
            quantity = field.rpartition(".")[2]
            source = DataSource(spec, files_of(spec), written, field, quantity, advise, (unit,))
            times, values = covering_series(source)
            return cls(partial(_joined, times, values), field, spec.time.end)
        formula = spec._formula(written if callable(written) else str(written), ("t",), field)
        return cls(
            partial(formula.finite, fix="Keep it finite up to time.end"), field, spec.time.end
        )

    @cached_property
    def samples(self) -> Floats:
        """Its values at evenly spaced times in the run."""
        return self.values(np.linspace(0, self.end, _INTERVALS + 1))

    def total(self, times: Floats) -> Floats:
        """Return its integral from t = 0. That does not depend on the other times asked for."""
        if self.blocks:
            return np.asarray(np.interp(times, *self.blocks))
        size, known = self.end / _INTERVALS, self._totals
        while len(known[0]) - 1 < (needed := np.max(times, initial=0) / size * (1 - 1e-12)):
            starts = np.arange(len(known[0]) - 1, min(needed, len(known[0]) + _INTERVALS))
            if len(known[0]) == 1:
                starts = np.arange(_INTERVALS)
            rates = self.values((starts[:, None] + (np.arange(_SAMPLES) + 0.5) / _SAMPLES) * size)
            gains = np.append(known[0][-1], np.maximum(rates, 0).mean(axis=1) * size)
            known[0] = np.append(known[0], gains.cumsum()[1:])
        places = np.asarray(times) / size
        below = np.minimum(places.astype(int), max(len(known[0]) - 2, 0))
        low, high = known[0][below], known[0].take(below + 1, mode="clip")
        return np.asarray(low + (high - low) * (places - below))

    def not_negative(self, fix: str) -> "History":
        if (least := self.samples.min()) < -1e-9 * self.samples.max():
            time = self.samples.argmin() * self.end / _INTERVALS
            raise InputError(self.field, f"it is {least:.6g} at t = {time:.6g}", fix)
        return self


def hyetograph(written: Any, field: str, spec: Spec, advise: Advise) -> History:
    """A file's rows are blocks, of a rate or of a depth. None falls before them or after."""
    if not is_file_entry(written):
        return History.read(written, field, spec, advise, "m/s")
    source = DataSource(spec, files_of(spec), written, field, "rain", advise, ("m/s", "m"))
    times, values, column = read_series(source, in_blocks=True)
    is_depth = measured(column.unit, "m") is not None if column.unit else False
    if is_depth and re.search("(?i)cum", column.label or ""):
        values = np.diff(values, prepend=values[0] * (times[0] <= 0))
    if not column.unit and "scale" not in written and spec._metre and values.max() > _CLOUDBURST:
        problem = f"states no unit, and {values.max():g} is far too much to be a length a second"
        raise source.error(problem, 'Head the column "rain (mm/h)", or "rain (mm)" for depths')
    if len(times) < 2 or values.min() < 0:
        problem = "has only one row" if len(times) < 2 else "has rain that is below 0"
        raise source.error(problem, "Give a row for each block, and a last one with 0")
    lengths = np.diff(times)
    starts_late = bool(np.isclose(times[0], lengths[0]))
    if (is_depth and (starts_late or not values[0])) or (starts_late and values[-1]):
        edges = np.append(times[0] - lengths[0], times)
    else:
        edges = np.append(times, times[-1] + lengths[-1])
    rates = values / np.diff(edges) if is_depth else values
    totals = np.append(0, np.cumsum(rates * np.diff(edges)))
    totals -= np.interp(0, edges, totals)
    if totals[-1] and not np.interp(spec.time.end, edges, totals):
        problem = f"has no rain before t = {spec.time.end:g}, when the run ends"
        source.warn(problem, "Count its times from the start of the run")
    return History(
        partial(_stepped, edges, np.pad(rates, 1)), field, spec.time.end, (edges, totals)
    )


def _joined(known: Floats, values: Floats, times: Floats) -> Floats:
    return np.interp(times, known, values)


def _stepped(edges: Floats, values: Floats, times: Floats) -> Floats:
    return values[np.searchsorted(edges, times, "right")]

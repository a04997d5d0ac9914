"""What the pictures of water choose from a result: what counts as wet, and whether it has a sea."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ..golden.arrays import Floats, Ints
from ..storage.states import States
from .style import gauge_legend, ruled, thinned

# Water is a sea if most of it starts within this share of its mean depth from one level,
_LEVEL_WITHIN = 0.1
# if less than this share of it has moved by the end,
_MOST_MOVED = 0.3
# and if it rises somewhere by this share of its greatest fall. A reservoir that drains does not.
_LEAST_RISE = 0.1
# Where a source wets more than this share of the land, it is taken for rain.
_RAINED_ON = 0.5
# Rain's film is the water on all but the wettest land, but never a great part of the deepest.
_FILM_QUANTILE, _FILM_SHARE = 0.8, 0.2
_MOST_LEGEND_ROWS = 8


class Scene:
    """A result of shallow water, with what its pictures derive from it.

    ``start``, ``end`` and ``deepest`` are depths.
    """

    def __init__(self, result: States) -> None:
        assert result.bed is not None
        self.result, self.bed, self.setting = result, result.bed, result._setting
        self.quanta = np.ravel(result.delta)
        self.start, self.end = self.depth(result.q0), self.depth(result.q)
        self.deepest = None if result.max_depth is None else np.nan_to_num(result.max_depth)
        """The greatest depth in each cell, if the result has that map."""
        self.upper = np.maximum(self.start, self.end) if self.deepest is None else self.deepest
        """The greatest depth that is known, by which the scales are set."""

    def depth(self, q: Ints) -> Floats:
        return np.asarray(q[0] * self.quanta[0])

    def label(self, text: str, unit: str = "m") -> str:
        return f"{text} ({unit})" if self.setting.is_si else text

    def amount(self, value: float) -> str:
        return f"{value:g}" + " m" * self.setting.is_si

    @cached_property
    def sea_level(self) -> float | None:
        """The level of rest, if the water is a sea or a lake whose waves its depth would hide."""
        # Water that never moves has no waves to show.
        if not (wet := self.start > 0).any() or np.array_equal(self.upper, self.start):
            return None
        depth, surface = self.start[wet], (self.start + self.bed)[wet]
        level = float(np.median(surface))
        is_level = np.quantile(np.abs(surface - level), 0.75) <= _LEVEL_WITHIN * depth.mean()
        stays = np.abs(self.end[wet] - depth).sum() <= _MOST_MOVED * depth.sum()
        rise, fall = (self.upper[wet] - depth).max(), (depth - self.end[wet]).max()
        return level if is_level and stays and rise >= _LEAST_RISE * fall else None

    @cached_property
    def sea(self) -> np.ndarray:
        """Whether each cell is under the sea at rest."""
        level = -math.inf if self.sea_level is None else self.sea_level
        return np.asarray((self.start > 0) & (self.bed < level))

    def departure(self, depth: Floats) -> Floats:
        """Return the surface's height above the sea at rest, or NaN where there is no sea."""
        return np.where(self.sea & (depth > 0), depth + self.bed - (self.sea_level or 0), np.nan)

    @cached_property
    def film(self) -> float:
        """The depth below which a map shows the land as dry."""
        least = self.result.arrival_threshold or self.quanta[0]
        land, counts = self.upper[(self.start == 0) & np.isfinite(self.bed)], self.result._counts
        if not (counts.get("rain") and land.size and (land > 0).mean() > _RAINED_ON):
            return float(least)
        film = min(np.quantile(land, _FILM_QUANTILE), _FILM_SHARE * land.max())
        return float(f"{max(film, least):.1g}")

    def plot_sections(self, axes: Axes) -> None:
        result = self.result
        assert result.sections is not None and result.gauge_times is not None
        lines = [axes.plot(*thinned(result.gauge_times, x), lw=1.3)[0] for x in result.sections]
        axes.set(title="Sections", ylabel=self.label("discharge", "m³/s"))
        self._finish(axes, lines, result.section_names)

    def plot_gauges(self, axes: Axes) -> None:
        """Draw each surface's rise, which compares gauges on deep water and high up a valley."""
        result, lines, labels = self.result, [], []
        assert result.gauges is not None and result.gauge_names and result.gauge_times is not None
        each = zip(result.gauge_names, result.gauges[:, 0], self.setting.gauge_cells, strict=True)
        # Digits that are finer than a quantum would show only rounding.
        decimals = math.floor(-math.log10(2 * self.quanta[0]))
        for name, depth, cell in each:
            lines += axes.plot(result.gauge_times, depth - depth[0], lw=1.3)
            level = round(depth[0] + self.bed[cell], decimals) + 0.0
            labels.append(f"{name}, from {self.amount(level)}")
        axes.set(title="Gauges", ylabel=self.label("rise of the surface"))
        self._finish(axes, lines, labels)

    def _finish(self, axes: Axes, lines: list[Any], labels: Any) -> None:
        axes.set_xlabel(self.label("t", "s"))
        ruled(axes).margins(x=0)
        columns = -(-len(lines) // _MOST_LEGEND_ROWS)
        gauge_legend(axes, lines, labels, fontsize="small", ncols=columns).set_in_layout(False)

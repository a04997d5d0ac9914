"""The float runs from which a system learns its extremes: a quick one, and one of every cell."""

from collections.abc import Callable, Iterable, Sequence
from functools import cache, cached_property

import numpy as np

from ...golden.arrays import Floats
from ...golden.errors import InputError
from ...golden.survey import Survey, Surveyor
from ...inputs.on_grid import spacings
from ...spec.time_step import DEFAULT_CFL
from ..law import Scaling
from .fixed_point import SystemFlux
from .source_terms import STABLE

# A flow may start from rest, and then its first waves say nothing of how long a step may be.
_FEWEST_FORCED_STEPS, _MOST_FORCED_STEPS = 64, 1000
_KEPT_CELLS = 48


class Surveying(Scaling):
    """The part of a system's scaling that follows it in float, and chooses nothing."""

    def __init__(self, flux: SystemFlux) -> None:
        self.spec, self.flux, self.data = flux.spec, flux, flux.data
        self.equations, self.keys, self.positive = (
            flux.equations,
            flux.keys,
            flux.equations.positive,
        )

    def survey_step(self) -> Callable[[Floats, float, float], Floats]:
        """Return a robust step in float, given ``dt / dx`` along x and t, on a grid of any size."""
        # A scheme is kept, since its formulas are compiled as they are used.
        with_cells = cache(lambda *sizes: self.flux.in_float(None, sizes[0], sizes))

        def step(u: Floats, ratio: float, time: float) -> Floats:
            sizes = self._spacings(u)
            at_unit_ratio, dt = with_cells(*sizes), ratio * sizes[0]
            for axes in at_unit_ratio.turns:
                u = u - ratio * at_unit_ratio.loss(u, axes, time + dt / 2 if dt > 0 else 0)
            return at_unit_ratio.source(u, dt) if at_unit_ratio.source else u

        return step

    def unusable_data(self, seen: Survey) -> InputError:
        """Explain a survey that did not stay finite and positive."""
        problem = "a float run from this data does not stay finite and positive"
        source = ", a weaker law.source" * bool(self.equations.sources.rates)
        return InputError("initial", problem, f"Use gentler data{source}, or an earlier time.end")

    @cached_property
    def quick_survey(self) -> Survey:
        """The first survey. Data that does not stay finite and positive in it is refused."""
        seen = self._surveyor.quick(self.spec.time.end, self.data.sample)
        if not (np.isfinite([*seen.largest, seen.speed]).all() and (seen.least > 0).all()):
            raise self.unusable_data(seen)
        sizes = spacings(self.spec)
        for_waves = (seen.speed / sizes[0] + self._diffusion(sizes)) * self.spec.time.end
        advice = self.equations.sources.advice(seen.stiffness, for_waves / DEFAULT_CFL)
        self.data.advice += [line for line in advice if line not in self.data.advice]
        return seen

    def _over_the_axes(self, rates: Iterable[float]) -> float:
        """At second order the axes take turns, so only the fastest counts."""
        return max(rates) if self.spec.law.order > 1 else sum(rates)

    def _diffusion(self, sizes: Sequence[float]) -> float:
        """Return what viscosity adds to the CFL number over ``dt``."""
        return self._over_the_axes(2 * self.spec.law.viscosity / dx**2 for dx in sizes)

    def _spacings(self, u: Floats) -> list[float]:
        """Return the cells' sizes on the grid of ``u``, which may be coarser than the spec's."""
        along = zip(self.spec.grid.extents, u.shape[:0:-1], strict=True)
        return [(high - low) / cells for (low, high), cells in along]

    @np.errstate(all="ignore")
    def _measured(self, u: Floats) -> Survey:
        cells, sizes = self.data.with_sides(u), spacings(self.spec)
        along = zip(self.flux.float_speeds(cells), sizes, strict=True)
        least = np.array([part.min() for part in self.equations.positive_parts(cells)])
        speed = self._over_the_axes(speed * (sizes[0] / dx) for speed, dx in along)
        # A stride that is odd does not fall in step with a grid's rows.
        sample = range(0, cells.shape[1], cells.shape[1] // _KEPT_CELLS | 1)
        kept = cells[:, [*sample, *cells.argmin(axis=1), *cells.argmax(axis=1)]]
        stiffness = self.equations.sources.stiffness(self.equations.by_name(cells))
        return Survey(np.abs(cells).max(axis=1), least, speed, stiffness, kept)

    @property
    def _surveyor(self) -> Surveyor:
        spec, robust_step = self.spec, self.survey_step()
        is_driven = any(boundary.is_driven for boundary in self.data.boundaries)
        forced = bool(self.equations.sources.rates or self.equations.forcing.of_time) or is_driven
        fewest = max(
            forced * _FEWEST_FORCED_STEPS,
            min(self._forced_steps_in(self.data.cells), _MOST_FORCED_STEPS),
        )

        def step(u: Floats, ratio: float, time: float) -> Floats:
            forced = self.data.forced(u, time, ratio * self._spacings(u)[0]) if ratio > 0 else u
            return robust_step(forced, ratio, time)

        def pace(u: Floats, seen: Survey) -> float:
            sizes = self._spacings(u)
            rate = max(seen.stiffness / STABLE, fewest / spec.time.end)
            # A coarser grid's cells may have another shape than those that the speed is for.
            shapes = zip(sizes, spacings(spec), strict=True)
            narrowing = max((sizes[0] / dx) / (spacings(spec)[0] / own) for dx, own in shapes)
            return max(seen.speed * narrowing + self._diffusion(sizes) * sizes[0], rate * sizes[0])

        lengths = [dx * n for dx, n in zip(spacings(spec), spec.grid.counts, strict=True)]
        return Surveyor(self.data.u0, lengths, self._measured, step, pace)

    @cached_property
    def _forced_steps(self) -> int:
        """The steps that the formulas in t need, in the data and in the states that follow it."""
        if not self.equations.forcing.of_time:
            return 1
        return max(map(self._forced_steps_in, (self.data.cells, self.quick_survey.cells)))

    def _forced_steps_in(self, cells: Floats) -> int:
        equations = self.equations
        return equations.forcing.least_steps(equations.terms, equations.by_name(cells))

    @cached_property
    def _seen(self) -> Survey:
        """The full survey, which is slower than the quick one and so is run only on demand."""
        return self._surveyor.full(self.spec.time.end)

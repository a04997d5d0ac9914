"""A system that a user types as formulas, and a scalar law with coefficients or a source.

Its numerical flux is that of Harten, Lax and van Leer (1983), or Rusanov's (1961), both of which
are in ``golden/hll.py``. Where second order would make a quantity of ``law.positive`` negative, a
face falls back to first order, by the test of Hu, Adams and Shu (2013).
"""

from dataclasses import replace
from typing import Any

import numpy as np

from ...golden.arrays import Floats, Interval
from ...golden.boundary import AXES
from ...golden.survey import Survey
from ...golden.terms.calculation import Calculation
from ...spec.schema import Spec
from ..law import Discretisation, Law, Quantity
from ..system import SystemViews
from ..system.row_data import Given, SystemData
from ..system.surveyed import HEADROOM, SurveyedScaling
from .checks import check_speeds, check_walls, thinned
from .hll_flux import HllFlux, TypedEquations


def typed_law(spec: Spec, start: Floats | None) -> Law:
    """Return a law whose fluxes a user types. Its rows are ``law.variables``, or else ``u``."""
    equations = TypedEquations(spec)
    data = _data(equations, start)
    first = HllFlux(data, equations.axes, data.cells)
    check_walls(first, equations.axes)
    check_speeds(data, equations.axes, data.cells, "the initial data")
    seen = _TypedScaling(first).quick_survey
    # The run may reach states where the flux has faster waves, or is not convex.
    flux = HllFlux(data, equations.axes, np.hstack([data.cells, seen.cells]))
    flux.step_work, scaling = first.step_work, _TypedScaling(flux)
    if all(axis.is_convex for axis in (*first.axes, *flux.axes)):
        scaling.quick_survey = seen
    check_speeds(data, equations.axes, scaling.quick_survey.cells, "the pilot's run")
    return Law(spec, equations, data, flux, scaling, _TypedViews(flux))


def _data(equations: TypedEquations, start: Floats | None) -> SystemData:
    return SystemData(equations, Given.read(equations.spec, equations.conserved, start))


class _TypedScaling(SurveyedScaling):
    flux: HllFlux

    def ranges(self, seen: Survey) -> list[Interval]:
        """Return each row's range. A row that stays near 0 gets room for its flux's rounding."""
        spans = Calculation(self.flux.fields).spans(self.equations.by_name(seen.cells))
        largest, speeds = seen.largest.copy(), self.flux.float_speeds(seen.cells)
        for axis, speed in zip(self.flux.axes, speeds, strict=True):
            for q, flux in zip(axis.variables, axis.fluxes, strict=True):
                size, k = max(map(abs, spans.get(flux, (0,)))), self.keys.rows.index(q.setting)
                largest[k] = max(largest[k], size / speed / 8 if speed else 0)
        for k in np.flatnonzero(largest[: len(self.keys.rows)] == 0).tolist():
            largest[k] = self._harmless_size(seen.cells, k) / HEADROOM
        return super().ranges(replace(seen, largest=largest))

    def _harmless_size(self, cells: Floats, row: int) -> float:
        """Return a size for a row that is 0 throughout: up to 1, and too small to change much."""
        calculation, tried = Calculation(self.flux.fields), thinned(cells, 64).copy()
        usual = calculation.spans(self.equations.by_name(tried))
        for size in 16.0 ** -np.arange(16):
            tried[row] = size
            spans = calculation.spans(self.equations.by_name(tried))
            sizes = (
                [max(map(abs, each[x])) for each in (usual, spans)] for x in usual if x in spans
            )
            if all(now <= 2 * before for before, now in sizes if before):
                break
        return float(size)


class _TypedViews(SystemViews):
    def __init__(self, flux: HllFlux) -> None:
        super().__init__(flux.data)
        self._axes, self._visited = flux.axes, flux.visited

    def finer_solution(self, chosen: Discretisation) -> Floats:
        """The states that were visited on the spec's own grid spare it a survey."""
        data = _data(equations := TypedEquations(chosen.spec), None)
        flux = HllFlux(data, equations.axes, self._visited)
        return flux.float_scheme(chosen).advance(data.u0, chosen.steps)

    def quantities(self, u: Floats, quanta: Any) -> dict[str, Quantity]:
        """Return the variables, and each flux that a coefficient weights.

        A strain that is small in a stiff material is a large stress there.
        """
        found = super().quantities(u, quanta)
        fluxes = {
            f"the flux of {q.setting}" + f" along {name}" * (len(self._axes) > 1): flux
            for name, axis in zip(AXES, self._axes, strict=False)
            for q, flux in zip(axis.variables, axis.fluxes, strict=True)
            if len(self.keys.rows) > 1 and self.equations.coefficients_in(flux)
        }
        calculation, nudged = Calculation(fluxes.values()), u.copy()
        nudged[: len(self.keys.rows)].T[...] += quanta
        values, others = (calculation(self.equations.by_name(each)) for each in (u, nudged))
        return found | {
            name: Quantity(values[x], np.abs(values[x]).max(), np.abs(others[x] - values[x]).max())
            for name, x in fluxes.items()
        }

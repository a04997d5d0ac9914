"""A scalar law, ``u_t + f(u)_x + g(u)_y + h(u)_z = viscosity * lap u``, whose fluxes a user types.

Its rule is tabulated, as in the paper that this project implements (see docs/method.md). The
numerical fluxes are those of Engquist and Osher (1981), Lax (1954) and Godunov (1959).
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...golden.arrays import Floats, Interval
from ...golden.boundary import AXES
from ...golden.formula import Formula
from ...golden.ranges import finite_ends
from ...inputs.on_grid import profile, sampled
from ...spec.schema import Spec
from ...spec.value_types import is_file_entry
from ..data import Data
from ..law import Discretisation, Equations, Law, Quantity, Views
from .bounded import BoundedScaling, check_table_size
from .tabulated import TabulatedFlux, each_axis, with_scheme_for


def scalar_law(spec: Spec, start: Floats | None, for_hardware: bool) -> Law:
    """Return a law in one variable with no coefficients or source."""
    check_table_size(spec, spec.quantisation.bits or 0, for_hardware)
    typed = each_axis(spec, "0" if spec.law.flux is None else spec.law.flux)
    fluxes = [spec._formula(text, ("u",), "law.flux") for text in typed]
    advice, file = list[str](), spec.initial.file
    written, field = ({"file": file}, "initial.file") if file else (spec.initial.u, "initial.u")
    u0 = sampled(written, field, spec, advice.append) if start is None else start
    data = Data(spec, u0, advice, is_stored=start is not None)
    spec = with_scheme_for(spec, fluxes, span := _span(data))
    flux = TabulatedFlux(spec, fluxes, data.boundaries)
    scaling = BoundedScaling(flux, data, span, for_hardware)
    return Law(spec, _ScalarEquation(spec, fluxes), data, flux, scaling, _ScalarViews(fluxes, data))


def _span(data: Data) -> Interval:
    values = np.append([data.u0.min(), data.u0.max()], data.side_cells)
    return float(values.min()), float(values.max())


class _ScalarEquation(Equations):
    def __init__(self, spec: Spec, fluxes: list[Formula]) -> None:
        named, viscosity = list(zip("fgh", AXES, fluxes, strict=False)), spec.law.viscosity
        terms = "".join(f" + {name}(u)_{axis}" for name, axis, _ in named)
        given = ", ".join(f"{name} = {flux.text}" for name, _, flux in named)
        self.description = f"u_t{terms} = {f'{viscosity:g} lap u' if viscosity else 0} with {given}"


@dataclass(frozen=True)
class _ScalarViews(Views):
    fluxes: list[Formula]
    data: Data

    def quantities(self, u: Floats, quanta: Any) -> dict[str, Quantity]:
        return {"u": Quantity(u, float(np.abs(u).max()), quanta)}

    def curves(self, u: Floats) -> Mapping[str, Floats]:
        return {"u": u}

    def exact_solution(self, chosen: Discretisation) -> Floats | None:
        from ...golden.exact.selection import exact_solution, periodic_solution

        spec, end, boundaries = self.data.spec, chosen.spec.time.end, self.data.boundaries
        if any(boundary.is_driven for boundary in boundaries):
            return None
        is_read = self.data.is_stored or spec.initial.file or is_file_entry(spec.initial.u)
        initial = profile(self.data.u0 if is_read else spec.initial.u, "initial.u", spec)
        domain, viscosity = spec.grid.extents, spec.law.viscosity
        if len(domain) == 1 and not viscosity:
            return exact_solution(
                self.fluxes[0], initial, domain[0], boundaries[0], chosen.centres[0], end
            )
        if not all(boundary.periodic for boundary in boundaries):
            return None
        bounds = finite_ends(self.fluxes, chosen.limits)
        return periodic_solution(
            self.fluxes, viscosity, initial, bounds, domain, chosen.centres, end
        )

"""What systems share. A new one gives its keys and its numerical flux, and gets the rest."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ...golden.arrays import Floats
from ...spec.schema import Spec
from ...spec.systems import SYSTEMS, SystemKeys
from ..law import Discretisation, Law, Quantity, Views
from .equations import SystemEquations
from .fixed_point import SystemFlux
from .row_data import Given, SystemData
from .surveyed import SurveyedScaling


class Registered(NamedTuple):
    law: Callable[[Spec, Floats | None], Law]
    """It puts the law together for a spec, with any variables that an earlier result gives."""
    maps: tuple[str, ...] = ()


REGISTERED: dict[str, Registered] = {}
"""By the value of ``law.system``."""


def register(
    name: str,
    keys: SystemKeys,
    flux: type[SystemFlux],
    equations: type[SystemEquations] = SystemEquations,
) -> None:
    """Make ``law.system = name`` a law of these parts, with the usual data, scaling and views."""

    def law(spec: Spec, start: Floats | None) -> Law:
        own = equations(spec)
        data = SystemData(own, Given.read(spec, own.conserved, start))
        scheme = flux(data)
        return Law(spec, own, data, scheme, SurveyedScaling(scheme), SystemViews(data))

    SYSTEMS[name], REGISTERED[name] = keys, Registered(law)


class SystemViews(Views):
    """Each variable as it is."""

    def __init__(self, data: SystemData) -> None:
        self.data, self.equations, self.keys = data, data.equations, data.equations.keys

    def finer_solution(self, chosen: Discretisation) -> Floats | None:
        law = REGISTERED[str(chosen.spec.law.system)].law(chosen.spec, None)
        return law.flux.float_scheme(chosen).advance(law.data.u0, chosen.steps)

    def quantities(self, u: Floats, quanta: Any) -> dict[str, Quantity]:
        rows = zip(self.keys.rows, u, np.ravel(quanta), strict=False)
        return {name: Quantity(row, float(np.abs(row).max()), delta) for name, row, delta in rows}

    def curves(self, u: Floats) -> Mapping[str, Floats]:
        return dict(zip(self.keys.rows, [u] if self.keys.is_scalar else u, strict=True))

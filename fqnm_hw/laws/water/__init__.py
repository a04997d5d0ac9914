"""Shallow water over a bed, in 1-D and 2-D, with wetting, drying and Manning's friction.

    h_t + div(m) = rain,    m_t + div(m m / h) + g h grad(h + bed) = -g n**2 |m| m / h**(7/3)

These are the equations of Saint-Venant (1871). ``golden/water`` has the two schemes.
"""

import math
from typing import Any

import numpy as np

from ...golden.arrays import Floats
from ...golden.lattice import MAX_BITS
from ...golden.rule import Rule
from ...inputs.fields import inactive_cells
from ...spec.schema import Spec
from ..law import Discretisation, Law, Meter, Quantity
from ..system import REGISTERED, Registered, SystemViews
from .accounts import ACCOUNTS, meters, section_taps
from .basin import Basin
from .flood_maps import MAPS
from .hll_basin import HllBasin
from .hll_scheme import WaterFlux
from .staggered_basin import StaggeredBasin
from .staggered_flux import StaggeredFlux
from .staggered_scaling import StaggeredScaling
from .water_scaling import WaterScaling

_PARTS: dict[str, Any] = {
    "hll": (HllBasin, WaterFlux, WaterScaling),
    "staggered": (StaggeredBasin, StaggeredFlux, StaggeredScaling),
}


def water_law(spec: Spec, start: Floats | None) -> Law:
    if spec.law.rule == "hll" and (inactive := inactive_cells(spec)) is not None:
        spec = spec._with(has_gaps=bool(inactive.any()))
    basin, flux, scaling = _PARTS[spec.law.rule]
    found = scaling(flux(basin(spec, start)))
    return Law(spec, found.equations, found.data, found.flux, found, _WaterViews(found))


REGISTERED["shallow-water"] = Registered(water_law, tuple(MAPS))


class _WaterViews(SystemViews):
    data: Basin

    share_of_grid_error = 0.3
    # At a shore, float runs whose data differ by 1e-9 can end 1e-4 of the signal apart.
    negligible_share = 3e-4
    map_makers = MAPS
    accounts = ACCOUNTS

    def __init__(self, scaling: WaterScaling | StaggeredScaling) -> None:
        super().__init__(scaling.data)
        self._scaling, self._first_depths = scaling, dict[tuple[int, ...], Floats]()
        # Gravity tells the spec's units, if it is the Earth's in metres and seconds.
        self.setting = {"is_si": 9.7 <= self.data.gravity <= 10}
        places, spec = self.data.places, self.data.spec
        lines = {k: places.line(x, f"output.sections.{k}") for k, x in spec.output.sections.items()}
        self.sections = {
            k: section_taps(places, x, f"output.sections.{k}") for k, x in lines.items()
        }
        paths = ((tuple(map(tuple, x[:, :2].tolist())) for x in line) for line in lines.values())
        self.setting["section_lines"] = tuple(map(tuple, paths))

    def outlines(self) -> dict[str, dict[str, list[Floats]]]:
        line, spec = self.data.places.line, self.data.spec
        found = {"sections": {k: line(x, "output") for k, x in spec.output.sections.items()}}
        for kind in ("levees", "outlets", "inflows"):
            found[kind] = {
                name: line(x["line"], kind) if "line" in x else [np.array([x["at"]])]
                for name, x in getattr(spec, kind).items()
            }
        return found

    def series(self, times: Floats) -> dict[tuple[str, str], dict[str, Floats]]:
        return self.data.series(times)

    def meters(self, rule: Rule) -> tuple[Meter, ...]:
        return tuple(meters(self.data.places, self.data.outlets, rule.cell.outputs))

    def steady_fields(self, chosen: Discretisation) -> dict[str, Floats]:
        return {"bed": self.data.elevations(chosen.lattice)}

    def finer_solution(self, chosen: Discretisation) -> None:
        """A terrain is known only on its own grid."""

    def quantities(self, u: Floats, quanta: Any) -> dict[str, Quantity]:
        """The signal is how far the depth has changed, however deep the water is.

        The discharge counts as the depth of the wave that would carry it. A steady river's signal
        is the same everywhere, so its negative is given too, to have it measured from 0.
        """
        if (counts := u.shape[:0:-1]) not in self._first_depths:
            self._first_depths[counts] = self.data.coarser(self.data.u0, counts)[0].copy()
        u, start = u[: len(self.keys.rows)], self._first_depths[counts]
        depth = float(max(u[0].max(), start.max()))
        celerity = math.sqrt(self.data.gravity * self._scaling.quick_survey.largest[0])
        signal = np.array([u[0] - start, *u[1:] / celerity])
        # Rounding adds up to many quanta, so only a few of the very finest are negligible.
        finest = depth * 2.0 ** (3 - MAX_BITS)
        return {"the water": Quantity(np.array([signal, -signal]), depth, finest)}

"""Shallow water over a bed, in 1-D and 2-D, with wetting, drying and Manning's friction.

    h_t + div(m) = rain,    m_t + div(m m / h) + g h grad(h + bed) = -g n**2 |m| m / h**(7/3)

These are the equations of Saint-Venant (1871). ``golden/water`` has the two schemes.
"""

import math
from typing import Any

import numpy as np

from ...golden.arrays import Floats, Ints
from ...golden.lattice import MAX_BITS
from ...golden.water.scheme import BED
from ...spec.schema import Spec
from ..law import Discretisation, Law, Quantity
from ..system import REGISTERED, Registered, SystemViews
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
    basin, flux, scaling = _PARTS[spec.law.rule]
    found = scaling(flux(basin(spec, start)))
    return Law(spec, found.equations, found.data, found.flux, found, _WaterViews(found))


REGISTERED["shallow-water"] = Registered(water_law, tuple(MAPS))


class _WaterViews(SystemViews):
    data: Basin

    reference_refinement = None
    share_of_grid_error = 0.3
    # At a shore, float runs whose data differ by 1e-9 can end 1e-4 of the signal apart.
    negligible_share = 3e-4
    map_makers = MAPS
    counts_inflow = True

    def __init__(self, scaling: WaterScaling | StaggeredScaling) -> None:
        super().__init__(scaling.data)
        self._scaling, self._first_depths = scaling, dict[tuple[int, ...], Floats]()
        # Gravity tells the spec's units, if it is the Earth's in metres and seconds.
        self.setting = {"is_si": 9.7 <= self.data.gravity <= 10}

    def steady_fields(self, chosen: Discretisation, q: Ints) -> dict[str, Floats]:
        row = self.equations.rows.names.index(BED)
        return {"bed": self.data.datum + chosen.lattice.parts[row].reconstruct(q[row])}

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

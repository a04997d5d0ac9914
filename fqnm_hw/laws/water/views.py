"""What the maps and the volume balance of a run need to know of shallow water."""

from abc import abstractmethod

import numpy as np

from ...golden.arrays import Floats, Ints
from ...golden.water.scheme import BED
from ..law import Basin, Discretisation
from ..system import System


class WaterViews(System):
    """The part of ``ShallowWater`` that no step uses."""

    gravity: float

    @property
    @abstractmethod
    def datum(self) -> float:
        """The elevation from which the bed's row is counted."""

    def basin(self, chosen: Discretisation, q: Ints) -> Basin:
        lattice, row = chosen.lattice, self.rows.names.index(BED)
        # A cluster's workers are sent `supply`, so it must not hold the law and its whole grid.
        names, dt = self.rows.names, chosen.dt
        rate, calculation = self.sources.rates.get("h"), self.sources.calculation

        def supply(q: Ints) -> Floats:
            assert rate is not None
            rates = calculation(dict(zip(names, lattice.reconstruct(q), strict=True)))[rate]
            # A source that takes water away stops at a dry bed.
            return np.asarray(np.maximum(rates * dt / lattice.parts[0].delta, -q[0]))

        bed = self.datum + lattice.parts[row].reconstruct(q[row])
        return Basin(bed, self.gravity, None if rate is None else supply)

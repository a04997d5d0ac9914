"""What the maps and the volume balance of a run need to know of shallow water."""

from abc import abstractmethod

import numpy as np

from ..golden.arrays import Floats, Ints
from ..golden.water.scheme import BED
from .law import Basin, Discretisation
from .system import System


class WaterViews(System):
    """The part of ``ShallowWater`` that no step uses."""

    gravity: float

    @property
    @abstractmethod
    def datum(self) -> float:
        """The elevation from which the bed's row is counted."""

    def basin(self, chosen: Discretisation, q: Ints) -> Basin:
        lattice, row = chosen.lattice, self.rows.names.index(BED)

        def supply(q: Ints) -> Floats:
            rate = self.sources.rates["h"]
            rates = self.sources.calculation(self.by_name(lattice.reconstruct(q)))[rate]
            # A source that takes water away stops at a dry bed.
            return np.asarray(np.maximum(rates * chosen.dt / lattice.parts[0].delta, -q[0]))

        bed = self.datum + lattice.parts[row].reconstruct(q[row])
        return Basin(bed, self.gravity, supply if "h" in self.sources.rates else None)

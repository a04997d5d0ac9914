"""Cells of water for a test bench, which read the rows of the tables without a fault."""

from collections.abc import Mapping

import numpy as np

from ...golden.arrays import Ints
from ...golden.lattice import Lattice
from ...golden.water.scheme import DISCHARGES, ROUGHNESS

_CELLS = 2**16
# A discharge keeps to this share of its range, which leaves room for what its neighbours send.
_DISCHARGE_SHARE = 0.6


def quiet_cells(parts: Mapping[str, Lattice], gravity: float, speed: float) -> Ints:
    """Return cells on a flat bed, by row, whose waves are no faster than ``speed``.

    They come in order of depth, since a cliff of water soon outruns a step that suits a lake.
    """
    random, depth = np.random.default_rng(0), parts["h"]
    deepest = min(depth.q_max, speed**2 / gravity / depth.delta)
    rows = {name: np.zeros(_CELLS) for name in parts}
    rows["h"] = np.floor(np.geomspace(0.5, max(deepest, 1), _CELLS))
    h = rows["h"] * depth.delta
    for name in (name for name in DISCHARGES if name in parts):
        most = h * np.maximum(speed - np.sqrt(gravity * h), 0) / parts[name].delta
        most = np.minimum(most, _DISCHARGE_SHARE * parts[name].q_max)
        rows[name] = random.choice([-1, 1], _CELLS) * ((1 + most) ** random.random(_CELLS) - 0.5)
    if part := parts.get(ROUGHNESS):
        rows[ROUGHNESS] = random.uniform(part.q_min, part.q_max, _CELLS)
    return np.array([*rows.values()]).astype(np.int64)

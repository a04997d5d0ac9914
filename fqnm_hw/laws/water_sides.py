"""The ghost cells of a side of water that is driven by a surface or by a discharge."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..golden.arrays import Floats
from .sides import SideValues

_NEWTON_STEPS = 12


class WaterSide:
    """A side whose table has a ``surface`` or a ``depth``, a ``discharge``, or one of each.

    ``depth``, ``discharge`` and ``bed`` are the initial data beside it, with the discharge inwards.
    """

    def __init__(
        self,
        written: Mapping[str, Any],
        values: SideValues,
        gravity: float,
        depth: Floats,
        discharge: Floats,
        bed: Floats,
    ) -> None:
        self._gravity, self._depth, self._bed = gravity, depth, bed
        self._velocity = discharge / np.where(depth > 0, depth, 1)
        self._given = {
            key: values.read(written[key])
            for key in ("surface", "depth", "discharge")
            if key in written
        }
        self._share = values.share_within(written["between"]) if "between" in written else 1
        self.by_discharge = "discharge" in written
        self.settling: float | None = written.get("settling")
        is_measured = not self.by_discharge and self.settling is None
        self.measured_until = values.recorded_until * is_measured
        """A level in a file is measured, with the outgoing waves in it, so it is met at once."""
        self.may_absorb = len(self._given) == 1 and bool(np.all(depth * self._share > 0))
        """Whether a discharge has water to ride on everywhere, and a level that is free."""

    def flow(self, time: float, *, is_exact: bool) -> tuple[Floats, Floats]:
        """Return the depth and the inward discharge of the ghost cells."""
        given = {key: layer(time) for key, layer in self._given.items()}
        depth = given["surface"] - self._bed if "surface" in given else given.get("depth")
        if depth is not None:
            depth = np.maximum(depth, 0)
        if not self.by_discharge:
            assert depth is not None
            celerity = self._celerity(depth)
            velocity = self._velocity + 2 * (celerity - self._celerity(self._depth))
            return depth, depth * np.clip(velocity, -celerity, celerity)
        discharge = given["discharge"] * self._share
        if depth is not None:
            return depth, discharge * (depth > 0)
        critical = np.cbrt(np.maximum(discharge, 0) ** 2 / self._gravity)
        return critical if is_exact else np.maximum(self._wave(discharge), critical), discharge

    def _celerity(self, depth: Floats) -> Floats:
        return np.sqrt(self._gravity * depth)

    def _wave(self, discharge: Floats) -> Floats:
        """Return the depth of the simple wave that carries a discharge into the initial water."""
        invariant, target = (
            self._velocity - 2 * self._celerity(self._depth),
            self._gravity * discharge,
        )
        # Below this celerity the water would have to leave faster than its waves.
        least = np.maximum(-invariant / 3, 0) * (1 + 1e-6) + math.ulp(1)
        c = np.abs(invariant) / 2 + np.cbrt(np.abs(target) / 2) + least
        for _ in range(_NEWTON_STEPS):
            miss = c * c * (2 * c + invariant) - target
            c = np.maximum(c - miss / (2 * c * (3 * c + invariant)), least)
        return np.asarray(c * c / self._gravity)

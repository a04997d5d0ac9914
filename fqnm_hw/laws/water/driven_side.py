"""The ghost cells of a side of water that is driven by a level, a discharge or a wave."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...golden.arrays import Floats
from ...golden.errors import InputError
from ...golden.water.scales import Scales
from ...golden.water.sides import GHOST, HELD, MOST_GAIN, Drive
from ..side_values import SideValues

_NEWTON_STEPS = 12
_CORRECTION_HEADROOM = 16


class WaterSide:
    """A side whose table has a ``surface`` or a ``depth``, a ``discharge``, one of each, or a
    ``wave``.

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
            key: values.read(written[key], key)
            for key in ("surface", "depth", "discharge", "wave")
            if key in written
        }
        self._share = values.share_within(written["between"]) if "between" in written else 1
        self.cells = float(np.sum(self._share * np.ones_like(depth)))
        """How many cells' sides it drives."""
        self._by_discharge, self._settling = "discharge" in written, written.get("settling")
        # A wave needs water to ride on all along the side, and a level that is free to follow it.
        may_absorb = len(self._given) == 1 and bool(np.all(depth * self._share > 0))
        self.is_exact = self._by_discharge and not (may_absorb and self._settling)
        """Whether it delivers its discharge to the quantum, and so reflects waves."""
        self.is_corrected = not (self.is_exact or "wave" in written)
        """Whether the cell inside keeps a correction, by which the side's value is met."""
        self.mark = HELD if self.is_exact or self._settling is None else GHOST
        """``HELD`` if its value is to be met at once, and otherwise ``GHOST``."""
        if "wave" in written and not depth.any():
            fix = "Start with water beside it, or give surface to flood dry ground"
            raise InputError(
                values.field, "a wave needs water to ride on, and the side is dry", fix
            )

    def drive(self, dt: float, crossing_time: float, scales: Scales) -> Drive:
        """Return how the faces treat this side.

        A host may mark a held side's ghosts ``GHOST``. It then settles in the ``crossing_time``.
        """
        if not self.is_corrected:
            return Drive(by_discharge=self._by_discharge, gain=0)
        settling = crossing_time if self._settling is None else self._settling
        # A power of two costs no product.
        gain = 2.0 ** math.floor(math.log2(dt / max(settling, dt / MOST_GAIN)))
        if self._by_discharge:
            return Drive(by_discharge=True, gain=gain, reach=scales.deepest)
        # The flow in an ocean is far slower than its waves, and needs a finer correction.
        flow = 2.0 ** round(math.log2(scales.greatest_discharge / scales.deepest))
        return Drive(by_discharge=False, gain=gain, reach=min(_CORRECTION_HEADROOM * flow, 1))

    def flow(self, times: Floats) -> tuple[Floats, Floats]:
        """Return the depth and the inward discharge of the ghost cells."""
        given = {key: layer(times) for key, layer in self._given.items()}
        depth = given["surface"] - self._bed if "surface" in given else given.get("depth")
        if "wave" in given:
            depth = (self._depth + given["wave"]) * (self._depth > 0)
        if depth is not None:
            depth = np.maximum(depth, 0)
        if not self._by_discharge:
            assert depth is not None
            celerity = self._celerity(depth)
            velocity = self._velocity + 2 * (celerity - self._celerity(self._depth))
            return depth, depth * np.clip(velocity, -celerity, celerity)
        discharge = given["discharge"] * self._share
        if depth is not None:
            return depth, discharge * (depth > 0)
        critical = np.cbrt(np.maximum(discharge, 0) ** 2 / self._gravity)
        return critical if self.is_exact else np.maximum(self._wave(discharge), critical), discharge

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

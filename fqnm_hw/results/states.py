"""The data of a result, which needs neither its spec nor its law."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..files import Setting
from ..golden.arrays import Floats, Ints
from ..golden.gas.variables import primitive

CONTINUATION = "continue_"
"""The prefix of the keys in ``result.npz`` that only a run which goes on from it reads."""


@dataclass(frozen=True, eq=False)
class States:
    """The fields of a ``Result``, without the methods that save and plot it."""

    q0: Ints
    q: Ints
    x: Floats
    delta: float | Floats
    dt: float
    steps: int
    snapshots: Ints | None = None
    snapshot_steps: Ints | None = None
    y: Floats | None = None
    z: Floats | None = None
    engine: str = "numpy"
    """What took the steps: ``numpy``, ``compiled`` or ``board``. A file leaves it ``unknown``."""
    gauge_names: tuple[str, ...] | None = None
    gauge_times: Floats | None = None
    gauges: Floats | None = None
    bed: Floats | None = None
    """The bed's elevation as the integers hold it, so that a lake's ``u[0] + bed`` is level."""
    max_depth: Floats | None = None
    """The greatest depth of water that was read in each cell during the run."""
    arrival_time: Floats | None = None
    """When the depth first differed from its start by ``arrival_threshold``, or NaN if never."""
    arrival_threshold: float | None = None
    _setting: Setting = field(default=Setting())
    _supplied: int | None = None
    """An estimate of the quanta of water that a source added."""
    _continuation: Mapping[str, Any] | None = None
    """What a later run needs beside the fields: the rule's origin, and the hidden rows."""

    @property
    def u(self) -> Floats:
        """The real values of the final state, ``delta * q``."""
        return self._real(self.q)

    @property
    def time(self) -> float:
        """The time of ``q``, in the spec's unit."""
        return self.dt * self.steps

    @property
    def variables(self) -> tuple[str, ...]:
        """The name of each row of the state. A scalar law has the one name ``u``."""
        return self._setting.rows

    @property
    def title(self) -> str:
        """The spec's title, or else its name."""
        return self._setting.title

    @property
    def crs(self) -> str | None:
        """The coordinate system of ``x`` and ``y`` as WKT, if the bed's file had one."""
        return self._setting.crs

    @property
    def _centres(self) -> list[Floats]:
        return [each for each in (self.x, self.y, self.z) if each is not None]

    def _real(self, q: Ints) -> Floats:
        return np.multiply(self.delta, q.T).T

    def _quantities(self, u: Floats) -> dict[str, Floats]:
        """Return a real state's variables by name, and then those that ``[initial]`` takes."""
        found = dict(zip(self.variables, u if np.ndim(self.delta) else [u], strict=False))
        axes = "xyz"[: len(self._centres)]
        velocity = [f"velocity_{axis}" for axis in axes] if len(axes) > 1 else ["velocity"]
        if self._setting.gamma is not None:
            found |= zip(
                [*velocity, "pressure"], primitive(u, self._setting.gamma)[1:], strict=True
            )
        if self.bed is not None:
            found["depth"] = u[0]
            found |= zip(velocity, u[1:] / np.where(u[0] > 0, u[0], np.inf), strict=True)
        return found

    def _flood_maps(self) -> dict[str, Floats]:
        maps = {"bed": self.bed, "max_depth": self.max_depth, "arrival_time": self.arrival_time}
        return {name: values for name, values in maps.items() if values is not None}

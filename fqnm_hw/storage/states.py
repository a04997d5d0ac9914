"""The data of a result, which needs neither its spec nor its law."""

import json
import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from ..golden.arrays import Floats, Interval, Ints
from ..golden.gas.variables import primitive
from ..golden.measures import mass

CONTINUATION = "continue_"
"""The prefix of the keys in ``result.npz`` that only a run which goes on from it reads."""

BALANCE = {
    "start": ("at the start", 1),
    "rain": ("rain", 1),
    "inflow": ("inflow", 1),
    "infiltration": ("infiltration", -1),
    "outflow": ("outflow", -1),
    "end": ("at the end", 1),
}
"""The volumes of water, with their labels and signs. The last is the sum of the others."""


@dataclass(frozen=True)
class Setting:
    """The metadata of a result: its title, the names of its rows, and where its grid lies."""

    title: str = ""
    rows: tuple[str, ...] = ()
    extents: tuple[Interval, ...] = ()
    """The outer edges of the cells along each axis, x first."""
    crs: str | None = None
    """The coordinate system, as WKT."""
    is_si: bool = False
    """Whether lengths are known to be metres, and times seconds."""
    gauge_points: tuple[tuple[float, ...], ...] = ()
    gauge_cells: tuple[tuple[int, ...], ...] = ()
    """Each gauge's index in a row of the state."""
    section_lines: tuple[tuple[tuple[tuple[float, float], ...], ...], ...] = ()
    """The points of each path of each section."""
    gamma: float | None = None
    """If the rows are those of a gas, its ratio of specific heats."""
    map_meanings: Mapping[str, tuple[str, str]] = field(default_factory=dict)
    """Each map's long name, and its SI unit as CF writes it, such as ``m s-1``."""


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
    maps: Mapping[str, Floats] = field(default_factory=dict)
    """What was gathered in each cell over the whole run, by name. Each is an attribute too."""
    arrival_threshold: float | None = None
    """The change in depth that the map ``arrival_time`` times."""
    section_names: tuple[str, ...] | None = None
    sections: Floats | None = None
    _setting: Setting = field(default_factory=Setting)
    _counts: Mapping[str, int] = field(default_factory=dict)
    """The quanta of the first row in each account that the run kept."""
    _taken: int | None = None
    _continuation: Mapping[str, Any] | None = None
    """What a later run needs beside the fields: the rule's origin, and the hidden rows."""

    def __getattr__(self, name: str) -> Any:
        # While a copy is being made, it has no fields yet.
        maps = vars(self).get("maps", {})
        if name in maps or name == "arrival_time" or name.startswith("max_"):
            return maps.get(name)
        raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.maps]

    @property
    def u(self) -> Floats:
        """The real values of the final state, ``delta * q``."""
        return self._real(self.q)

    @property
    def time(self) -> float:
        """The time of ``q``, in the spec's unit."""
        return self.dt * self.steps

    @property
    def steps_taken(self) -> int:
        """The steps of the run. Where the step follows the flow, each took several of ``dt``."""
        return self._taken or self.steps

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
    def volumes(self) -> dict[str, float]:
        """Water's balance, in the spec's units. It has only the volumes that were counted."""
        return {name: quanta * self._quantum for name, quanta in self._balance.items()}

    @property
    def _balance(self) -> dict[str, int]:
        if self.bed is None:
            return {}
        return {"start": mass(self.q0[0]), **self._counts, "end": mass(self.q[0])}

    @property
    def _unexplained(self) -> int | None:
        """The quanta by which the balance fails to close, if all of it was counted."""
        if not (quanta := self._balance).keys() >= BALANCE.keys():
            return None
        return quanta["end"] - sum(quanta[k] * way for k, (_, way) in BALANCE.items() if k != "end")

    @property
    def _quantum(self) -> float:
        """The amount in one quantum of the first row of one cell."""
        along = zip(self._setting.extents, self._centres, strict=True)
        return float(np.ravel(self.delta)[0]) * math.prod((b - a) / len(x) for (a, b), x in along)

    @property
    def _centres(self) -> list[Floats]:
        return [each for each in (self.x, self.y, self.z) if each is not None]

    @property
    def _dimensions(self) -> tuple[str, ...]:
        """The axes in the order of an array's indices."""
        return tuple("xyz"[: len(self._centres)][::-1])

    def _meaning(self, name: str) -> tuple[str, str]:
        return self._setting.map_meanings.get(name, (name, ""))

    def _setting_text(self) -> str:
        """Return the JSON that a file holds beside its arrays. It lists the maps, in order."""
        meanings = {name: self._meaning(name) for name in self.maps}
        counts = {"counts": dict(self._counts), "taken": int(self.steps_taken)}
        return json.dumps(asdict(self._setting) | {"map_meanings": meanings} | counts)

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

    def _bed_and_maps(self) -> dict[str, Floats]:
        return ({} if self.bed is None else {"bed": self.bed}) | dict(self.maps)

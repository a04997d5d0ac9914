"""What a run gives."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from .files import PathLike, Setting, write_arrays, write_geotiff, write_netcdf, write_store
from .golden.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Result:
    """The integer states before and after ``steps`` steps, and ``u = delta * q``.

    A system has a row for each variable, such as a gas's ``rho``, ``m`` and ``E``, and a ``delta``
    for each. With gauges, ``gauges[gauge][row][k]`` is a real value at ``gauge_times[k]``.
    If they were asked for, ``snapshots[k]`` is the state after ``snapshot_steps[k]`` steps.
    Only water has ``bed`` and the fields after it.
    """

    q0: Ints = field(repr=False)
    q: Ints = field(repr=False)
    x: Floats = field(repr=False)
    delta: float | Floats
    dt: float
    steps: int
    snapshots: Ints | None = field(default=None, repr=False)
    snapshot_steps: Ints | None = field(default=None, repr=False)
    y: Floats | None = field(default=None, repr=False)
    z: Floats | None = field(default=None, repr=False)
    engine: str = "numpy"
    """What took the steps: ``numpy``, ``compiled`` or ``board``."""
    gauge_names: tuple[str, ...] | None = None
    gauge_times: Floats | None = field(default=None, repr=False)
    gauges: Floats | None = field(default=None, repr=False)
    bed: Floats | None = field(default=None, repr=False)
    """The bed's elevation as the integers hold it, so that a lake's ``u[0] + bed`` is level."""
    max_depth: Floats | None = field(default=None, repr=False)
    arrival_time: Floats | None = field(default=None, repr=False)
    """When the depth first differed from its start by ``arrival_threshold``, or NaN if never."""
    arrival_threshold: float | None = field(default=None, repr=False)
    _setting: Setting = field(default=Setting(), repr=False)
    _supplied: int | None = field(default=None, repr=False)
    """An estimate of the quanta of water that a source added."""

    @property
    def u(self) -> Floats:
        return np.multiply(self.delta, self.q.T).T

    def save(self, path: PathLike) -> Path:
        """Write NetCDF to ``.nc``, and GeoTIFF to ``.tif`` or ``.tiff``, with the extra ``geo``.

        A name that ends in ``.zarr`` gets a chunked store, with the extra ``cluster``.
        Any other name gets the fields and ``u`` as an ``.npz`` file.
        """
        path = Path(path)
        if path.suffix.lower() == ".nc":
            return write_netcdf(path, self._arrays(), self._setting)
        if path.suffix.lower() in (".tif", ".tiff"):
            return write_geotiff(path, self._maps(), self._setting)
        if path.suffix.lower() == ".zarr":
            return write_store(path, self._fields(), self._setting)
        return write_arrays(path, **self._arrays())

    def _arrays(self) -> dict[str, Any]:
        return {"u": self.u} | self._fields()

    def _fields(self) -> dict[str, Any]:
        # Every engine gives the same integers, and so the same file.
        fields = {k: v for k, v in vars(self).items() if k != "engine" and not k.startswith("_")}
        return {name: value for name, value in fields.items() if value is not None}

    def _maps(self) -> dict[str, Floats]:
        """Return the bands of a GeoTIFF, by name."""
        if self.bed is None:
            rows = self.u if np.ndim(self.delta) else [self.u]
            return dict(zip(self._setting.rows, rows, strict=False))
        maps = {"max_depth": self.max_depth, "arrival_time": self.arrival_time}
        return {k: v for k, v in maps.items() if v is not None} | {"final_depth": self.u[0]}

"""The result of a run, and the methods that save, plot and load it."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .display import Rows, displayed
from .storage import PathLike
from .storage.csv_table import write_sections
from .storage.dataset import dataset
from .storage.extras import library
from .storage.formats import read_result, write_result
from .storage.states import States

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _summary(result: "Result") -> Rows:
    rows: Rows = {"title": result.title or None}
    rows["cells"] = " x ".join(str(len(each)) for each in result._centres)
    longer = " or more" * (result.steps_taken < result.steps)
    rows["time"] = f"{result.time:.6g}, after {result.steps_taken} steps of {result.dt:.6g}{longer}"
    states = result.q if np.ndim(result.delta) else [result.q]
    for name, q, delta in zip(result.variables, states, np.ravel(result.delta), strict=False):
        # A user's variable may have the name of another row of the table.
        label = f"{name} " if name in (*rows, "snapshots", "gauges") else name
        rows[label] = f"{q.min() * delta:.6g} to {q.max() * delta:.6g}, in quanta of {delta:.3g}"
    if result.max_depth is not None:
        rows["greatest depth"] = np.nanmax(result.max_depth)
    rows["snapshots"] = None if result.snapshots is None else len(result.snapshots)
    return rows | {"gauges": result.gauge_names, "sections": result.section_names}


@displayed(_summary)
class Result(States):
    """What a run gives: the integer states ``q0`` and ``q``, before and after ``steps`` steps.

    States are in quanta, and ``u = delta * q`` holds the final real values. An array over the grid
    is indexed ``[x]``, ``[y][x]`` or ``[z][y][x]``. The cell centres ``x``, ``y`` and ``z``, the
    time step ``dt`` and all real values are in the spec's own units.

    A system has a row for each of its ``variables``, such as a gas's ``rho``, ``m`` and ``E``, and
    a ``delta`` for each. With gauges, ``gauges[gauge][row][k]`` is a real value at
    ``gauge_times[k]``. If they were asked for, ``snapshots[k]`` is the state after
    ``snapshot_steps[k]`` steps. ``maps`` holds what was gathered in each cell over the run, such as
    ``max_depth`` and ``arrival_time``, and each is an attribute too. Only water has a ``bed``,
    ``volumes``, and ``sections[section][k]``, the mean discharge in the step up to that time. A
    field or a map that does not apply is None.
    """

    def save(self, path: PathLike) -> Path:
        """Write the result in the format that the suffix of ``path`` names, and return the path.

        ``.csv`` has a row for each cell of the last state. ``.nc`` is NetCDF and ``.tif`` GeoTIFF,
        with the extra ``geo``. ``.zarr`` is a chunked store, with the extra ``cluster``. Any other
        name gets an ``.npz`` file, which alone holds all that a later run needs to go on from it.
        """
        return write_result(self, Path(path))

    def save_sections(self, path: PathLike) -> Path:
        """Write each section's discharge against time as CSV, and return the path."""
        write_sections(self, Path(path))
        return Path(path)

    def plot(
        self,
        ax: "Axes | None" = None,
        variable: str | None = None,
        *,
        snapshot: int | None = None,
        plane: str = "xy",
        gauges: bool = False,
        **style: Any,
    ) -> "Axes":
        """Draw one variable on Matplotlib's axes ``ax``, or on a new figure, and return the axes.

        It is a curve in 1-D, an image in 2-D, and in 3-D a slice through the middle, along the
        ``plane`` ``xy``, ``xz`` or ``yz``. By default water is drawn over its bed.

        ``variable`` is one of ``variables``, by default the first. A gas also has ``velocity`` and
        ``pressure``, and water ``depth``, ``velocity``, ``surface`` and ``bed``. It may also name
        one of ``maps``. Beyond 1-D, the velocities are ``velocity_x`` and so on.

        ``snapshot`` is the index of a snapshot, to draw in place of the last state. With
        ``gauges``, their readings are drawn against time. Other keywords go to Matplotlib's
        ``plot`` or ``imshow``, such as ``label`` or ``cmap``.
        """
        # Matplotlib is slow to load, and most runs draw nothing.
        from .plots.one_variable import plot_one

        return plot_one(self, ax, variable, snapshot, plane, gauges, style)

    def to_xarray(self) -> Any:
        """Return an ``xarray.Dataset`` of real values, with the variables of the NetCDF file.

        A variable ``h`` is the last state, over the coordinates ``x``, ``y`` and ``z``.
        ``h_snapshots`` also runs over ``time``, and ``h_gauges`` over ``gauge`` and ``gauge_time``.
        It needs xarray, which the extra ``geo`` installs.
        """
        library("xarray", "Result.to_xarray", "geo")
        return dataset(self)


def load_result(path: PathLike) -> Result:
    """Read the result that ``fqnm run`` or ``Result.save`` wrote at ``path``, in any release.

    It is an ``.npz`` file, a NetCDF file or a Zarr store. One that is damaged, foreign or from a
    newer release is an ``InputError``. Nothing in it is unpickled or evaluated.
    """
    return Result(**vars(read_result(path, "path")))

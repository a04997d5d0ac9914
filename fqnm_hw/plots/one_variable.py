"""One variable of a result on one set of axes, for a user's own figure."""

import textwrap
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ..golden.arrays import Floats
from ..golden.errors import InputError, listed
from ..storage.states import States
from . import flood_plans, flood_profiles
from .images import image, planes
from .scene import Scene
from .style import gauge_legend, thinned

_SI_UNITS = {"hu": "m²/s", "hv": "m²/s", "velocity": "m/s", "t": "s"}
_TITLE_WIDTH = 56


def plot_one(
    result: States,
    axes: Axes | None,
    variable: str | None,
    snapshot: int | None,
    plane: str,
    gauges: bool,
    style: Mapping[str, Any],
) -> Axes:
    """See ``Result.plot``. All is checked first, so that a refusal leaves no empty figure."""
    if not (axes is None or isinstance(axes, Axes)):
        fix = 'Give Matplotlib axes, and name a variable as in plot(variable="rho")'
        raise InputError("ax", f"{axes!r:.60} is not allowed", fix)
    allowed = planes(max(len(result._centres), 2))
    if plane not in allowed:
        raise InputError("plane", f"the grid has no {plane!r:.20}", f"Use {listed(allowed, 'or')}")
    if gauges and snapshot is not None:
        raise InputError("snapshot", "gauges are drawn over the whole run", "Leave it out")
    shown = result if snapshot is None else _at_snapshot(result, snapshot)
    choices = _at_gauges(result) if gauges else _on_the_grid(shown)
    name = next(iter(choices)) if variable is None else variable
    if not isinstance(name, str) or name not in choices:
        problem = f"the result has no {name!r:.60}"
        raise InputError("variable", problem, f"Use {listed(choices, 'or')}")

    if axes is None:
        # Only a figure of pyplot's shows itself in a notebook, or with `plt.show()`.
        from matplotlib import pyplot

        axes = pyplot.subplots(layout="constrained")[1]
    when = "over the run" if name in result.maps else f"at t = {shown.time:.6g}"
    when = "" if name == "bed" and result.bed is not None else when
    if gauges:
        _series(axes, result, name, choices[name], style)
        when = "at the gauges"
    elif result.bed is not None and variable is None and not style:
        _water(axes, Scene(result), shown.u[0])
    elif result.y is None:
        axes.plot(*thinned(result.x, choices[name]), **style)
        axes.set(xlabel=_label(result, "x"), ylabel=_label(result, name))
    else:
        drawn = image(axes, result._setting.extents, choices[name], plane, **style)
        axes.set(xlabel=_label(result, plane[0]), ylabel=_label(result, plane[1]))
        axes.ticklabel_format(useOffset=False, scilimits=(-4, 8))
        bar = axes.inset_axes((1.03, 0, 0.04, 1))
        axes.figure.colorbar(drawn, cax=bar, label=_label(result, name))
        if result.z is not None:
            (across,) = set("xyz") - set(plane)
            centres = getattr(result, across)
            when += f", {across} = {centres[len(centres) // 2]:.6g}"
    # A title is any text, which Matplotlib must not read as a formula.
    axes.set_title(textwrap.fill(f"{result.title} {when}".strip(), _TITLE_WIDTH), parse_math=False)
    return axes


def _at_snapshot(result: States, number: int) -> States:
    if result.snapshots is None or result.snapshot_steps is None:
        raise InputError("snapshot", "the result has none", "Run it with snapshots=10, say")
    count = len(result.snapshots)
    if not (isinstance(number, int | np.integer) and -count <= number < count):
        raise InputError("snapshot", f"there is no {number!r:.60}", f"Use 0 to {count - 1}")
    return replace(result, q=result.snapshots[number], steps=int(result.snapshot_steps[number]))


def _on_the_grid(result: States) -> dict[str, Floats]:
    return _with_surface(result._quantities(result.u), result.bed) | result._bed_and_maps()


def _at_gauges(result: States) -> dict[str, Floats]:
    """Return each quantity, indexed ``[gauge][time]``."""
    if result.gauges is None:
        raise InputError("gauges", "the result has none", "Add output.gauges to the spec")
    rows, cells = result.gauges.swapaxes(0, 1), result._setting.gauge_cells
    beds = np.array([[result.bed[k]] for k in cells]) if result.bed is not None and cells else None
    return _with_surface(result._quantities(rows if np.ndim(result.delta) else rows[0]), beds)


def _with_surface(found: dict[str, Floats], bed: Floats | None) -> dict[str, Floats]:
    if bed is None:
        return found
    return found | {"surface": np.where(found["depth"] > 0, found["depth"] + bed, np.nan)}


def _series(
    axes: Axes, result: States, name: str, readings: Floats, style: Mapping[str, Any]
) -> None:
    assert result.gauge_times is not None and result.gauge_names
    lines = [axes.plot(result.gauge_times, each, **style)[0] for each in readings]
    axes.set(xlabel=_label(result, "t"), ylabel=_label(result, name))
    gauge_legend(axes, lines, result.gauge_names, title="gauge")


def _water(axes: Axes, scene: Scene, depth: Floats) -> None:
    if scene.result.y is None:
        flood_profiles.over_the_bed(axes, scene, depth)
    else:
        flood_plans.water(axes, scene, [depth])(depth)


def _label(result: States, name: str) -> str:
    """Return an axis label, with a unit only for water whose gravity shows that it is in SI."""
    unit = _SI_UNITS.get(name.partition("_")[0], "m")
    if name in result.maps:
        unit = flood_plans.unit_text(result._meaning(name)[1])
    return f"{name} ({unit})" if result._setting.is_si and unit else name

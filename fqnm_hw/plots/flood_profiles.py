"""Water in 1-D, as profiles over its bed."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..golden.arrays import Floats, Ints
from .scene import Scene
from .style import BLUE, CURVES, RED, blank, panels_in, ruled, thinned

_GROUND, _GROUND_EDGE, _WATER = "#CDBFA3", "#6B5B3E", "#A9D3EE"
_GREATEST: dict[str, Any] = {"color": RED, "lw": 1, "zorder": 1.5, "label": "greatest"}


def figure_of(scene: Scene, references: Mapping[str, Floats]) -> Figure:
    """The surface over the bed, a closer view of the water, the discharge, and any gauges."""
    result, has_gauges = scene.result, scene.result.gauges is not None
    figure, rows = blank((10, 7.6 + 2.4 * has_gauges), "none"), 3 + has_gauges
    column = panels_in(figure, rows, 1, height_ratios=[1.5, 1, 1, 1][:rows])
    _ground(column[:3], scene)
    _fill(column[0], scene, scene.end)
    states = {"initial data": result._real(result.q0), "FQNM": result.u, **references}
    for label, u in states.items():
        for axes, values in zip(column, _curves(scene, u), strict=False):
            axes.plot(*thinned(result.x, values), label=label, **CURVES[label])
    if scene.deepest is not None:
        for axes, values in zip(column, _levels(scene, scene.deepest), strict=False):
            axes.plot(*thinned(result.x, values), **_GREATEST)
    column[0].legend(fontsize="small")
    _rest_on_the_ground(column[0], scene)
    if has_gauges:
        scene.plot_gauges(column[3])
    return figure


def moving(scene: Scene, states: Ints) -> tuple[Figure, Callable[[Ints], object]]:
    """Return profiles whose scales suit all the states, and a function that shows one of them."""
    figure, x = blank((8, 6.4)), scene.result.x
    column = list(figure.subplots(3, height_ratios=[1.5, 1, 1]))
    _ground(column, scene)
    for q in states:
        for axes, values in zip(column, _curves(scene, scene.result._real(q)), strict=True):
            if (drawn := values[~np.isnan(values)]).size:
                axes.update_datalim([(x[0], drawn.min()), (x[0], drawn.max())])
    lines = [axes.plot([], [], color=BLUE)[0] for axes in column]
    _rest_on_the_ground(column[0], scene)
    water = [_fill(column[0], scene, scene.start)]

    def show(q: Ints) -> None:
        water.pop().remove()
        water.append(_fill(column[0], scene, scene.depth(q)))
        for line, values in zip(lines, _curves(scene, scene.result._real(q)), strict=True):
            line.set_data(*thinned(x, values))

    return figure, show


def over_the_bed(axes: Axes, scene: Scene, depth: Floats) -> None:
    """Draw the first profile alone, which is the water's surface over the ground."""
    _ground([axes], scene)
    _fill(axes, scene, depth)
    axes.plot(*thinned(scene.result.x, _levels(scene, depth)[0]), color=BLUE)
    _rest_on_the_ground(axes, scene)


def _levels(scene: Scene, depth: Floats) -> tuple[Floats, Floats]:
    """Return the surface, and the view that neither a deep sea nor a long slope can flatten."""
    surface = np.where(depth >= scene.quanta[0] / 2, depth + scene.bed, np.nan)
    return surface, depth if scene.sea_level is None else surface - scene.sea_level


def _curves(scene: Scene, u: Floats) -> tuple[Floats, Floats, Floats]:
    return *_levels(scene, u[0]), u[1]


def _ground(column: list[Axes], scene: Scene) -> None:
    """Label the profiles, and draw the bed in the first."""
    closer = "depth" if scene.sea_level is None else "surface above rest"
    labels = scene.label("elevation"), scene.label(closer), scene.label("discharge", "m²/s")
    for axes, label in zip(column, labels, strict=False):
        ruled(axes).set(ylabel=label, xlim=scene.setting.extents[0])
        axes.ticklabel_format(useOffset=False, scilimits=(-4, 8))
    column[-1].set_xlabel(scene.label("x"))
    column[0].plot(*thinned(scene.result.x, scene.bed), color=_GROUND_EDGE, lw=0.8)


def _rest_on_the_ground(axes: Axes, scene: Scene) -> None:
    """Fill the bed down to the foot of the panel, once all else has set its scale."""
    foot, top = axes.get_ylim()
    axes.fill_between(*thinned(scene.result.x, scene.bed), foot, color=_GROUND, lw=0)
    axes.set_ylim(foot, top)


def _fill(axes: Axes, scene: Scene, depth: Floats) -> Any:
    (x, bed), (_, surface) = (thinned(scene.result.x, scene.bed + each) for each in (0, depth))
    return axes.fill_between(x, bed, surface, color=_WATER, lw=0)

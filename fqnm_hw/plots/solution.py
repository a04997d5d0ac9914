"""Plot or animate a run of the golden model."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure, SubFigure
from PIL import Image

from ..golden.arrays import Floats
from ..problems.problem import Problem
from ..rtl_gen.mark import MARK
from ..storage import replacing
from ..storage.states import States
from . import flood_plans, flood_profiles
from .images import image, pictured, planes, section
from .scene import Scene
from .style import BLUE, CURVES, blank, gauge_legend, panels, panels_in, save, thinned

_MOST_COLUMNS = 4


def plot_solution(
    problem: Problem, result: States, references: Mapping[str, Floats], path: Path
) -> Path:
    """Draw a result beside its initial data, save the figure at ``path``, and return the path.

    ``references`` may hold the ``float``, the ``exact`` and a ``fine float`` solution.
    """
    figure = _figure_of(problem, result, references)
    middle = ", through the middle" * (result.z is not None)
    figure.suptitle(f"{problem.spec.name} at t = {result.dt * result.steps:g}{middle}")
    return save(figure, path)


def _figure_of(problem: Problem, result: States, references: Mapping[str, Floats]) -> Figure:
    if result.bed is not None and result.y is not None:
        return flood_plans.figure_of(Scene(result))
    if result.bed is not None:
        return flood_profiles.figure_of(Scene(result), references)
    states = {"initial data": result._real(result.q0), "FQNM": result.u, **references}
    count = len(problem.law.views.curves(result.u))
    if result.y is None:
        width, heights = 5.5 + 2.5 * min(count, _MOST_COLUMNS), [1.5 + 3.0 * _rows_for(count)]
    else:
        width, heights = 1 + 3.2 * len(states), [0.6 + 3 * len(planes(len(problem.centres)))]
    heights += [0.3 + 2.4 * _rows_for(count)] * (result.gauges is not None)
    figure = blank((width, sum(heights)), "none" if result.y is None else "constrained")
    top, *below = figure.subfigures(len(heights), squeeze=False, height_ratios=heights).flat
    (_curves if result.y is None else _images)(top, problem, states)
    for part in below:
        _gauges(part, problem, result)
    return figure


def _rows_for(count: int) -> int:
    return -(-count // _MOST_COLUMNS)


def _panel_for_each(figure: SubFigure, count: int) -> list[Axes]:
    rows = _rows_for(count)
    every = panels_in(figure, rows, -(-count // rows))
    for spare in every[count:]:
        spare.remove()
    return every[:count]


def _gauges(figure: SubFigure, problem: Problem, result: States) -> None:
    assert result.gauges is not None and result.gauge_names and result.gauge_times is not None
    lattice, law = problem.lattice.visible, problem.law
    series = [law.views.curves(lattice.state(rows)) for rows in result.gauges]
    row = _panel_for_each(figure, len(series[0]))
    for axes, name in zip(row, series[0], strict=True):
        lines = [axes.plot(result.gauge_times, each[name])[0] for each in series]
        axes.set(xlabel="t", ylabel=name)
    gauge_legend(row[0], lines, result.gauge_names, title="gauge")


def _curves(figure: SubFigure, problem: Problem, states: Mapping[str, Floats]) -> None:
    row = _panel_for_each(figure, len(problem.law.views.curves(states["FQNM"])))
    low, high = problem.spec.grid.extents[0]
    for label, u in states.items():
        x = low + (np.arange(u.shape[-1]) + 0.5) * (high - low) / u.shape[-1]
        for axes, (name, values) in zip(row, problem.law.views.curves(u).items(), strict=True):
            axes.plot(*thinned(x, values), label=label, **CURVES[label])
            axes.set(xlabel="x", ylabel=name)
    row[0].legend()


def _images(figure: SubFigure, problem: Problem, states: Mapping[str, Floats]) -> None:
    rows, law = planes(len(problem.centres)), problem.law
    name = pictured(law, states["FQNM"])[0]
    states = {label: pictured(law, u)[1] for label, u in states.items()}
    cells = panels_in(figure, len(rows), len(states))
    limits = min(u.min() for u in states.values()), max(u.max() for u in states.values())
    views = ((plane, *each) for plane in rows for each in states.items())
    for axes, (plane, label, u) in zip(cells, views, strict=True):
        drawn = image(axes, problem.spec.grid.extents, u, plane, limits)
        axes.set_title(label if plane == rows[0] else "")
    figure.colorbar(drawn, ax=cells, label=name, shrink=0.8)


def animate(problem: Problem, result: States, path: Path) -> Path:
    """A GIF of the result's snapshots."""
    steps = result.snapshot_steps
    assert result.snapshots is not None and steps is not None
    states: Any = result.snapshots
    show: Callable[[Any], object]
    if result.bed is None:
        states = [result._real(q) for q in states]
        figure, show = (_moving_curves if result.y is None else _moving_images)(problem, states)
    else:
        moving = flood_profiles.moving if result.y is None else flood_plans.moving
        figure, show = moving(Scene(result), states)

    canvas, frames = FigureCanvasAgg(figure), []
    for state, step in zip(states, steps, strict=True):
        show(state)
        time = float(f"{result.dt * step:.4g}")
        figure.suptitle(f"{problem.spec.name} at t = {time:g}")
        canvas.draw()
        # Laying out each frame afresh is slow, and makes the panels tremble.
        figure.set_layout_engine("none")
        frames.append(Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB"))
    with replacing(path) as temporary:
        first, *later = frames
        first.save(temporary, save_all=True, append_images=later, duration=80, loop=0, comment=MARK)
    return path


def _moving_curves(
    problem: Problem, states: list[Floats]
) -> tuple[Figure, Callable[[Floats], object]]:
    x, every, lines = problem.centres[0], [problem.law.views.curves(u) for u in states], {}
    figure, row = panels(1, len(every[0]), size=(4 + 2.4 * len(every[0]), 3.6))
    for axes, (name, first) in zip(row, every[0].items(), strict=True):
        axes.plot(*thinned(x, first), **CURVES["initial data"])
        axes.update_datalim(
            [(x[0], end(found[name])) for found in every for end in (np.min, np.max)]
        )
        (lines[name],) = axes.plot([], [], color=BLUE)
        axes.set(xlabel="x", ylabel=name)
    return figure, lambda u: [
        lines[k].set_data(*thinned(x, y)) for k, y in problem.law.views.curves(u).items()
    ]


def _moving_images(
    problem: Problem, states: list[Floats]
) -> tuple[Figure, Callable[[Floats], object]]:
    law = problem.law
    name, states = pictured(law, states[0])[0], [pictured(law, u)[1] for u in states]
    shown = planes(len(problem.centres))
    limits = min(map(np.min, states)), max(map(np.max, states))
    figure, row = panels(1, len(shown), size=(1.5 + 3.4 * len(shown), 3.8))
    drawn = {
        p: image(axes, problem.spec.grid.extents, states[0], p, limits)
        for axes, p in zip(row, shown, strict=True)
    }
    figure.colorbar(drawn["xy"], ax=row, label=name)
    return figure, lambda u: [
        each.set(data=section(pictured(law, u)[1], plane)) for plane, each in drawn.items()
    ]

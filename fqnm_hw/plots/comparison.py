"""The hardware's output beside the golden model's."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from ..golden.arrays import Ints
from ..problems.problem import Problem
from .images import image, pictured
from .style import BLUE, GREY, ORANGE, RED, panels, save


def plot_verification(
    problem: Problem, expected: Ints, actual: Ints, simulator: str, path: Path
) -> Path:
    """Plot the model's final state, the simulator's and their difference. Return the path."""
    draw = _curves if len(problem.centres) == 1 else _images
    expected, actual = problem.visible_rows(expected), problem.visible_rows(actual)
    figure = draw(problem, expected, actual, f"Verilog ({simulator})")
    wrong = f"{np.count_nonzero(actual != expected)} of {expected.size} values differ"
    figure.suptitle(f"{problem.spec.name} after {problem.steps} steps: {wrong}")
    return save(figure, path)


def _curves(problem: Problem, expected: Ints, actual: Ints, label: str) -> Figure:
    (x,), gaps = problem.centres, np.atleast_2d(actual - expected)
    start, golden, found = (
        problem.law.views.curves(problem.lattice.visible.reconstruct(q))
        for q in (problem.visible_rows(problem.q0), expected, actual)
    )
    count = len(golden)
    figure, cells = panels(2, count, size=(5.5 + 2.5 * count, 5), sharex=True, height_ratios=[4, 1])
    for top, bottom, name, gap in zip(cells[:count], cells[count:], golden, gaps, strict=False):
        top.plot(x, start[name], ":", color=GREY, label="initial data")
        top.plot(x, found[name], "o", color=ORANGE, ms=4, mfc="none", label=label)
        top.plot(x, golden[name], color=BLUE, label="golden model")
        top.set(ylabel=name)
        bottom.plot(x, gap, color=RED if gap.any() else BLUE)
        bottom.set(xlabel="x", ylabel="difference\n(quanta)")
        if not gap.any():
            bottom.set(ylim=(-1.2, 1.2), yticks=[-1, 0, 1])
    cells[0].legend()
    return figure


def _images(problem: Problem, expected: Ints, actual: Ints, label: str) -> Figure:
    figure, (*pair, last) = panels(1, 3, size=(12, 4))
    (name, golden), (_, found) = (
        pictured(problem.law, problem.lattice.visible.reconstruct(q)) for q in (expected, actual)
    )
    for axes, title, u in zip(pair, ("golden model", label), (golden, found), strict=True):
        drawn = image(axes, problem.spec.grid.extents, u, "xy", (golden.min(), golden.max()))
        axes.set_title(title)
    figure.colorbar(drawn, ax=pair, label=name, shrink=0.8)
    gaps = np.abs(actual - expected).reshape(-1, *expected.shape[-2:]).max(axis=0)
    drawn = image(last, problem.spec.grid.extents, gaps, "xy", (0, max(gaps.max(), 1)), "Reds")
    last.set_title("difference")
    figure.colorbar(drawn, ax=last, label="quanta", shrink=0.8)
    return figure

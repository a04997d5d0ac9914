"""The hardware's output over the golden model's."""

from pathlib import Path

import numpy as np

from ..golden.arrays import Ints
from ..problem import Problem
from .style import BLUE, GREY, ORANGE, RED, panels, save


def plot_verification(
    problem: Problem, expected: Ints, actual: Ints, simulator: str, path: Path
) -> Path:
    figure, (top, bottom) = panels(2, size=(8, 5), sharex=True, height_ratios=[4, 1])
    x, u = problem.x, problem.lattice.reconstruct
    top.plot(x, u(problem.q0), ":", color=GREY, label="initial data")
    top.plot(x, u(expected), color=BLUE, label="golden model")
    top.plot(x, u(actual), "o", color=ORANGE, ms=4, mfc="none", label=f"Verilog ({simulator})")
    wrong = np.count_nonzero(actual != expected)
    title = f"{problem.spec.name} after {problem.steps} steps: {wrong} of {x.size} cells differ"
    top.set(title=title, ylabel="u")
    top.legend()
    bottom.plot(x, actual - expected, color=RED if wrong else BLUE)
    bottom.set(xlabel="x", ylabel="difference\n(quanta)")
    if not wrong:
        bottom.set(ylim=(-1.2, 1.2), yticks=[-1, 0, 1])
    return save(figure, path)

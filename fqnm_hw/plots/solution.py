"""A run of the golden model."""

from pathlib import Path

from ..model import Result
from .style import BLUE, GREY, panels, save


def plot_solution(name: str, result: Result, path: Path) -> Path:
    figure, (axes,) = panels()
    axes.plot(result.x, result.delta * result.q0, ":", color=GREY, label="initial data")
    axes.plot(result.x, result.u, color=BLUE, label="FQNM")
    axes.set(title=f"{name} at t = {result.dt * result.steps:g}", xlabel="x", ylabel="u")
    axes.legend()
    return save(figure, path)

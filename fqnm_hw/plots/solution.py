"""A run of the golden model."""

from collections.abc import Mapping
from pathlib import Path

from matplotlib.animation import FuncAnimation, PillowWriter

from ..files import replacing
from ..golden.arrays import Floats
from ..model import Result
from .style import BLACK, BLUE, GREY, ORANGE, panels, save, thinned

_REFERENCE_STYLES = {"float": {"color": ORANGE, "ls": "--"}, "exact": {"color": BLACK, "lw": 0.8}}


def plot_solution(name: str, result: Result, references: Mapping[str, Floats], path: Path) -> Path:
    """``references`` may hold the ``float`` and the ``exact`` solution."""
    figure, (axes,) = panels()
    axes.plot(*thinned(result.x, result.delta * result.q0), ":", color=GREY, label="initial data")
    axes.plot(*thinned(result.x, result.u), color=BLUE, lw=2, label="FQNM")
    for label, u in references.items():
        axes.plot(*thinned(result.x, u), label=label, **_REFERENCE_STYLES[label])  # type: ignore[arg-type]
    axes.set(title=f"{name} at t = {result.dt * result.steps:g}", xlabel="x", ylabel="u")
    axes.legend()
    return save(figure, path)


def animate(name: str, result: Result, path: Path) -> Path:
    """A GIF of the result's snapshots."""
    states, steps = result.snapshots, result.snapshot_steps
    assert states is not None and steps is not None
    figure, (axes,) = panels(size=(6.4, 3.6))
    axes.plot(*thinned(result.x, result.delta * result.q0), ":", color=GREY)
    axes.update_datalim([(result.x[0], result.delta * q) for q in (states.min(), states.max())])
    (line,) = axes.plot([], [], color=BLUE)
    axes.set(xlabel="x", ylabel="u")

    def draw(frame: int) -> list:
        line.set_data(*thinned(result.x, result.delta * states[frame]))
        axes.set_title(f"{name} at t = {result.dt * steps[frame]:.4g}")
        return [line]

    with replacing(path) as temporary:
        FuncAnimation(figure, draw, len(steps)).save(temporary, PillowWriter(fps=12))
    return path

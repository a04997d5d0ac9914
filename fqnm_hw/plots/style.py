"""What all figures share. They are built without pyplot, so a notebook's state is left alone."""

import base64
import io
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.legend import Legend

from ..golden.arrays import Floats
from ..rtl_gen.mark import MARK
from ..storage import replacing

# From the Okabe-Ito palette, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, RED, PURPLE, GREY = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#D55E00",
    "#CC79A7",
    "#999999",
)
BLACK = "#000000"
CURVES: dict[str, dict[str, Any]] = {
    "initial data": {"color": GREY, "ls": ":"},
    "FQNM": {"color": BLUE, "lw": 2},
    "float": {"color": ORANGE, "ls": "--"},
    "exact": {"color": BLACK, "lw": 0.8},
    "fine float": {"color": BLACK, "lw": 0.8},
}
_MAX_POINTS = 4096
# The inches around a panel.
_LEFT, _RIGHT, _BELOW, _ABOVE, _BETWEEN = 1.0, 0.25, 0.5, 0.5, 0.8


def panels(
    rows: int = 1, columns: int = 1, size: tuple[float, float] = (8, 4.5), **options: Any
) -> tuple[Figure, list[Axes]]:
    """Return a figure, ``size`` inches across and up, and its panels in reading order."""
    figure = blank(size)
    return figure, panels_in(figure, rows, columns, **options)


def blank(size: tuple[float, float], layout: Any = "constrained") -> Figure:
    """Return an empty figure whose ``size`` is in inches. It needs no display."""
    return Figure(figsize=size, dpi=110, layout=layout)


def panels_in(figure: Figure | SubFigure, rows: int, columns: int, **options: Any) -> list[Axes]:
    """Add a grid of panels to a figure, and return them row by row."""
    if not figure.get_layout_engine():
        width, height = np.divide(figure.bbox.size, figure.dpi)
        options["gridspec_kw"] = _margins(width, height, rows, columns)
    return [*map(ruled, figure.subplots(rows, columns, squeeze=False, **options).flat)]


def _margins(width: float, height: float, rows: int, columns: int) -> dict[str, float]:
    """Return room for any curve's labels. To measure them would double the time to draw."""
    return {
        "left": _LEFT / width,
        "right": 1 - _RIGHT / width,
        "bottom": _BELOW / height,
        "top": 1 - _ABOVE / height,
        "wspace": _LEFT / ((width - _RIGHT) / columns - _LEFT),
        "hspace": _BETWEEN / ((height - _ABOVE - _BELOW + _BETWEEN) / rows - _BETWEEN),
    }


def ruled(axes: Axes) -> Axes:
    """Give a panel of curves a faint grid and no box, and return it."""
    axes.grid(alpha=0.25)
    axes.spines[["top", "right"]].set_visible(False)
    return axes


def gauge_legend(axes: Axes, lines: list[Any], names: Any, **options: Any) -> Legend:
    """Add a legend. A gauge's name is any text, which Matplotlib must not read as a formula."""
    legend = axes.legend(lines, names, **options)
    for text in legend.get_texts():
        text.set_parse_math(False)
    return legend


def thinned(x: Floats, y: np.ndarray) -> tuple[Floats, np.ndarray]:
    """A long curve as the least and greatest value of each short run, which looks the same."""
    if x.size <= 2 * _MAX_POINTS:
        return x, y
    starts = np.arange(0, x.size, x.size // _MAX_POINTS)
    extremes = np.minimum.reduceat(y, starts), np.maximum.reduceat(y, starts)
    return np.repeat(x[starts], 2), np.column_stack(extremes).ravel()


def save(figure: Figure, path: Path) -> Path:
    """Write a figure, marked as fqnm's so that a later run may replace it. Return its path."""
    with replacing(path) as temporary:
        temporary.write_bytes(png(figure))
    return path


def png(figure: Figure) -> bytes:
    """Use up a figure, for a file's bytes. Tighter packing would take as long as the drawing."""
    options = {"metadata": {"Software": MARK}, "pil_kwargs": {"compress_level": 3}}
    figure.savefig(held := io.BytesIO(), format="png", **options)  # type: ignore[arg-type]
    # Its images would otherwise wait for the garbage collector, while the next figure is drawn.
    figure.clear()
    return held.getvalue()


def inline_image(picture: bytes, words: str) -> str:
    """Return a PNG as HTML that needs no file, with some ``words`` that stand for it."""
    source = f"data:image/png;base64,{base64.b64encode(picture).decode()}"
    return f'<img alt="{words}" src="{source}">'

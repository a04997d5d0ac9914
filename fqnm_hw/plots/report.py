"""A flood's inputs, maps, hydrographs and balance, as one page that needs no other file."""

from collections.abc import Iterable, Iterator, Mapping
from html import escape
from importlib import resources
from pathlib import Path
from string import Template
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..laws import Law
from ..rtl_gen.mark import MARK
from ..spec.schema import Spec
from ..storage import replacing
from ..storage.states import BALANCE, States
from . import flood_plans, flood_profiles
from .scene import Scene
from .style import gauge_legend, inline_image, panels, png, thinned

_LONGEST_VALUE, _PLOTTED_TIMES = 400, 2**14


def write_report(law: Law, spec: Spec, result: States, path: Path, picture: bytes = b"") -> Path:
    """Write the page, and return its path. ``picture`` is ``result.png``, if that is drawn."""
    scene, is_a_map = Scene(result), result.y is not None
    if not picture:
        picture = png(
            flood_plans.figure_of(scene) if is_a_map else flood_profiles.figure_of(scene, {})
        )
    maps = [inline_image(picture, "The depths, the arrival times and the hydrographs")]
    if is_a_map:
        maps.append(inline_image(png(flood_plans.peaks(scene, law.views.outlines())), "The peaks"))
    inputs = [_table(("Key", "Value"), _keys_of(spec), "keys")]
    if series := law.views.series(np.linspace(0, result.time, _PLOTTED_TIMES)):
        inputs.append(inline_image(png(_series(scene, series)), "The rain, inflows and levels"))
    page = Template(resources.files(__package__).joinpath("report.html").read_text("utf-8"))
    text = page.substitute(
        mark=MARK,
        title=escape(result.title),
        summary=_table((), _summary(scene), "keys"),
        maps="\n".join(maps),
        peaks="\n".join(_peaks(scene)) or "<p>The spec has no gauges and no sections.</p>",
        balance=_balance(scene),
        inputs="\n".join(inputs),
    )
    with replacing(path) as temporary:
        temporary.write_text(text, "utf-8")
    return path


def _summary(scene: Scene) -> Iterator[tuple[str, str]]:
    result, counts = scene.result, [len(x) for x in scene.result._centres]
    sizes = (f"{np.ptp(x) / n:.4g}" for x, n in zip(scene.setting.extents, counts, strict=True))
    cells = f"{' x '.join(map(str, counts))} of {' x '.join(sizes)}{' m' * scene.setting.is_si}"
    yield "Cells", f"{cells}, of which {np.isfinite(scene.bed).sum():,} are active"
    yield scene.label("Time", "s"), f"{result.time:g}, in {result.steps_taken:,} steps"
    for name in ("max_depth", "max_speed", "max_hazard"):
        if name in result.maps:
            meaning, unit = result._meaning(name)
            label = scene.label(meaning.capitalize(), flood_plans.unit_text(unit))
            yield label, f"{np.nanmax(result.maps[name]):.4g}"


def _peaks(scene: Scene) -> Iterator[str]:
    result, label, times = scene.result, scene.label, scene.result.gauge_times
    when = label("At time", "s")
    if times is not None and result.gauges is not None and result.gauge_names:
        each = zip(result.gauge_names, result.gauges[:, 0], scene.setting.gauge_cells, strict=True)
        rows = (
            (name, f"{h.max() + scene.bed[cell]:.3f}", f"{h.max():.3f}", f"{times[h.argmax()]:.6g}")
            for name, h, cell in each
        )
        yield _table(("Gauge", label("Peak level"), label("Peak depth"), when), rows)
    if times is not None and result.sections is not None and result.section_names:
        peaks = np.abs(result.sections).argmax(axis=1)
        flows = zip(result.section_names, result.sections, peaks, strict=True)
        rows = (
            (name, f"{q[k]:.4g}", f"{times[k]:.6g}", f"{q[1:] @ np.diff(times):,.7g}")
            for name, q, k in flows
        )
        yield _table(
            ("Section", label("Peak discharge", "m³/s"), when, label("Volume", "m³")), rows
        )


def _balance(scene: Scene) -> str:
    result, quanta = scene.result, scene.result._balance
    rows = [
        (
            text.capitalize(),
            f"{sign * quanta[k] * result._quantum + 0:,.7g}",
            f"{sign * quanta[k]:,}",
        )
        if k in quanta
        else (text.capitalize(), "not counted", "")
        for k, (text, sign) in BALANCE.items()
    ]
    unit = "m³" if result.y is not None else "m²"
    verdict = (
        "" if (missing := result._unexplained) is None else f"{missing:,} quanta are unexplained."
    )
    if missing == 0:
        verdict = "Each volume is counted in whole quanta, and the balance closes exactly."
    return f"{_table(('', scene.label('Volume', unit), 'Quanta'), rows)}\n<p>{verdict}</p>"


def _series(scene: Scene, series: Mapping[tuple[str, str], Mapping[str, Any]]) -> Figure:
    figure, row = panels(1, len(series), (min(5.5 * len(series), 13), 2.8))
    for axes, (meaning, named) in zip(row, series.items(), strict=True):
        curves = (thinned(np.linspace(0, scene.result.time, len(x)), x) for x in named.values())
        lines = [axes.plot(*curve)[0] for curve in curves]
        axes.set(xlabel=scene.label("t", "s"), ylabel=scene.label(*meaning))
        if any(named):
            gauge_legend(axes, lines, list(named), fontsize="small").set_in_layout(False)
    return figure


def _keys_of(spec: Spec) -> Iterator[tuple[str, str]]:
    for name, table in spec._as_written().items():
        for key, value in table.items() if isinstance(table, Mapping) else ():
            yield f"{name}.{key}", f"{_text(value):.{_LONGEST_VALUE}}"


def _text(value: Any) -> str:
    """A file is told by its name alone, since the page is for others to read."""
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{key} = {_text(x)}" for key, x in value.items()) + " }"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_text, value))}]"
    if isinstance(value, np.ndarray) or callable(value):
        return "a function" if callable(value) else "an array"
    return value.name if isinstance(value, Path) else str(value).removesuffix(".0")


def _table(headings: Iterable[str], rows: Iterable[Iterable[str]], kind: str = "figures") -> str:
    cells = [("th", headings), *(("td", row) for row in rows)]
    lines = ("".join(f"<{tag}>{escape(x)}</{tag}>" for x in row) for tag, row in cells)
    return f'<table class="{kind}">\n' + "".join(f"<tr>{x}</tr>\n" for x in lines if x) + "</table>"

"""Water in 2-D, as maps over shaded terrain."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
from matplotlib import colormaps, patheffects
from matplotlib.axes import Axes
from matplotlib.colors import LightSource, ListedColormap, Normalize, PowerNorm
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.ticker import MaxNLocator

from ..golden.arrays import Floats, Ints
from .images import section
from .scene import Scene
from .style import BLACK, BLUE, PURPLE, RED, blank


def _part_of(name: str, low: float, high: float) -> ListedColormap:
    return ListedColormap(colormaps[name](np.linspace(low, high, 256)))


# The palest ends are left out, since they would pass for the terrain.
_DEPTH = _part_of("GnBu", 0.5, 1)
_DEPTH_BESIDE_A_SEA = _part_of("viridis", 0.95, 0.25)
_WAVE, _CREST, _ARRIVAL = colormaps["RdBu_r"], _part_of("RdBu_r", 0.5, 1), colormaps["plasma_r"]
_PEAKS = {"max_surface": "viridis", "max_speed": "YlOrRd", "max_hazard": "RdPu"}
_GROUND = _part_of("terrain", 0.25, 0.9)
_OUTLINES = {"sections": BLACK, "levees": RED, "outlets": PURPLE, "inflows": BLUE}
_LOW_LAND, _HIGH_LAND = np.array([0.80, 0.78, 0.70]), np.array([0.97, 0.95, 0.90])
# Relief is scaled until most slopes are below this, so that a plain shows as well as a gorge.
_SHADED_SLOPE = 0.7
# A few cells, such as a pit or the head of a bay, must not take up a whole colour scale.
_SCALE_QUANTILE = 0.995
# A map that is longer than this many times its width is stretched across.
_MOST_ELONGATION = 6
# The inches for labels to the left of a panel, to its right, below it and above it.
_MARGINS = 1.05, 1.15, 0.55, 0.35


def figure_of(scene: Scene) -> Figure:
    """The last water, its greatest depth and its arrival, and the hydrographs or the start."""
    result = scene.result
    curves = [name for name in ("gauges", "sections") if getattr(result, name) is not None]
    names = ["start"] * (not curves) + ["end"] + ["deepest"] * (scene.deepest is not None)
    figure, panels = _mosaic(scene, names + ["arrival"] * (result.arrival_time is not None), curves)
    depths = {"start": scene.start, "end": scene.end}
    for name in (name for name in depths if name in panels):
        water(panels[name], scene, [depths[name]])(depths[name])
        panels[name].set_title(f"Water at the {name}")
    if scene.deepest is not None:
        water(panels["deepest"], scene, [scene.deepest], is_envelope=True)(scene.deepest)
        panels["deepest"].set_title("Highest sea, and greatest depth on land")
        if not scene.sea.any():
            panels["deepest"].set_title("Greatest depth")
    if "arrival" in panels:
        _arrival(panels["arrival"], scene)
    for name in curves:
        (scene.plot_gauges if name == "gauges" else scene.plot_sections)(panels[name])
    return figure


def peaks(scene: Scene, outlines: Mapping[str, Mapping[str, list[Floats]]]) -> Figure:
    """The ground with what was placed on it, and the greatest level, speed and hazard."""
    result = scene.result
    names = [name for name in _PEAKS if name in result.maps]
    figure, panels = _mosaic(scene, ["bed", *names], [])
    for name in ("bed", *names):
        axes, (meaning, unit) = panels[name], result._meaning(name)
        _terrain(axes, scene)
        if name == "bed":
            drawn = _layer(axes, scene, scene.bed, cmap=_GROUND, alpha=0.55)
            meaning, unit = "ground", "m"
        else:
            values = np.where(scene.upper >= scene.film, result.maps[name], np.nan)
            scale = None if name == "max_surface" else Normalize(0, _top(values) or 1)
            drawn = _layer(axes, scene, values, cmap=_PEAKS[name], norm=scale)
        label = scene.label(name.removeprefix("max_"), unit_text(unit))
        _colour_bar(axes, drawn, label, is_clipped=name in ("max_speed", "max_hazard"))
        axes.set_title(meaning.capitalize())
    keys = {}
    for kind, named in outlines.items():
        for name, paths in named.items():
            for path in paths:
                style: dict[str, Any] = {
                    "marker": "v" * (len(path) < 2),
                    "scalex": False,
                    "scaley": False,
                }
                (keys[kind],) = panels["bed"].plot(
                    *path.T[:2], color=_OUTLINES[kind], lw=2, **style
                )
            _name(panels["bed"], scene, name, paths[0][0, :2])
    if keys:
        panels["bed"].legend(keys.values(), keys, fontsize="x-small").set_in_layout(False)
    return figure


def unit_text(unit: str) -> str:
    """Return one of CF's units as a label has it."""
    return unit.replace(" s-1", "/s").replace("m2", "m²")


def _mosaic(scene: Scene, maps: list[str], curves: list[str]) -> tuple[Figure, dict[Any, Axes]]:
    """Return a figure with a panel for each name. A curve fills a spare place, or else a row."""
    shape, names = _shape(scene), list(maps)
    columns = 1 if shape > 2.5 else len(names) if shape < 0.6 else 2
    for name in curves:
        names += [name] * (columns if len(names) % columns == 0 else 1)
    names += ["."] * (-len(names) % columns)
    rows = [names[n : n + columns] for n in range(0, len(names), columns)]
    width, height = _size(shape, 9 if columns == 1 else 5.2, 6 if columns > 2 else 4.6)
    heights = [2.4 if row[0] in curves else height for row in rows]
    left, right, below, above = _MARGINS
    across, up = columns * (width + left + right), sum(heights) + (below + above) * len(rows) + 0.4
    # To measure every label would double the time that drawing takes.
    figure = blank((across, up), "none")
    places = {"left": left / across, "right": 1 - right / across, "wspace": (left + right) / width}
    places |= {"bottom": below / up, "top": 1 - (above + 0.4) / up}
    places["hspace"] = (below + above) * len(rows) / sum(heights)
    return figure, figure.subplot_mosaic(rows, height_ratios=heights, gridspec_kw=places)  # type: ignore[arg-type]


def moving(scene: Scene, states: Ints) -> tuple[Figure, Callable[[Ints], object]]:
    """Return a map whose scales suit all the states, and a function that shows one of them."""
    width, height = _size(_shape(scene), 6.4, 5)
    figure = blank((max(width + 2.2, 4.5), height + 1.1))
    show = water(figure.subplots(), scene, map(scene.depth, states))
    return figure, lambda q: show(scene.depth(q))


def water(
    axes: Axes, scene: Scene, depths: Iterable[Floats], *, is_envelope: bool = False
) -> Callable[[Floats], None]:
    """Make a map that suits the ``depths``, and return a function that shows one.

    The sea shows its height above rest, and the land its depth.
    """
    _terrain(axes, scene)

    def on_land(depth: Floats) -> Floats:
        return np.where(~scene.sea & (depth >= scene.film), depth, np.nan)

    tops = [(_top(on_land(each)), _top(np.abs(scene.departure(each)))) for each in depths]
    deepest, highest = np.max(tops, axis=0)
    layers: list[tuple[AxesImage, Callable[[Floats], Floats], str]] = []
    if has_sea := scene.sea.any():
        highest = max(highest, scene.film)
        scale = Normalize(0 if is_envelope else -highest, highest)
        drawn = _layer(axes, scene, scene.bed, cmap=_CREST if is_envelope else _WAVE, norm=scale)
        layers.append((drawn, scene.departure, scene.label("sea above rest")))
    if deepest or not has_sea:
        # A square root gives the shallow edge of a flood its share of the colours.
        scale = PowerNorm(0.5, 0, max(deepest, 2 * scene.film))
        colours = _DEPTH_BESIDE_A_SEA if has_sea else _DEPTH
        drawn = _layer(axes, scene, scene.bed, cmap=colours, norm=scale)
        label = scene.label("depth on land" if has_sea else "depth")
        layers.append((drawn, on_land, label + f", where over {scene.film:g}" * (not has_sea)))
    for place, (drawn, _, label) in enumerate(layers):
        _colour_bar(axes, drawn, label, place, len(layers))

    def show(depth: Floats) -> None:
        for drawn, values, _ in layers:
            drawn.set_data(section(values(depth), "xy"))

    return show


def _arrival(axes: Axes, scene: Scene) -> None:
    result = scene.result
    assert result.arrival_threshold
    # Without the greatest depth, a cell that was flooded and has drained would pass for a film.
    times = np.where(
        (scene.upper >= scene.film) | (scene.deepest is None), result.arrival_time, np.nan
    )
    _terrain(axes, scene)
    scale = Normalize(0, np.nanmax(times, initial=0) or result.dt * result.steps)
    drawn = _layer(axes, scene, times, cmap=_ARRIVAL.resampled(16), norm=scale)
    _colour_bar(axes, drawn, scene.label("t", "s"), is_clipped=False)
    axes.set_title(f"Arrival of a change of {scene.amount(result.arrival_threshold)}")


def _terrain(axes: Axes, scene: Scene) -> None:
    """Draw the bed lit from the north-west, with the shore of any sea, and the gauges."""
    bed, ((west, east), (south, north)) = section(scene.bed, "xy"), scene.setting.extents
    light, height = np.full(bed.shape, 0.8), bed - np.nanmin(scene.bed)
    if (relief := np.nanmax(height, initial=0)) and min(bed.shape) > 1:
        dx, dy = (east - west) / bed.shape[1], (north - south) / bed.shape[0]
        along_y, along_x = np.nan_to_num(np.gradient(bed, dy, dx))
        slopes = np.hypot(along_x, along_y)
        land = slopes[~section(scene.sea, "xy") & (slopes > 0)]
        steep = np.quantile(land, 0.9) if land.size else slopes.max() or 1
        normals = np.dstack([-along_x, -along_y, np.full(bed.shape, steep / _SHADED_SLOPE)])
        normals /= np.linalg.norm(normals, axis=2, keepdims=True)
        light = np.clip(normals @ LightSource(315, 45).direction, 0, 1)
    tint = _LOW_LAND + (height / (relief or 1))[..., None] * (_HIGH_LAND - _LOW_LAND)
    _layer(axes, scene, np.nan_to_num(tint * (0.45 + 0.55 * light[..., None]), nan=1))
    if min(bed.shape) > 1 and np.ptp(shore := 1.0 * section(scene.sea, "xy")):
        extent = west, east, south, north
        axes.contour(shore, [0.5], colors="0.2", linewidths=0.6, origin="lower", extent=extent)
    axes.set(xlabel=scene.label("x"), ylabel=scene.label("y"))
    axes.set_box_aspect(1 / _shape(scene))
    # Eastings and northings are read whole, so few of them fit.
    axes.ticklabel_format(useOffset=False, scilimits=(-4, 8))
    axes.xaxis.set_major_locator(MaxNLocator(2 if _shape(scene) < 0.6 else 5))
    axes.tick_params(labelsize="small")
    _mark_gauges(axes, scene)


def _mark_gauges(axes: Axes, scene: Scene) -> None:
    names = scene.result.gauge_names or ()
    # A result from an earlier release has its gauges' names, but not their places.
    for number, (name, at) in enumerate(zip(names, scene.setting.gauge_points, strict=False)):
        axes.plot(*at, "o", color=f"C{number}", mec="white", ms=6, scalex=False, scaley=False)
        _name(axes, scene, name, at)


def _name(axes: Axes, scene: Scene, name: str, at: Any) -> None:
    is_east = at[0] > np.mean(scene.setting.extents[0])
    axes.annotate(
        name,
        at,
        (-5 if is_east else 5, 4),
        textcoords="offset points",
        ha="right" if is_east else "left",
        fontsize="small",
        parse_math=False,
        path_effects=[patheffects.withStroke(linewidth=2, foreground="w")],
        in_layout=False,
    )


def _layer(axes: Axes, scene: Scene, values: Floats, **colouring: Any) -> AxesImage:
    """Draw a map's values, which leave it clear where they are NaN, or else its colours."""
    (west, east), (south, north) = scene.setting.extents
    return axes.imshow(
        section(values, "xy") if values.ndim == 2 else values,
        origin="lower",
        extent=(west, east, south, north),
        aspect="auto",
        interpolation="nearest" if values.ndim == 2 else "bilinear",
        **colouring,
    )


def _colour_bar(
    axes: Axes,
    drawn: AxesImage,
    label: str,
    place: int = 0,
    count: int = 1,
    *,
    is_clipped: bool = True,
) -> None:
    """Put one of ``count`` scales beside a map, the first at the top."""
    gap = 0.08 * (count > 1)
    height = (1 - gap * (count - 1)) / count
    width = 0.035 / np.clip(1 / (axes.get_box_aspect() or 1), 0.3, 2)
    bar = axes.inset_axes((1 + width, 1 - height - place * (height + gap), width, height))
    beyond = "both" if drawn.get_clim()[0] < 0 else "max" if is_clipped else "neither"
    axes.figure.colorbar(drawn, cax=bar, extend=beyond, ticks=MaxNLocator(6 // count + 1))
    bar.set_ylabel(label, fontsize="small")
    bar.tick_params(labelsize="small")


def _top(values: Floats) -> float:
    """Return the top of a colour scale for values that are NaN where nothing is drawn."""
    drawn = values[values > 0]
    return float(np.quantile(drawn, _SCALE_QUANTILE)) if drawn.size else 0.0


def _shape(scene: Scene) -> float:
    """Return a map's width over its height."""
    (west, east), (south, north) = scene.setting.extents
    return float(np.clip((east - west) / (north - south), 1 / _MOST_ELONGATION, _MOST_ELONGATION))


def _size(shape: float, widest: float, tallest: float) -> tuple[float, float]:
    width = min(widest, tallest * shape)
    return width, width / shape

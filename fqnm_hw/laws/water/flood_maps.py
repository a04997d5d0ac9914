"""The maps that a run of water can keep. Each is a use of the rule's accumulators."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial, reduce
from typing import Any

import numpy as np

from ...golden.accumulators import Accumulator, arrival_by_clock, first_arrival, greatest
from ...golden.arrays import Floats, Ints
from ...golden.fixed.coarse import logarithm
from ...golden.fixed.numbers import Fixed
from ...golden.fixed.octaves import FAIR, ROUGH, Octaves, log2, one_plus
from ...golden.lattice import Lattice
from ...golden.pacing import TIME
from ...golden.water.friction import log_size
from ...golden.water.scheme import DISCHARGES
from ...golden.water.staggered import LOWER, UPPER
from ..law import Discretisation, GridMap
from .basin import Basin

# The threshold of arrival is about a share of the greatest change in depth, up to a depth in
# metres. Rain has a higher one, so that it times the water that gathers and not the first drops.
_USUAL_THRESHOLD, _RAIN_THRESHOLD = (0.01, 0.01), (0.1, 0.05)
# A source that feeds more than this share of the cells, at one of this many times, is rain.
_RAINED_ON, _TIMES = 0.25, 64
# Rounding alone moves a steady flow by fewer quanta than this.
_LEAST_THRESHOLD = 4
# A film is thinner than this share of the greatest depth, and than this many metres.
_FILM = 0.05, 0.1
# A speed is kept to about 2**-10 of itself. In this few quanta of depth, it is mostly rounding.
_SPEED_BITS, _LEAST_DEPTH = 10, 16
_ROUGH_ERROR = 1.07
# A general rule has this many levels of a logarithm.
_GENERAL_LEVELS = 2**16 - 1


def max_depth(basin: Basin, chosen: Discretisation) -> GridMap:
    depth = chosen.lattice.parts[0]
    return GridMap(
        ("greatest water depth", "m"),
        [greatest("deepest", depth, lambda q: q["h"])],
        lambda rows: rows["deepest"] * depth.delta,
    )


def max_surface(basin: Basin, chosen: Discretisation) -> GridMap:
    """Ground that stays dry has its own elevation."""
    _, kept, depths, *_ = max_depth(basin, chosen)
    meaning = "greatest elevation of the water's surface", "m"
    return GridMap(meaning, kept, lambda rows: basin.elevations(chosen.lattice) + depths(rows))


def max_hazard(basin: Basin, chosen: Discretisation) -> GridMap:
    """The greatest depth times speed, which is the size of the discharge.

    A film's speed does not count, so neither does any part of this that only such a speed gives.
    """
    flows, speeds = chosen.lattice.visible.parts[1:], max_speed(basin, chosen)
    units, least, levels = _logarithms(chosen, "least_hazard", 0)

    def level(q: Mapping[str, Fixed]) -> Fixed:
        return _is_moving(q).select(
            (_log_discharge(q, units) - least).scaled(_SPEED_BITS).whole(), 0
        )

    def hazards(rows: Mapping[str, Ints]) -> Floats:
        found = np.exp2(rows["strongest"] * levels.delta + least) * flows[0].delta
        most = speeds.read(rows) * max_depth(basin, chosen).read(rows)
        return np.minimum(found * (rows["strongest"] > 0), most)

    rows = *speeds.accumulators, greatest("strongest", levels, level)
    return GridMap(("greatest depth times speed", "m2 s-1"), rows, hazards)


def max_speed(basin: Basin, chosen: Discretisation) -> GridMap:
    """The greatest speed while a cell is deeper than a film, or else its speed at its deepest.

    A film at a shore can be fast and mean nothing. The rule keeps a speed's logarithm, which needs
    no division, and suits a seiche as well as a torrent.
    """
    depth, *flows = chosen.lattice.visible.parts
    share, metres = _FILM
    film = min(share * chosen.limits.largest[0], metres * basin.metre)
    film_level = chosen.setting("film", max(int(film / depth.delta), _LEAST_DEPTH), depth.bits, 0)
    # Level 0 is still water, which is less than one quantum of discharge in the deepest water.
    units, least, levels = _logarithms(chosen, "least_speed", depth.bits)

    def level(q: Mapping[str, Fixed]) -> Fixed:
        if LOWER[0] in q:
            speed = _staggered_speed(q, basin, chosen, units)
        else:
            speed = _log_discharge(q, units) - logarithm(_narrow(q["h"]), 1, _SPEED_BITS)
        counts = (q["h"] > _LEAST_DEPTH).minimum(_is_moving(q))
        return counts.select((speed - least).scaled(_SPEED_BITS).whole(), 0)

    def update(q: Mapping[str, Fixed]) -> Fixed:
        now, kept = level(q), q["fastest"]
        greater = (q["h"] > film_level).select(kept.maximum(now), kept)
        return (q["deepest"] > film_level).select(
            greater, (q["h"] < q["deepest"]).select(kept, now)
        )

    def speeds(rows: Mapping[str, Ints]) -> Floats:
        found = np.exp2(rows["fastest"] * levels.delta + least) * flows[0].delta / depth.delta
        return np.where(rows["fastest"] > 0, found, 0.0)

    rows = *max_depth(basin, chosen).accumulators, Accumulator("fastest", levels, update, level)
    return GridMap(("greatest water speed", "m s-1"), rows, speeds)


def _logarithms(chosen: Discretisation, name: str, room: int) -> tuple[list[float], float, Lattice]:
    """Return the logarithm of each discharge's quantum over the first's, that of level 0, and the
    levels, which reach ``room`` octaves below a discharge.
    """
    flows = chosen.lattice.visible.parts[1:]
    ratios = np.log2([each.delta / flows[0].delta for each in flows])
    units = np.ldexp(np.ldexp(ratios, _SPEED_BITS + 2).round(), -_SPEED_BITS - 2).tolist()
    least = math.floor(min(units)) - room - 1
    octaves = max(each.bits + unit for each, unit in zip(flows, units, strict=True)) - least
    top = max(math.ceil(octaves) << _SPEED_BITS, _GENERAL_LEVELS * chosen.is_general)
    units[1:] = (chosen.setting("flow_ratio", unit) for unit in units[1:])
    return units, chosen.setting(name, least), Lattice(2.0**-_SPEED_BITS, 0, top)


def _is_moving(q: Mapping[str, Fixed]) -> Fixed:
    return reduce(Fixed.__add__, (abs(q[m]) for m in DISCHARGES if m in q)) > 0


def _narrow(x: Fixed) -> Fixed:
    """A logarithm shifts its operand up to the full precision, so any more would be costly."""
    return x.with_precision(max(x.node.magnitude_bits, 16))


def _log_discharge(q: Mapping[str, Fixed], units: Sequence[float]) -> Fixed:
    if LOWER[0] in q:
        return _staggered_discharge(q, units).value
    return log_size([_narrow(q[m]) for m in DISCHARGES[: len(units)]], units, _SPEED_BITS)


def _staggered_discharge(q: Mapping[str, Fixed], units: Sequence[float]) -> Octaves:
    size, *others = (log2(abs(q[m]), FAIR) + x for m, x in zip(DISCHARGES, units, strict=False))
    for other in others:
        size = size + one_plus((other - size) * 2) * 0.5
    return size


def _staggered_speed(
    q: Mapping[str, Fixed], basin: Basin, chosen: Discretisation, units: Sequence[float]
) -> Fixed:
    """A cell that has just been wetted holds little for its discharge, so its faces bound it."""
    parts = basin.equations.by_name(chosen.lattice.parts)
    faces = [row[axis] for row in (LOWER, UPPER) for axis in range(len(units))]
    unit = max(parts[row].delta for row in faces) * parts["h"].delta / parts["hu"].delta
    fastest = log2(reduce(Fixed.maximum, (abs(q[row]) for row in faces)), ROUGH)
    bound = fastest + chosen.setting("bound", math.log2(_ROUGH_ERROR * unit * len(units) ** 0.5))
    speed = _staggered_discharge(q, units) - log2(q["h"], FAIR)
    return speed.unless(
        (q["h"] > q["deepest"] * 1.125).minimum(q["h"] > 0), speed.minimum(bound)
    ).value


def arrival_time(basin: Basin, chosen: Discretisation) -> GridMap:
    """When the depth first differs from its start by a threshold.

    Unless the spec gives that, it is known only at the end, so each that it may become is timed.
    A general rule times two: the highest, and the next or else the one that is favoured.
    """
    depth, stated = chosen.lattice.parts[0], chosen.spec.output.arrival_threshold
    share, metres = _RAIN_THRESHOLD if _is_rained_on(basin) else _USUAL_THRESHOLD
    least = min(share * basin.least_change, metres * basin.metre / 2)
    rounds = _round_numbers(max(_LEAST_THRESHOLD * depth.delta, least), metres * basin.metre)
    times_kept = basin.equations.by_name(chosen.lattice.parts).get(TIME)
    thresholds = {math.ceil(each / depth.delta): each for each in ([stated] if stated else rounds)}

    def change(q: Mapping[str, Fixed]) -> Fixed:
        return abs(q["h"] - q["first_depth"])

    def timer(number: int, level: int) -> Accumulator:
        unmet = chosen.setting(f"threshold_{number}", level - 1, depth.bits, 0)
        name, has_arrived = f"steps_to_{level}", lambda q: change(q) > unmet
        if times_kept:
            return arrival_by_clock(name, times_kept, has_arrived)
        return first_arrival(name, chosen.steps, has_arrived)

    def best_of(levels: Sequence[int], rows: Mapping[str, Ints]) -> int:
        most = share * np.max(rows.get("greatest_change", 0))
        return max(level for level in levels if level <= most or level == levels[0])

    def chosen_level(rows: Mapping[str, Ints]) -> int:
        return best_of([level for level in thresholds if f"steps_to_{level}" in rows], rows)

    def times(rows: Mapping[str, Ints]) -> Floats:
        steps = rows[f"steps_to_{chosen_level(rows)}"]
        return np.where(steps > 0, steps * chosen.dt, np.nan)

    levels = [*thresholds]
    if chosen.is_general:
        *others, highest = [depth.q_max, *levels]
        levels = [
            next((x for x in others if f"steps_to_{x}" == chosen.favoured), others[-1]),
            highest,
        ]
    first = Accumulator("first_depth", depth, None, lambda q: q["h"])
    largest = greatest("greatest_change", depth, change)._replace(first=None)
    return GridMap(
        ("time at which the depth first changed by the threshold", "s"),
        [first, *[largest] * (len(levels) > 1), *itertools.starmap(timer, enumerate(levels))],
        times,
        lambda rows: {"arrival_threshold": thresholds[chosen_level(rows)]},
        lambda rows: f"steps_to_{best_of([*thresholds], rows)}",
    )


def _is_rained_on(basin: Basin) -> bool:
    equations, end = basin.equations, basin.spec.time.end
    if (rate := equations.sources.rates.get("h")) is None or basin.spec.law.rain is not None:
        return basin.spec.law.rain is not None
    count = _TIMES if equations.forcing.of_time else 1
    states = (basin.forced(basin.u0, end * k / count, end / count) for k in range(count))
    rates = (equations.sources.calculation(equations.by_name(u))[rate] for u in states)
    return any(np.mean(each > 0) > _RAINED_ON for each in rates)


def _round_numbers(least: float, most: float) -> list[float]:
    """Return 1, 2 and 5 times each power of ten between two numbers, or else the next above."""
    decades = itertools.count(math.floor(math.log10(least)))
    rounds = (float(f"{digit}e{decade}") for decade in decades for digit in (1, 2, 5))
    above = (each for each in rounds if each >= least)
    return [next(above), *itertools.takewhile(lambda x: x <= most, above)]


def _on_active_cells(make: Callable[..., GridMap], basin: Basin, chosen: Discretisation) -> GridMap:
    found = make(basin, chosen)
    return found._replace(read=lambda rows: np.where(basin.places.active, found.read(rows), np.nan))


MAPS: Mapping[str, Callable[[Any, Discretisation], GridMap]] = {
    each.__name__: partial(_on_active_cells, each)
    for each in (max_depth, arrival_time, max_speed, max_surface, max_hazard)
}

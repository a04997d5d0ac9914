"""The maps that a run of water can keep. Each is a use of the rule's accumulators."""

import itertools
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ...golden.accumulators import Accumulator, first_arrival, greatest
from ...golden.arrays import Floats, Ints
from ...golden.fixed.numbers import Fixed
from ..law import Discretisation, GridMap
from .basin import Basin

# The threshold of arrival is about a share of the greatest change in depth, up to a depth in
# metres. Rain has a higher one, so that it times the water that gathers and not the first drops.
_USUAL_THRESHOLD, _RAIN_THRESHOLD = (0.01, 0.01), (0.1, 0.05)
# A source that feeds more than this share of the cells, at one of this many times, is rain.
_RAINED_ON, _TIMES = 0.25, 64
# A spec's gravity divided by this is a little more than a metre, in the spec's unit of length.
_LEAST_GRAVITY = 9.7
# Rounding alone moves a steady flow by fewer quanta than this.
_LEAST_THRESHOLD = 4


def max_depth(basin: Basin, chosen: Discretisation) -> GridMap:
    depth = chosen.lattice.parts[0]
    return GridMap(
        ("greatest water depth", "m"),
        [greatest("deepest", depth, lambda q: q["h"])],
        lambda rows: rows["deepest"] * depth.delta,
    )


def arrival_time(basin: Basin, chosen: Discretisation) -> GridMap:
    """When the depth first differs from its start by a threshold.

    Unless the spec gives that, it is known only at the end, so each that it may become is timed.
    """
    depth, stated = chosen.lattice.parts[0], chosen.spec.output.arrival_threshold
    share, metres = _RAIN_THRESHOLD if _is_rained_on(basin) else _USUAL_THRESHOLD
    rounds = _round_numbers(_LEAST_THRESHOLD * depth.delta, metres * basin.gravity / _LEAST_GRAVITY)
    thresholds = {math.ceil(each / depth.delta): each for each in ([stated] if stated else rounds)}

    def change(q: Mapping[str, Fixed]) -> Fixed:
        return abs(q["h"] - q["first_depth"])

    def timer(level: int) -> Accumulator:
        return first_arrival(f"steps_to_{level}", chosen.steps, lambda q: change(q) > level - 1)

    def chosen_level(rows: Mapping[str, Ints]) -> int:
        timed = [level for level in thresholds if f"steps_to_{level}" in rows]
        most = share * np.max(rows.get("greatest_change", 0))
        return max(level for level in timed if level <= most or level == timed[0])

    def times(rows: Mapping[str, Ints]) -> Floats:
        steps = rows[f"steps_to_{chosen_level(rows)}"]
        return np.where(steps > 0, steps * chosen.dt, np.nan)

    first = Accumulator("first_depth", depth, None, lambda q: q["h"])
    largest = greatest("greatest_change", depth, change)._replace(first=None)
    return GridMap(
        ("time at which the depth first changed by the threshold", "s"),
        [first, *[largest] * (len(thresholds) > 1), *map(timer, thresholds)],
        times,
        lambda rows: {"arrival_threshold": thresholds[chosen_level(rows)]},
    )


def _is_rained_on(basin: Basin) -> bool:
    equations, end = basin.equations, basin.spec.time.end
    if (rate := equations.sources.rates.get("h")) is None:
        return False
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


MAPS: Mapping[str, Callable[[Any, Discretisation], GridMap]] = {
    each.__name__: each for each in (max_depth, arrival_time)
}

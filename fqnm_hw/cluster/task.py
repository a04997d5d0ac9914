"""What a worker does with a tile between two exchanges. It reads no file and no spec."""

import functools
import pickle
import threading
from collections.abc import Callable
from dataclasses import replace
from types import SimpleNamespace
from typing import Any, NamedTuple

import cloudpickle
import numpy as np
from numpy.typing import NDArray

from ..flood import Maps
from ..golden.arrays import Floats, Ints
from ..golden.compiled.drives import Layers
from ..golden.compiled.tiling import Tile, owned
from ..golden.solver import Scheme

Levels = NDArray[Any]
"""``q - q_min`` in the narrowest type that holds it, indexed ``[row][z][y][x]``."""
Supply = Callable[[Ints], Floats]

_UNPACKING = threading.Lock()


class Reading(NamedTuple):
    """A step after which the gauges and the flood maps are read, and whether the supply is."""

    step: int
    supply: bool


class Order(NamedTuple):
    """The steps that a tile is to take after the first ``done``: one for each of its ``layers``."""

    tile: Tile
    done: int
    layers: Layers
    readings: list[Reading]
    gauges: list[tuple[int, ...]]
    """Each gauge that it owns, as an index into its own cells."""


class Report(NamedTuple):
    """What a tile reports: the gauges and the source's supply that it read, by step.

    ``sound`` is the number of steps that it took before any fault.
    """

    sound: int
    gauges: dict[int, Ints]
    supplies: dict[int, float]


def packed(scheme: Scheme, supply: Supply | None) -> bytes:
    """Pickle what every task shares, without the closures that hold the spec's data."""
    certify = functools.partial(SimpleNamespace, monotone=scheme.rule.certificate.monotone)
    rule = replace(scheme.rule, certify=certify, quiet_states=tuple, maps=None)
    sides = tuple(each.mapped(lambda _: None, "driven") for each in scheme.boundaries)
    # With the nodes first, and each after its operands, a deep graph needs no deep recursion.
    nodes = [rule.cell.nodes, *(face.graph.nodes for face in rule.faces)]
    return bytes(cloudpickle.dumps((nodes, Scheme(rule, sides), supply)))


@functools.lru_cache(maxsize=2)
def _unpacked(job: bytes) -> tuple[Any, Ints, Supply | None]:
    """Compile the rule once in each worker, for that worker's own processor."""
    from ..golden.compiled.stepper import CompiledScheme

    _, scheme, supply = pickle.loads(job)
    q_min = [part.q_min for part in scheme.rule.lattice.parts]
    return CompiledScheme(scheme, 1), np.reshape(q_min, (-1, *[1] * len(scheme.boundaries))), supply


def advance(
    job: bytes, order: Callable[[], Order], pieces: list[Any], maps: Maps | None, _given: list[Any]
) -> tuple[Levels, Maps | None, Report]:
    """Advance a tile, which comes in ``pieces`` with its halo, and return the cells that it owns.

    Dask may run a task again, so this changes none of its arguments. It waits for the slices
    that are ``_given`` to other tiles, whose workers would otherwise idle until it had ended.
    """
    with _UNPACKING:
        engine, q_min, supply = _unpacked(job)
    tile, done, layers, readings, gauges = order()
    start, own = np.block(pieces), (slice(None), *owned(tile)[1])
    levels, taken, report = start.astype(engine.dtype, "C"), 0, Report(layers.steps, {}, {})
    maps = maps and maps.part()
    wanted = {each.step: each for each in readings if maps or gauges}
    for step in sorted({*wanted, done + layers.steps}):
        levels, sound = engine.advance_tile(tile, levels, layers.between(taken, step - done))
        if (taken := taken + len(sound)) < step - done:
            # The next task is queued already, and must be given levels that are in range.
            return start[own].copy(), maps, report._replace(sound=taken)
        if reading := wanted.get(step):
            cells = levels[own]
            if gauges:
                report.gauges[step] = cells[:, *np.transpose(gauges)] + q_min.reshape(-1, 1)
            if maps:
                maps.read(cells[0] + q_min[0], step)
            if reading.supply and supply:
                report.supplies[step] = float(supply(cells + q_min).sum())
    return levels[own].astype(start.dtype), maps, report

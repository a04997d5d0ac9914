"""What a worker does with a tile between two exchanges. It reads no file and no spec."""

import functools
import pickle
import threading
from collections.abc import Callable
from dataclasses import replace
from types import SimpleNamespace
from typing import Any

import cloudpickle
import numpy as np
from numpy.typing import NDArray

from ..golden.arrays import Ints
from ..golden.compiled.drives import Layers
from ..golden.compiled.tiling import Tile, owned
from ..golden.solver import Scheme

_UNPACKING = threading.Lock()


def packed(scheme: Scheme) -> bytes:
    """Pickle what every task shares, without the closures that hold the spec's data."""
    certify = functools.partial(SimpleNamespace, monotone=scheme.rule.certificate.monotone)
    rule = replace(scheme.rule, certify=certify, quiet_states=tuple, maps=None)
    sides = tuple(each.mapped(lambda _: None, "driven") for each in scheme.boundaries)
    # With the nodes first, and each after its operands, a deep graph needs no deep recursion.
    nodes = [rule.cell.nodes, rule.sweeps[-1].cell.nodes, *(x.graph.nodes for x in rule.faces)]
    return bytes(cloudpickle.dumps((nodes, Scheme(rule, sides, taps=scheme.taps))))


@functools.lru_cache(maxsize=2)
def _unpacked(job: bytes) -> Any:
    """Compile the rule once in each worker, for that worker's own processor."""
    from ..golden.compiled.stepper import CompiledScheme

    return CompiledScheme(pickle.loads(job)[1], 1)


def advance(
    job: bytes, order: Callable[[], tuple[Tile, Layers]], pieces: list[Any], _given: list[Any]
) -> tuple[NDArray[Any], Ints]:
    """Advance a tile, which comes in ``pieces`` with its halo, by a step for each of its layers.

    Return the levels that it owns, and its part of the readings of each step before any fault.
    Dask may run a task again, so this changes none of its arguments. It waits for the slices
    that are ``_given`` to other tiles, whose workers would otherwise idle until it had ended.
    """
    with _UNPACKING:
        engine = _unpacked(job)
    (tile, layers), start = order(), np.block(pieces)
    levels, readings = engine.advance_tile(tile, start.astype(engine.dtype, "C"), layers)
    # After a fault the next task is queued already, and must be given levels that are in range.
    found = levels if len(readings) == layers.steps else start
    return found[:, *owned(tile)[1]].astype(start.dtype), readings

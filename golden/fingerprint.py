"""A checksum of what a scheme computes, which does not depend on how it is built or printed."""

import itertools
import zlib
from collections.abc import Iterator

import numpy as np

from .arrays import Ints
from .lattice import Lattice
from .rule import Rule
from .solver import Scheme

# More than a plain ROM has words, or a compact table has segments.
_SAMPLES = 2**17
# The values of all of a graph's nodes are held for this many faces.
_AT_ONCE = 2**12
# Odd strides that are near irrational shares of 2**32 visit a range evenly, and independently.
_STRIDES = (0x9E3779B9, 0x6A09E667, 0xBB67AE85, 0x3C6EF373, 0xA54FF53B, 0x510E527F)


def fingerprint(scheme: Scheme) -> int:
    """Return a CRC-32 of the levels, the boundaries, and the transfers of fixed test states.

    Boards hold this number, so it must stay the same in every release.
    """
    rule, parts = scheme.rule, scheme.rule.lattice.parts
    strides = _strides()
    cells = [
        [_levels_across(part, next(strides)) for _ in range(2 * rule.radius)] for part in parts
    ]
    # A driven side's values are fed in at run time, so they are no part of what is built.
    ends = (boundary.mapped(lambda _: 0, "driven") for boundary in scheme.boundaries)
    sides = [(side.kind, side.value) for boundary in ends for side in boundary.sides]
    outline = repr(([(part.q_min, part.q_max) for part in parts], sides)).encode()
    outline += "".join(map(repr, (*rule.inputs, *scheme.taps))).encode()
    found = worked_out(rule, np.array(cells).swapaxes(0, 1))
    return zlib.crc32(found.astype("<i8").tobytes(), zlib.crc32(outline))


def worked_out(rule: Rule, window: Ints) -> Ints:
    """Return each axis's transfers, and then what is added to rows, or 0 where there is a fault.

    ``window`` holds the states around some faces, indexed ``[cell of the window][row][face]``.
    """
    parts = np.split(window, range(_AT_ONCE, window.shape[-1], _AT_ONCE), axis=-1)
    return np.hstack([_worked_out(rule, part) for part in parts])


def _worked_out(rule: Rule, window: Ints) -> Ints:
    cells = [rule.cell.evaluate(rule.levels(rows))[0] for rows in window]
    admissible, found = np.all([rule.admissible(rows) for rows in window], axis=0), []
    for face in rule.faces:
        inputs = {
            name: cells[k + rule.radius - 1][field] for name, (field, k) in face.reads.items()
        }
        values, kept = face.graph.values(inputs), admissible & ~face.graph.faulty(inputs)
        for leaving, entering, constant in face.transfers:
            nodes = dict.fromkeys([leaving, entering])
            found += [np.where(kept, values[node] + constant, 0) for node in nodes]
    added = [cells[0][name] for name in rule.sources.values()]
    if rule.accumulation:
        added += rule.accumulation.cell.evaluate(rule.levels(window[0]))[0].values()
    return np.array(found + [np.where(admissible, each, 0) for each in added])


def _strides() -> Iterator[int]:
    """Yield odd strides without end. After the first few, each is a multiple of an earlier one."""
    for multiple in itertools.count(1, 2):
        yield from (stride * multiple % 2**32 for stride in _STRIDES)


def _levels_across(part: Lattice, stride: int) -> Ints:
    shares = np.arange(_SAMPLES, dtype=np.int64) * stride % 2**32
    return part.q_min + share_of(part.size, shares)


def share_of(size: int | Ints, shares: Ints) -> Ints:
    """Return ``shares * size >> 32``, whose product may be too wide for 64 bits."""
    return shares * (size >> 16) + (shares * (size & 0xFFFF) >> 16) >> 16

"""The rows of cells as words of a job machine's memory. Each field holds a level, from 0."""

from collections.abc import Mapping, Sequence

import numpy as np

from ..golden.arrays import Ints
from ..rtl_gen.job.design import JobDesign
from .session import Words


def packed(design: JobDesign, fields: Mapping[str, Ints], rows: Sequence[str]) -> Words:
    """Return some rows side by side, as values along one more index. One that is absent is 0."""
    shape, least, at = next(iter(fields.values())).shape, _least(design), 0
    halves = np.zeros((2 * design.words(rows) + 1, *shape), np.uint64)
    for row in rows:
        bits, (half, shift) = design.bits[row], divmod(at, 64)
        level = np.asarray(fields.get(row, 0) - least.get(row, 0) & 2**bits - 1, np.uint64)
        halves[half] |= level << shift
        halves[half + 1] |= level >> 1 >> 63 - shift
        at += bits
    return np.moveaxis(halves[:-1], 0, -1).astype("<u8", order="C").view("<u4")


def unpacked(design: JobDesign, values: Words, rows: Sequence[str]) -> dict[str, Ints]:
    halves = [*np.moveaxis(np.ascontiguousarray(values).view("<u8"), -1, 0), np.uint64(0)]
    found, least, at = {}, _least(design), 0
    for row in rows:
        bits, (half, shift) = design.bits[row], divmod(at, 64)
        level = (halves[half] >> shift | halves[half + 1] << 1 << 63 - shift) & 2**bits - 1
        found[row] = level.astype(np.int64) + least[row]
        at += bits
    return found


def _least(design: JobDesign) -> dict[str, int]:
    rule = design.rule
    return {row: part.q_min for row, part in zip(rule.rows, rule.lattice.parts, strict=True)}

"""Many time steps of one tile at a time, so that the tile stays in the first-level cache.

A tile takes a halo of one cell for each step. Its cut ends are treated as outflow, and what that
spoils never reaches past the halo.
"""

import numpy as np

from . import vector as v
from .program import (
    BAND,
    FIXED,
    GODUNOV,
    NESTED,
    OUTFLOW,
    PAIRS,
    PERIODIC,
    TABLES,
    WALL,
    Program,
    Words,
)
from .rule import compiled, counts, inlined, transfers, within
from .vector import LANES, PADDING


def workspace(tile: int, steps: int) -> tuple[Words, Words]:
    """Room for a tile's levels and faces, aligned to cache lines."""
    room = -(-(tile + 2 * steps) // PADDING) * PADDING + 4 * PADDING
    memory = np.zeros(2 * room + PADDING, np.int32)
    aligned = memory[-(memory.ctypes.data // 4) % PADDING :]
    return aligned[:room], aligned[room : 2 * room]


@compiled
def sweep(
    program: Program,
    source: Words,
    target: Words,
    span: tuple[int, int, int],
    steps: int,
    work: tuple[Words, Words],
) -> bool:
    """Advance the tiles ``range(*span)``. False if a level may have left the range."""
    start, stop, tile = span
    levels, faces = work
    cells = source.size
    for first in range(start, stop, tile):
        last = min(first + tile, stop)
        low, high = first - steps, last + steps
        left, right = OUTFLOW, OUTFLOW
        if program.left != PERIODIC:
            low, high = max(low, 0), min(high, cells)
            left = program.left if low == 0 else OUTFLOW
            right = program.right if high == cells else OUTFLOW
        end, filled = LANES + high - low, LANES
        while filled < end:
            place = (low + filled - LANES) % cells
            run = min(end - filled, cells - place)
            _copy(source[place : place + run], levels[filled:])
            filled += run
        for _ in range(steps):
            v.store(levels, 0, v.spread(program.left_level if left == FIXED else levels[LANES]))
            ghost = v.spread(program.right_level if right == FIXED else levels[end - 1])
            v.store(levels, end, ghost)
            v.store(levels, end + LANES, ghost)
            _step(program, levels, faces, end)
            if left == WALL:
                levels[LANES] += program.closed_face - faces[LANES]
            if right == WALL:
                levels[end - 1] -= program.closed_face - faces[end]
            if program.checked and not within(levels[LANES:end], program.size):
                return False
        _copy(levels[LANES + first - low : LANES + last - low], target[first:])
    return True


@inlined
def _step(program: Program, levels: Words, faces: Words, end: int) -> None:
    # Each call is compiled for its own form, with no test of it left in the loop.
    if program.form == BAND:
        _step_as(BAND, program, levels, faces, end)
    elif program.form == TABLES:
        _step_as(TABLES, program, levels, faces, end)
    elif program.form == NESTED:
        _step_as(NESTED, program, levels, faces, end)
    elif program.form == GODUNOV:
        _step_as(GODUNOV, program, levels, faces, end)
    else:
        _step_as(PAIRS, program, levels, faces, end)


@inlined
def _step_as(form: int, program: Program, levels: Words, faces: Words, end: int) -> None:
    """``q[i] += F[i-1/2] - F[i+1/2]``, a vector behind the one whose left faces are found."""
    before = v.load(levels, 0)
    sent = counts(form, program, before, levels[LANES // 2])[0]
    entering = v.spread(0)
    for at in range(LANES, end + LANES, LANES):
        here = v.load(levels, at)
        sends, returns = counts(form, program, here, levels[np.uint64(at + LANES // 2)])
        arriving = v.left_neighbours(sent, sends)
        found = transfers(form, program, v.left_neighbours(before, here), here, arriving, returns)
        leaving = v.right_neighbours(entering, found)
        if program.checked:  # as it is with a wall
            v.store(faces, at, found)
        v.store(levels, at - LANES, v.add(before, v.subtract(entering, leaving)))
        before, sent, entering = here, sends, found


@inlined
def _copy(source: Words, target: Words) -> None:
    for i in range(source.size):
        target[i] = source[i]

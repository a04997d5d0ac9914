"""Time steps of a 2-D or 3-D tile, which is flattened with its ghost cells around it."""

from typing import NamedTuple

import numpy as np

from ..arrays import Ints
from . import vector as v
from .program import GODUNOV, PAIRS, TABLES, Program, Words
from .rule import compiled, counts, inlined, transfers, within
from .vector import LANES


class Tile(NamedTuple):
    """Places in the flat array. The face between two cells has the place of the lower."""

    strides: Ints
    start: int
    stop: int
    ghosts: Ints
    sources: Ints
    """What each ghost copies."""
    walls: Ints
    wall_axes: Ints
    """Axis a has the ``walls`` from ``wall_axes[a]`` to ``wall_axes[a + 1]``."""


@compiled
def advance(
    programs: tuple[Program, ...], tile: Tile, levels: Words, spare: Words, faces: Words, steps: int
) -> bool:
    """The result is in ``spare`` if ``steps`` is odd. False if a level may have left the range."""
    for step in range(steps + 1):
        for k in range(tile.ghosts.size):
            levels[np.uint64(tile.ghosts[k])] = levels[np.uint64(tile.sources[k])]
        if programs[0].checked and not within(levels[tile.start : tile.stop], programs[0].size):
            return False
        for axis in range(len(programs) if step < steps else 0):
            program, stride = programs[axis], tile.strides[axis]
            if program.form == TABLES:
                _find_faces(TABLES, program, levels, faces, tile, stride)
            elif program.form == GODUNOV:
                _find_faces(GODUNOV, program, levels, faces, tile, stride)
            else:
                _find_faces(PAIRS, program, levels, faces, tile, stride)
            for k in range(tile.wall_axes[axis], tile.wall_axes[axis + 1]):
                faces[tile.walls[k]] = program.closed_face
            so_far = spare if axis else levels
            for at in range(tile.start, tile.stop, LANES):
                gained = v.subtract(v.load(faces, at - stride), v.load(faces, at))
                v.store(spare, at, v.add(v.load(so_far, at), gained))
        levels, spare = spare, levels
    return True


@inlined
def _find_faces(
    form: int, program: Program, levels: Words, faces: Words, tile: Tile, stride: int
) -> None:
    for at in range(tile.start - stride, tile.stop, LANES):
        left, right = v.load(levels, at), v.load(levels, at + stride)
        sent = counts(form, program, left, levels[np.uint64(at + LANES // 2)])[0]
        returned = counts(form, program, right, levels[np.uint64(at + stride + LANES // 2)])[1]
        v.store(faces, at, transfers(form, program, left, right, sent, returned))

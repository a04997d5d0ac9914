"""The paper's equivalence theorem: rules that agree on the pairs a run visits give that run."""

from dataclasses import dataclass

import numpy as np

from .arrays import Ints
from .boundary import AXES
from .errors import Cell, cell_at
from .solver import Scheme


@dataclass(frozen=True)
class Parting:
    """The first face whose transfer differs. Face i lies left of cell i; steps count from 1."""

    step: int
    face: Cell
    left: int
    right: int
    transfers: tuple[int, int]
    axis: str
    row: int = 0
    """The component that ``left``, ``right`` and ``transfers`` are of, if there are several."""


@dataclass(frozen=True)
class Equivalence:
    parting: Parting | None
    faces_compared: int

    @property
    def equivalent(self) -> bool:
        return self.parting is None


def compare_rules(first: Scheme, second: Scheme, q: Ints, steps: int) -> Equivalence:
    """Follow the first scheme's run, and compare the transfers at each of its faces."""
    compared, rows = 0, first.rule.lattice.rows
    for done in range(steps):
        faces = (scheme.transfers(q, done + 1) for scheme in (first, second))
        for axis, both in enumerate(zip(*faces, strict=True)):
            ours, theirs = (np.array([rows(side) for side in each]) for each in both)
            differing = (ours != theirs).any(axis=(0, 1))
            if differing.any():
                face = tuple(np.argwhere(differing)[0])
                side, row = np.argwhere((ours != theirs)[(..., *face)])[0].tolist()
                ends = first.boundaries[axis].at(done, rows(q).shape[1:], axis)
                padded = rows(ends.pad(q.swapaxes(-1, -1 - axis)))
                cells = padded.swapaxes(-1, -1 - axis)[row]
                left, right = (int(np.roll(cells, -by, -1 - axis)[face]) for by in (0, 1))
                found = int(ours[side, row][face]), int(theirs[side, row][face])
                parting = Parting(done + 1, cell_at(face), left, right, found, AXES[axis], row)
                return Equivalence(parting, compared + int(differing.argmax()) + 1)
            compared += differing.size
        q = first.advance(q, 1, done)
    return Equivalence(None, compared)

"""The paper's equivalence theorem: rules that agree on the pairs a run visits give that run."""

from dataclasses import dataclass

import numpy as np

from .arrays import Ints
from .boundary import AXES
from .errors import Cell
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


@dataclass(frozen=True)
class Equivalence:
    parting: Parting | None
    faces_compared: int

    @property
    def equivalent(self) -> bool:
        return self.parting is None


def compare_rules(first: Scheme, second: Scheme, q: Ints, steps: int) -> Equivalence:
    compared = 0
    for done in range(steps):
        for axis, (ours, theirs) in enumerate(
            zip(first.transfers(q), second.transfers(q), strict=True)
        ):
            if (ours != theirs).any():
                place = tuple(np.argwhere(ours != theirs)[0].tolist())
                padded = (
                    first.boundaries[axis].pad(q.swapaxes(-1, -1 - axis)).swapaxes(-1, -1 - axis)
                )
                left, right = (int(np.roll(padded, -by, -1 - axis)[place]) for by in (0, 1))
                face, both = (
                    place if q.ndim > 1 else place[0],
                    (int(ours[place]), int(theirs[place])),
                )
                parting = Parting(done + 1, face, left, right, both, AXES[axis])
                return Equivalence(parting, compared + int(np.argmax(ours != theirs)) + 1)
            compared += ours.size
        q = first.advance(q, 1, done)
    return Equivalence(None, compared)

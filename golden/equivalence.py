"""The paper's equivalence theorem: rules that agree on the pairs a run visits give that run."""

from dataclasses import dataclass

import numpy as np

from .arrays import Ints
from .solver import Scheme


@dataclass(frozen=True)
class Parting:
    """The first face whose transfer differs. Face i lies left of cell i; steps count from 1."""

    step: int
    face: int
    left: int
    right: int
    transfers: tuple[int, int]


@dataclass(frozen=True)
class Equivalence:
    parting: Parting | None
    faces_compared: int

    @property
    def equivalent(self) -> bool:
        return self.parting is None


def compare_rules(first: Scheme, second: Scheme, q: Ints, steps: int) -> Equivalence:
    faces = q.size + 1
    for done in range(steps):
        ours, theirs = first.transfers(q), second.transfers(q)
        if (ours != theirs).any():
            face = int(np.argmax(ours != theirs))
            left, right = first.boundary.pad(q)[face : face + 2].tolist()
            parting = Parting(done + 1, face, left, right, (int(ours[face]), int(theirs[face])))
            return Equivalence(parting, done * faces + face + 1)
        q = first.advance(q, 1, done)
    return Equivalence(None, steps * faces)

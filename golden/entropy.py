"""How the cells are spread over the levels, and how a step mixes them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from .arrays import Ints
from .errors import InputError
from .measures import whole_quanta


def level_entropy(q: ArrayLike) -> float:
    """Return ``S = -sum p log p``, where ``p`` is the share of the cells at each level.

    ``q`` is a state in quanta. The logarithm is natural, so ``S`` is in nats.
    """
    counts = np.unique(whole_quanta(q), return_counts=True)[1]
    shares = counts / counts.sum()
    return float((shares * np.log(1 / shares)).sum())


def effective_levels(q: ArrayLike) -> float:
    """Return ``exp(S)``, the number of equally filled levels that have the entropy of ``q``."""
    return float(np.exp(level_entropy(q)))


def entropy_rate(before: ArrayLike, after: ArrayLike, dt: float) -> float:
    """Return the change in level entropy between two states ``dt`` apart, for a unit of time."""
    if dt == 0:
        raise InputError("dt", "it is 0", "Give the time between the two states")
    old, new = whole_quanta(before, "before"), whole_quanta(after, "after")
    return (level_entropy(new) - level_entropy(old)) / dt


@dataclass(frozen=True, eq=False)
class Transitions:
    """How a step moves the cells from one level to another."""

    levels: Ints
    """The levels that some cell holds before or after the step, in rising order."""
    matrix: sparse.csr_array
    """``matrix[j, k]``: the share of the cells at ``levels[k]`` that move to ``levels[j]``."""

    @property
    def row_sum_defect(self) -> float:
        """``max |row sum - 1|`` over the levels occupied after the step. 0 if bistochastic."""
        sums = self.matrix.sum(axis=1)
        return float(np.abs(sums[sums > 0] - 1).max())


def level_transitions(before: ArrayLike, after: ArrayLike) -> Transitions:
    """Return the share of the cells at each level that move to each level, as a sparse matrix.

    ``before`` and ``after`` are two states of one grid, in quanta.
    """
    old, new = whole_quanta(before, "before").ravel(), whole_quanta(after, "after").ravel()
    if old.size != new.size:
        raise InputError("after", "its size is not that of before", "Pass two states of one grid")
    levels, indices = np.unique(np.append(old, new), return_inverse=True)
    columns, rows = np.split(indices, 2)
    shares = 1 / np.bincount(columns)[columns]
    return Transitions(levels, sparse.csr_array((shares, (rows, columns)), (levels.size,) * 2))

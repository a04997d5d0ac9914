"""Measures of a state: its mass, its variation, its error and its shock."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Ints
from .boundary import Transfers, net_inflow
from .errors import InputError

# A face belongs to a shock if its jump is at least this share of the steepest.
_SHOCK_SHARE = 0.1


def whole_quanta(q: ArrayLike, argument: str = "q", fix: str = "Pass the state q, not u") -> Ints:
    """Return quanta as 64-bit integers.

    If they are empty or in float, the ``InputError`` names the caller's ``argument``.
    """
    state = np.asarray(q)
    if state.dtype.kind not in "iu" or not state.size:
        raise InputError(argument, "not an array of integers", fix)
    return state.astype(np.int64)


def mass(q: ArrayLike, transfers: Iterable[Any] = ()) -> int:
    """Return the exact sum of the quanta in ``q``, less those that came in at the boundaries.

    ``transfers`` holds each earlier step's ``Model.transfers``. With them, the count is constant
    under every boundary. For a gas, pass one component of each.
    """
    state = whole_quanta(q)
    # In two halves, since a large grid far from zero would overflow one 64-bit sum.
    total = (int((state >> 32).sum()) << 32) + int((state & 0xFFFFFFFF).sum())
    for step in transfers:
        for axis, given in enumerate(step if state.ndim > 1 else [step]):
            faces = whole_quanta(given, "transfers", "Pass each earlier step's Model.transfers")
            total -= int(net_inflow(Transfers(faces, faces), axis).sum())
    return total


def block_mass(q: ArrayLike, block: int) -> Ints:
    """Return the sum of the quanta in each run of ``block`` cells along x.

    Only the transfers at a block's edges change its sum. ``block`` must divide the number of cells.
    """
    state = whole_quanta(q)
    if block < 1 or state.shape[-1] % block:
        problem = f"{state.shape[-1]} cells do not divide into blocks of {block}"
        raise InputError("block", problem, "Use a divisor of the cell count")
    return state.reshape(*state.shape[:-1], -1, block).sum(axis=-1)


def total_variation(u: ArrayLike, periodic: bool = False) -> float:
    """Return the sum of the absolute differences between neighbouring cells, along every axis.

    With ``periodic``, the last cell of an axis is a neighbour of the first. For a system, pass one
    variable at a time.
    """
    values = np.asarray(u, dtype=np.float64)
    jumps = (
        np.roll(values, -1, axis) - values if periodic else np.diff(values, axis=axis)
        for axis in range(values.ndim)
    )
    return float(sum(np.abs(along).sum() for along in jumps))


@dataclass(frozen=True)
class Errors:
    """Norms as means over the cells, which on a unit interval are the integral norms.

    ``l1`` is the mean absolute error, ``l2`` the root mean square and ``linf`` the greatest, all in
    the units of ``u``. ``relative_l2`` is ``l2`` over the root mean square of the reference.
    """

    l1: float
    l2: float
    linf: float
    relative_l2: float


def errors(u: ArrayLike, reference: ArrayLike) -> Errors:
    """Return the norms of ``u - reference``, for two arrays of real values on one grid."""
    values, expected = np.asarray(u, dtype=np.float64), np.asarray(reference, dtype=np.float64)
    if values.shape != expected.shape:
        problem = f"its shape is {expected.shape}, and that of u is {values.shape}"
        raise InputError("reference", problem, "Sample both on one grid")
    gap = np.abs(values - expected)
    l2, size = (float(np.sqrt(np.mean(array**2))) for array in (gap, expected))
    relative = l2 / size if size else np.inf if l2 else 0.0
    return Errors(float(gap.mean()), l2, float(gap.max()), relative)


@dataclass(frozen=True)
class Shock:
    """The place and the width of a front, in the units of ``x``."""

    position: float
    """The centroid of the jumps that make it up."""
    width: float
    """Its height over its steepest slope, so that one clean jump is one cell wide."""


def shock(x: ArrayLike, u: ArrayLike) -> Shock:
    """Return the position and the width of the steepest front in a 1-D profile ``u``.

    ``x`` holds the cell centres. Slice both arrays to choose another front.
    """
    places, jumps = np.asarray(x, dtype=np.float64), np.diff(np.asarray(u, dtype=np.float64))
    if places.shape != np.shape(u) or not jumps.any():
        raise InputError("u", "it is flat, or not on the grid x", "Pass a profile with a front")
    steepest = int(np.abs(jumps).argmax())
    shares = jumps / jumps[steepest]
    outside = np.flatnonzero(shares < _SHOCK_SHARE)
    start = outside[outside < steepest].max(initial=-1) + 1
    stop = outside[outside > steepest].min(initial=jumps.size)
    faces = (places[:-1] + places[1:]) / 2
    return Shock(
        float(np.average(faces[start:stop], weights=shares[start:stop])),
        float(shares[start:stop].sum() * (places[steepest + 1] - places[steepest])),
    )

"""Exact solutions on a periodic grid: linear laws by Fourier series, and Cole and Hopf's."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..arrays import Floats, Interval
from .data_curve import DataCurve

_FINE_CELLS = 2**20
_POINTS_AT_ONCE = 2**22
# Odd refinements with small factors, which are quick to transform.
_REFINEMENTS = [n for a in range(8) for b in (1, 5, 7, 25, 35) if (n := 3**a * b) <= 3**7]


def advected(
    initial: Callable[..., Floats],
    speeds: Sequence[float],
    viscosity: float,
    domain: Sequence[Interval],
    centres: Sequence[Floats],
    t: float,
    offset: float = 0,
) -> Floats:
    """The solution of ``u_t + speeds . grad u = viscosity lap u`` at the cell centres.

    With viscosity, the data is sampled ``offset`` fine cells further along each axis, which changes
    the result only if the samples do not resolve the data.
    """
    cells = math.prod(x.size for x in centres)
    # An odd refinement keeps the centres among the samples.
    most = int((_FINE_CELLS / cells) ** (1 / len(centres))) | 1 if viscosity else 1
    fine = max(n for n in _REFINEMENTS if n <= most)
    places, decay = [], list[Any]()
    for (low, high), x, speed in zip(domain, centres, speeds, strict=True):
        count = x.size * fine
        spacing = (high - low) / count
        places.append(
            low + ((np.arange(count) + 0.5 + offset) * spacing - speed * t) % (high - low)
        )
        waves = 2 * np.pi * (np.fft.fftfreq if decay else np.fft.rfftfreq)(count)
        decay.append(viscosity * t * (waves / spacing) ** 2 + 1j * offset * waves)
    u = initial(*np.ix_(*places[::-1])[::-1])
    if viscosity:
        spectrum = np.fft.rfftn(u - u.flat[0]) * np.exp(-sum(np.ix_(*decay[::-1])))
        u = u.flat[0] + np.fft.irfftn(spectrum, u.shape, range(u.ndim))
    return u[(slice(fine // 2, None, fine),) * u.ndim]


def cole_hopf(
    data: DataCurve, viscosity: float, x: Floats, t: float, fineness: float = 1
) -> Floats:
    """The solution of ``u_t + (u^2 / 2)_x = viscosity u_xx``, whose periodic ``data`` is given.

    It is the mean of ``(x - y) / t``, weighted by ``exp(-cost(y) / (2 viscosity))`` with Hopf and
    Lax's cost. ``fineness`` scales the number of feet ``y``.
    """
    low, length = data.x[0], data.length
    diffusion_length, fastest = math.sqrt(2 * viscosity * t), np.abs(data.values - data.mean).max()
    # Seen from a frame that moves with the mean, no foot that counts is over a period away.
    reach = min(fastest * t, length) + 10 * diffusion_length
    finest = min(diffusion_length, viscosity / max(fastest, 1e-300), length / 64) / 16
    back = np.linspace(-reach, reach, int(fineness * np.clip(2 * reach / finest, 2**12, 2**17)))
    u = []
    for part in np.array_split(x, -(-x.size * back.size // _POINTS_AT_ONCE)):
        feet = low + (part[:, None] - low - data.mean * t - back) % length
        cost = np.interp(feet, data.x, data.excess) + back**2 / (2 * t)
        weights = np.exp((cost.min(axis=1, keepdims=True) - cost) / (2 * viscosity))
        u.append(weights @ back / weights.sum(axis=1) / t)
    return data.mean + np.concatenate(u)

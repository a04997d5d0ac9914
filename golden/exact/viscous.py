"""Exact solutions on a periodic grid: linear laws by Fourier series, and Cole and Hopf's."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy.special import softmax

from ..arrays import Floats

Interval = tuple[float, float]

_FINE_CELLS = 2**20
_POINTS_AT_ONCE = 2**22


def advected(
    initial: Callable[..., Floats],
    speeds: Sequence[float],
    viscosity: float,
    domain: Sequence[Interval],
    centres: Sequence[Floats],
    t: float,
) -> Floats:
    """The solution of ``u_t + speeds . grad u = viscosity lap u`` at the cell centres."""
    cells = math.prod(x.size for x in centres)
    # An odd refinement keeps the centres among the samples.
    fine = int((_FINE_CELLS / cells) ** (1 / len(centres))) | 1 if viscosity else 1
    places, decay = [], []
    for (low, high), x, speed in zip(domain, centres, speeds, strict=True):
        spacing = (high - low) / (x.size * fine)
        places.append(low + ((np.arange(x.size * fine) + 0.5) * spacing - speed * t) % (high - low))
        decay.append(viscosity * t * (2 * np.pi * np.fft.fftfreq(x.size * fine, spacing)) ** 2)
    u = initial(*np.ix_(*places[::-1])[::-1])
    if viscosity:
        u = np.fft.ifftn(np.fft.fftn(u) * np.exp(-sum(np.ix_(*decay[::-1])))).real
    return u[(slice(fine // 2, None, fine),) * u.ndim]


def cole_hopf(
    initial: Callable[[Floats], Floats], viscosity: float, period: Interval, x: Floats, t: float
) -> Floats:
    """The solution of ``u_t + (u^2 / 2)_x = viscosity u_xx``.

    It is the mean of ``(x - y) / t``, weighted by ``exp(-cost(y) / (2 viscosity))`` with Hopf and
    Lax's cost.
    """
    low, length = period[0], period[1] - period[0]
    edges = np.linspace(*period, 2**18 + 1)
    data = initial((edges[:-1] + edges[1:]) / 2)
    integral = np.append(0, np.cumsum(data)) * (edges[1] - edges[0])
    spread, fastest = math.sqrt(2 * viscosity * t), np.abs(data).max()
    reach = fastest * t + 10 * spread
    finest = min(spread, viscosity / max(fastest, 1e-300), length / 64) / 16
    back = np.linspace(-reach, reach, int(np.clip(2 * reach / finest, 2**10, 2**17)))
    u = []
    for part in np.array_split(x, -(-x.size * back.size // _POINTS_AT_ONCE)):
        turns, within = np.divmod(part[:, None] - back - low, length)
        cost = turns * integral[-1] + np.interp(low + within, edges, integral) + back**2 / (2 * t)
        u.append(softmax(-cost / (2 * viscosity), axis=1) @ back / t)
    return np.concatenate(u)

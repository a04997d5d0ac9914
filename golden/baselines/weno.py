"""Jiang and Shu's fifth-order WENO fluxes, with global Lax-Friedrichs splitting."""

from ..arrays import Floats, Flux

RADIUS = 3
_EPSILON = 1e-6


def weno5(flux: Flux, alpha: float, *window: Floats) -> Floats:
    """Return the flux at a face, from the six cells around it."""
    both = [(flux(u), alpha * u) for u in window]
    rightward = _downwind_edge(*((f + dissipation) / 2 for f, dissipation in both[:5]))
    leftward = _downwind_edge(*((f - dissipation) / 2 for f, dissipation in both[:0:-1]))
    return rightward + leftward


def _downwind_edge(a: Floats, b: Floats, c: Floats, d: Floats, e: Floats) -> Floats:
    """The value between ``c`` and ``d``, weighted towards the smoothest of three parabolas."""
    edges = ((2 * a - 7 * b + 11 * c) / 6, (-b + 5 * c + 2 * d) / 6, (2 * c + 5 * d - e) / 6)
    roughness = (
        13 / 12 * (a - 2 * b + c) ** 2 + (a - 4 * b + 3 * c) ** 2 / 4,
        13 / 12 * (b - 2 * c + d) ** 2 + (b - d) ** 2 / 4,
        13 / 12 * (c - 2 * d + e) ** 2 + (3 * c - 4 * d + e) ** 2 / 4,
    )
    w0, w1, w2 = (
        ideal / (_EPSILON + beta) ** 2
        for ideal, beta in zip((0.1, 0.6, 0.3), roughness, strict=True)
    )
    return (w0 * edges[0] + w1 * edges[1] + w2 * edges[2]) / (w0 + w1 + w2)

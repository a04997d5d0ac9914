"""A checksum of what a scheme computes, which does not depend on how it is built or printed."""

import zlib

import numpy as np

from .arrays import Ints
from .gas.solver import GasScheme
from .lattice import Lattice
from .solver import Scheme

# More than a plain ROM has words, or a compact table has segments.
_SAMPLES = 2**17
# Odd strides that are near irrational shares of 2**32 visit a range evenly, and independently.
_STRIDES = (0x9E3779B9, 0x6A09E667, 0xBB67AE85, 0x3C6EF373, 0xA54FF53B, 0x510E527F)


def fingerprint(scheme: Scheme | GasScheme) -> int:
    """Sum up the levels, the boundaries, and the transfers between fixed pairs of states.

    Boards hold this number, so it must stay the same in every release.
    """
    parts = scheme.rule.lattice.parts
    left, right = (
        np.array([_spread_over(part, _STRIDES[2 * k + side]) for k, part in enumerate(parts)])
        for side in (0, 1)
    )
    sides = [(side.kind, side.value) for boundary in scheme.boundaries for side in boundary.sides]
    outline = repr(([(part.q_min, part.q_max) for part in parts], sides)).encode()
    return zlib.crc32(scheme.between(left, right).astype("<i8").tobytes(), zlib.crc32(outline))


def _spread_over(part: Lattice, stride: int) -> Ints:
    shares = np.arange(_SAMPLES, dtype=np.int64) * stride % 2**32
    return part.q_min + (shares * part.size >> 32)

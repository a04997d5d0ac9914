"""Specs of shallow water, for tests."""

import numpy as np

import fqnm_hw as fq


def water(cells, length, end, *, bed="0", boundary="wall", law=None, tables=None, **initial):
    return fq.Spec(
        coefficients={"bed": bed},
        law={"system": "shallow-water", **(law or {})},
        grid={"cells": cells, "domain": [0, length], "boundary": boundary},
        initial=initial,
        time={"end": end},
        **(tables or {}),
    )


def as_specified(spec):
    """The problem at its first guess of a width, with no pilot."""
    return fq.Model._as_specified(spec)._problem


def islands(seed, shape, level=0.0, relief=1.0):
    return level + relief * np.random.default_rng(seed).normal(-0.5, 1, shape)

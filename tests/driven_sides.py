"""A driven side whose ghosts are made up one step at a time."""

from functools import partial

import numpy as np

from fqnm_hw.golden.boundary import Side


def _layers(axis, layer, done, shape):
    return np.concatenate([layer(n, shape) for n in np.ravel(done).tolist()], -1 - axis)


def driven_side(axis, layer):
    return Side("driven", partial(_layers, axis, layer))

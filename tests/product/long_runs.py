"""What the tests of checkpoints and of clusters share.

``python -m tests.product.long_runs`` writes the stored checkpoint, if there is none.
"""

import functools
from dataclasses import fields

import numpy as np
import pytest

import fqnm_hw as fq
from fqnm_hw.problems import pilot

from ..helpers import DATA
from ..problems import blast

STORED = DATA / "checkpoint_1.npz"
RAINY_BAY = {
    "law": {"system": "shallow-water", "manning": 0.03, "source": {"h": "2e-3"}},
    "coefficients": {"bed": "0.01 * x + 0.004 * y"},
    "grid": {
        "cells": [20, 18],
        "domain": [[0, 100], [0, 90]],
        "boundary": {
            "left": {"surface": "0.6 + 0.02 * t * y / 90"},
            "right": "outflow",
            "bottom": "wall",
            "top": "wall",
        },
    },
    "initial": {"surface": "0.6 + (x < 20) * (y < 30)"},
    "time": {"end": 5},
    "quantisation": {"bits": 16},
    "output": {"gauges": {"sea": [10, 20], "shore": [55, 50], "pier": [48, 44]}},
}


def unpiloted(spec):
    """A model at its first guess of a range, which it still chooses again if it must."""
    return fq.Model._as_specified(spec)


@functools.cache
def rainy_bay():
    """Water with every hidden row. Its rule takes seconds to make, so the tests share it."""
    return unpiloted(fq.Spec(**RAINY_BAY))


def outgrowing(monkeypatch):
    """A spec whose run leaves the range that was chosen for it, since its pilot is blind."""
    monkeypatch.setattr(pilot, "_WHOLE_RUN_WORK", 0)
    monkeypatch.setattr(pilot, "_COARSE_RUN_WORK", 0)
    return blast(1003, 0.0004, 0.001, rule="hlle")


def assert_same(found, expected):
    for name in {each.name for each in fields(fq.Result)} - {"engine", "_continuation"}:
        np.testing.assert_equal(getattr(found, name), getattr(expected, name), name)


def stop_at(monkeypatch, step, error=KeyboardInterrupt):
    """Raise an error once, when a run has reached a step."""
    pending = [error]

    def report(_, done):
        if done >= step and pending:
            raise pending.pop()

    monkeypatch.setattr("fqnm_hw.pace.Pace.__call__", report)
    return pytest.raises(error)


if __name__ == "__main__" and not STORED.exists():
    with stop_at(pytest.MonkeyPatch(), 4):
        rainy_bay().run(snapshots=2, checkpoint=STORED)

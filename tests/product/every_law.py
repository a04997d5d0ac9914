"""A tiny problem for each kind of law, which the tests of results share.

Each fixes its levels and takes ``STEPS`` steps, so that a run of twice the length, made from the
spec alone, has the same rule and tells what going on from the result must give.
"""

import functools

import fqnm_hw as fq

from .long_runs import unpiloted

STEPS = 8
_TABLES = {
    "scalar": {
        "title": "A <b>$tide$</b> & a shock",
        "law": {"flux": "u**2 / 2", "order": 2},
        "grid": {"cells": 16, "boundary": {"left": "0.5 + sin(20*t) / 4", "right": "fixed"}},
        "initial": {"u": "sin(5*x)"},
        "time": {"end": 0.25},
        "quantisation": {"bits": 10, "range": [-1, 1]},
        "output": {"gauges": {"inlet": 0.05, "$far": 0.9}},
    },
    "3-D": {
        "law": {"flux": ["u", "-u / 2", "u**2 / 4"]},
        "grid": {"cells": [5, 4, 3], "boundary": "periodic"},
        "initial": {"u": "sin(7*x + 4*y + 9*z)"},
        "time": {"end": 0.25},
        "quantisation": {"bits": 8, "range": [-1, 1]},
    },
    "gas": {
        "law": {"system": "euler", "gamma": 1.6},
        "grid": {"cells": 16, "boundary": ["wall", "fixed"]},
        "initial": {"rho": "1 + x / 3", "velocity": "x / 5", "pressure": "1 - (x > 0.7) / 2"},
        "time": {"end": 0.125},
        "quantisation": {"bits": 14, "range": [[0, 3], [-2, 2], [0, 4]]},
    },
    "typed": {
        "coefficients": {"K": "1 + x"},
        "law": {
            "variables": ["p", "v"],
            "flux": {"p": "K * v", "v": "p"},
            "speeds": ["-sqrt(K)", "sqrt(K)"],
        },
        "grid": {"cells": 12, "boundary": "periodic"},
        "initial": {"p": "sin(2*pi*x)", "v": "cos(2*pi*x)"},
        "time": {"end": 0.125},
        "quantisation": {"bits": 12, "range": [[-3, 3], [-3, 3]]},
    },
    "source": {
        "law": {"flux": "u / 2", "source": "-0.03 * u"},
        "grid": {"cells": 12},
        "initial": {"u": "sin(2*pi*x)"},
        "time": {"end": 0.25},
        "quantisation": {"bits": 9, "range": [-1.5, 1.5]},
    },
    "water": {
        "law": {"system": "shallow-water", "order": 1},
        "coefficients": {"bed": "0.01 * x + 0.004 * y"},
        "grid": {
            "cells": [10, 6],
            "domain": [[0, 100], [0, 60]],
            "boundary": [[{"surface": "0.6 + 0.2 * sin(t)"}, "outflow"], "wall"],
        },
        "initial": {"surface": "0.6 + (x < 30) * (y < 30)"},
        "time": {"end": 6},
        "quantisation": {"bits": 14, "range": [[0, 3], [-6, 6], [-6, 6]]},
        "output": {"gauges": {"sea": [5, 20], "shore": [55, 30]}},
    },
}
KINDS = list(_TABLES)


def spec_of(kind, lengths=1):
    spec = fq.Spec(**_TABLES[kind])
    return spec.replace(time={"end": lengths * spec.time.end, "steps": lengths * STEPS})


@functools.cache
def result_of(kind, lengths=1):
    return unpiloted(spec_of(kind, lengths)).run(snapshots=2 * lengths, engine="numpy")

"""What the staggered scheme keeps exactly, that it is stable, and that engines agree on it."""

import numpy as np
import pytest

import fqnm_hw as fq
from fqnm_hw.engines import Cpu
from fqnm_hw.golden.fixed.numbers import EXACT, Arithmetic
from fqnm_hw.golden.fixed.octaves import FAIR, FINE, ROUGH, Octaves, exp2, log2, one_plus

from ..water_problems import as_specified, islands, water

SHAPE, CELLS = (9, 12), [12, 9]
SIDES = [
    "wall",
    "outflow",
    {"slope": 0.01},
    {"surface": "0.3 + 0.2 * sin(t)"},
    {"depth": 0.4},
    {"discharge": "0.1 * sin(t)"},
    {"discharge": 0.5, "depth": 0.2},
    "fixed",
]


def staggered(*arguments, manning=0.03, source=None, **keys):
    law = {"rule": "staggered", "manning": manning} | ({"source": {"h": source}} if source else {})
    return water(*arguments, law=law, **keys)


def evaluated(formula, x, point=0):
    arithmetic = Arithmetic(EXACT)
    found = formula(arithmetic.input("x", int(x.min()), int(x.max()), point))
    return np.ldexp(
        arithmetic.graph.pruned({"y": found.node}).evaluate({"x": x})[0]["y"], -found.point
    )


@pytest.mark.parametrize(("accuracy", "error"), [(ROUGH, 0.0865), (FAIR, 0.01), (FINE, 0.002)])
def test_logarithms_and_powers_are_within_their_errors(accuracy, error):
    x = np.unique(np.geomspace(1, 2**31 - 1, 40_000).astype(np.int64))
    misses = np.abs(evaluated(lambda x: log2(x, accuracy).value, x) - np.log2(x))
    assert error / 2 < misses.max() < error
    y = np.arange(14 << 15, 30 << 15, 7)
    powers = evaluated(lambda y: exp2(Octaves(y), accuracy, 30), y, 15)
    assert error / 3 < np.abs(np.log2(powers) - y / 2**15).max() < error


def test_the_logarithm_of_a_sum_is_within_its_error():
    y = np.arange(-20 << 15, 20 << 15, 11)
    misses = evaluated(lambda y: one_plus(Octaves(y)).value, y, 15) - np.logaddexp2(0, y / 2**15)
    assert 0.015 < np.abs(misses).max() < 0.03


@pytest.mark.parametrize("sides", ["wall", "periodic", "outflow", "fixed", {"surface": 812.25}])
def test_a_lake_among_islands_does_not_move_by_one_quantum(sides):
    bed = islands(3, SHAPE, 812.25, 3)
    problem = as_specified(staggered(CELLS, 10, 5, bed=bed, boundary=sides, surface=812.25))
    assert 0.5 < np.mean(problem.q0[0] > 0) < 0.9
    assert np.array_equal(problem.advance(problem.q0, 8, cpu=Cpu("numpy"))[:3], problem.q0[:3])


def splashing(seed, boundary="wall"):
    random = np.random.default_rng(seed)
    depth = random.random(SHAPE) ** 6 * (random.random(SHAPE) > 0.3)
    velocity, bed = list(random.normal(0, 1.5, (2, *SHAPE))), islands(seed, SHAPE, relief=0.3)
    keys = {"bed": bed, "boundary": boundary, "depth": depth, "velocity": velocity}
    return staggered(CELLS, 12, 3, manning=0.04 * (seed % 2), **keys)


@pytest.mark.parametrize("seed", range(4))
def test_volume_is_exact_and_no_depth_is_negative(seed):
    depths = np.array(
        [q[0] for q in fq.Model(splashing(seed, ("wall", "periodic")[seed // 2])).states()]
    )
    assert depths.min() == 0 and not np.ptp(depths.sum(axis=(1, 2)))
    assert ((depths[0] == 0) & (depths[-1] > 0)).any() and (depths[-1] < depths[0] / 10).any()


def test_a_mirror_image_and_a_transpose_give_the_same_integers():
    random = np.random.default_rng(1)
    bed, depth = islands(1, (8, 8), relief=0.2), random.random((8, 8)) ** 4

    def final(turn):
        keys = {"bed": turn(bed), "depth": turn(depth), "boundary": "outflow"}
        return fq.run(staggered([8, 8], 8, 2, **keys), engine="numpy").q

    h, hu, hv = final(np.copy)
    assert np.array_equal(final(np.fliplr), [np.fliplr(x) for x in (h, -hu, hv)])
    assert np.array_equal(final(np.transpose), [h.T, hv.T, hu.T])


@pytest.mark.parametrize("velocity", [["1", "0"], ["3", "1.8"]])
def test_ripples_on_a_current_die_away_with_no_friction(velocity):
    ripple = np.random.default_rng(0).normal(0, 0.01, (24, 24))
    keys = {"bed": "-1", "boundary": "periodic", "surface": ripple, "velocity": velocity}
    assert fq.run(staggered([24, 24], 24, 300, manning=0, **keys)).u[0].std() < 1e-3


def spreading(seed, cells):
    """A pond, any sides and a source on rough ground, most of which stays dry."""
    random = np.random.default_rng(seed)
    sides = [[SIDES[k] for k in pair] for pair in np.roll(range(8), 4 * seed)[:4].reshape(2, 2)]
    source = ["0.02 * (abs(x - 20) < 1) * (t > 1)", "-0.01", None][seed % 3]
    keys = {"bed": random.normal(0.5, 0.1, cells[::-1]), "depth": "(x < 4) * (y < 6)"}
    keys |= {"boundary": "periodic" if seed == 2 else sides, "manning": "0.02 + x / 1000"}
    gauges = {"output": {"gauges": {"near": [5, 5]}}}
    return staggered(cells, 40, 3, source=source, tables=gauges, **keys)


def everything(result):
    kept = [result.q, result.gauges, result.gauge_times, result._counts, *result.maps.values()]
    return [*kept, result._continuation["hidden"]]


@pytest.mark.parametrize("seed", range(3))
def test_skipping_dry_ground_alters_no_bit(seed):
    spec = spreading(seed, [41, 26])
    oracle, skipping = (fq.run(spec, engine=engine) for engine in ("numpy", "compiled"))
    assert 0.02 < np.mean(oracle.max_depth > 0) < 0.6
    np.testing.assert_equal(everything(skipping), everything(oracle))

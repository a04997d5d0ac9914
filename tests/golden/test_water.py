"""What the scheme for shallow water keeps exactly, and that it is stable."""

import numpy as np
import pytest

from fqnm_hw.engines import Cpu
from fqnm_hw.golden.errors import StateError
from fqnm_hw.golden.fixed.coarse import by_leading_bits, logarithm, rough_inverse, stepped
from fqnm_hw.golden.fixed.numbers import Arithmetic

from ..water_problems import as_specified, islands, water

SHAPE, CELLS = (9, 12), [12, 9]


def driven(level):
    held = {"surface": level}
    return {"left": held, "right": "outflow", "bottom": "wall", "top": {"discharge": 0}}


@pytest.mark.parametrize(
    ("level", "relief", "bits", "law"),
    [
        (0.0, 0.02, 10, {}),
        (812.25, 3, 16, {"manning": 0.03}),
        (0.0, 3000, 24, {"manning": "0.02 + x/1000"}),
        (1.0, 1, 12, {"order": 1}),
        (1.0, 1, 18, {"limiter": "superbee"}),
    ],
)
@pytest.mark.parametrize("sides", [lambda _: "wall", lambda _: "periodic", driven])
def test_a_lake_among_islands_does_not_move_by_one_quantum(level, relief, bits, law, sides):
    bed, tables = islands(bits, SHAPE, level, relief), {"quantisation": {"bits": bits}}
    spec = water(
        CELLS, 10, 0.1, bed=bed, boundary=sides(level), law=law, tables=tables, surface=level
    )
    problem = as_specified(spec)
    assert 0.5 < np.mean(problem.q0[0] > 0) < 0.9
    assert np.array_equal(problem.scheme.advance(problem.q0, 3), problem.q0)


def test_a_shallow_lake_is_still_beside_mountains_whose_bed_has_coarser_quanta():
    bed = islands(1, SHAPE, 800.3, 0.2)
    bed[0, 0], bed[4] = 4000, 800.3 + 1e-7
    tables = {"quantisation": {"bits": 22}}
    problem = as_specified(water(CELLS, 10, 0.1, bed=bed, tables=tables, surface=800.3))
    depth, _, _, terrain, *_ = problem.lattice.parts
    assert terrain.delta > 100 * depth.delta
    assert np.array_equal(problem.scheme.advance(problem.q0, 3), problem.q0)


def test_a_level_halfway_between_two_quanta_is_still_level():
    bed = np.round(islands(2, SHAPE), 3)
    tables = {"quantisation": {"delta": [0.001, None, None]}}
    problem = as_specified(water(CELLS, 10, 0.1, bed=bed, tables=tables, surface=0.0005))
    assert np.array_equal(problem.scheme.advance(problem.q0, 3), problem.q0)


def splashing(seed, order=2, boundary="wall"):
    """Columns of water with random speeds, many of them thin, on a rough bed."""
    random = np.random.default_rng(seed)
    depth = random.random(SHAPE) ** 6 * (random.random(SHAPE) > 0.3)
    law = {"order": order, "manning": 0.04 * (seed % 2)}
    tables = {
        "quantisation": {"bits": (8, 12, 16, 24)[seed % 4], "range": [[0, 4], [-16, 16], [-16, 16]]}
    }
    velocity = list(random.normal(0, 1.5, (2, *SHAPE)))
    bed = islands(seed, SHAPE, relief=0.3)
    spec = water(
        CELLS,
        12,
        1.2,
        bed=bed,
        boundary=boundary,
        law=law,
        tables=tables,
        depth=depth,
        velocity=velocity,
    )
    return as_specified(spec.replace(time={"steps": 24}))


@pytest.mark.parametrize("seed", range(8))
def test_volume_is_exact_and_no_depth_is_negative(seed):
    problem = splashing(seed, 1 + (seed % 3 > 0), ("wall", "periodic")[seed // 4])
    q, was_wetted, was_drained = problem.q0, False, False
    for done in range(problem.steps):
        # The depth is checked after each axis, before the step's last sweep could mend it.
        assert all(start[0].min() >= 0 for _, start in problem.scheme.sweeps(q, done + 1))
        before, q = q, problem.scheme.advance(q, 1, done)
        assert q[0].sum() == problem.q0[0].sum()
        assert not q[1:3, q[0] == 0].any()
        was_wetted |= np.any((before[0] == 0) & (q[0] > 0))
        was_drained |= np.any(q[0] < problem.q0[0] / 4)
    assert was_wetted and was_drained


@pytest.mark.parametrize("seed", [1, 2])
def test_no_face_takes_more_than_a_cell_may_give_whatever_its_neighbours(seed):
    problem, random = splashing(seed), np.random.default_rng(seed)
    for _ in range(20):
        q = problem.q0.copy()
        q[0] = random.integers(0, 12, SHAPE) * random.integers(0, 2, SHAPE)
        q[1:3] = random.integers(-200, 200, (2, *SHAPE))
        q[3] = random.integers(0, 30, SHAPE)
        assert problem.scheme.advance(q, 1)[0].sum() == q[0].sum()


@pytest.mark.parametrize("seed", [1, 2])
def test_a_mirror_image_gives_the_mirrored_integers(seed):
    def mirrored(q):
        return (q[..., ::-1].T * [-1 if row == 1 else 1 for row in range(len(q))]).T

    problem = splashing(seed)
    after = problem.scheme.advance(problem.q0, 6)
    assert np.array_equal(problem.scheme.advance(mirrored(problem.q0), 6), mirrored(after))


def test_the_compiled_engine_gives_the_same_integers():
    sides = driven(0.4) | {"top": {"discharge": "0.2 * t", "between": [2, 5]}}
    problem = splashing(3, boundary=sides)
    compiled = Cpu("compiled", 1).stepper(problem.scheme, problem.q0, 0)
    assert np.array_equal(compiled.advance(problem.q0, 12), problem.scheme.advance(problem.q0, 12))


@pytest.mark.parametrize(
    "bed",
    [
        islands(7, (16, 16), -0.7, 0.6),
        np.where(islands(0, (16, 16)) > 0.3, 1, -1.0),
        -np.ones((16, 16)),
    ],
    ids=["rough", "cliffs", "flat"],
)
def test_a_ripple_dies_away(bed):
    ripple = 1e-9 * np.random.default_rng(0).normal(size=bed.shape)
    problem = as_specified(water([16, 16], 16, 5, bed=bed, surface=ripple))
    assert np.abs(problem.float_advance(problem.u0, 200)[1:3]).max() < 2e-9


def test_a_thin_film_is_slowed_and_deep_water_is_refused():
    spec = water(8, 8, 0.1, boundary="periodic", depth=1, tables={"quantisation": {"bits": 16}})
    problem = as_specified(spec.replace(quantisation={"range": [[0, 2], [-20, 20]]}))
    size, flow = problem.lattice.parts[0].size, problem.lattice.parts[1]
    a_cell_a_step = problem.lattice.parts[0].delta / flow.delta * problem.spacings[0] / problem.dt
    q = np.zeros_like(problem.q0)
    q[0], q[1] = size // 256, 3 * a_cell_a_step * size // 256
    assert problem.scheme.advance(q, 1)[1] == pytest.approx(a_cell_a_step * q[0])
    with pytest.raises(StateError, match="more than a cell in a step"):
        problem.scheme.advance(4 * q, 1)


@pytest.mark.parametrize(
    ("fixed", "exact", "error"),
    [
        (lambda x: logarithm(x, 1, 9), np.log2, 2**-9),
        (lambda x: logarithm(x, -7 / 3, 15), lambda x: -7 / 3 * np.log2(x), 2**-13),
        (lambda x: by_leading_bits(np.log, x, 5, 10), np.log, 2**-6 + 2**-11),
        (
            lambda x: stepped(np.sqrt, x, (0, 2**14), 14, 8),
            lambda x: np.sqrt(np.minimum(x, 2**14)),
            2**-6,
        ),
        (lambda x: rough_inverse(x, 6).unguarded(x, 1), np.ones_like, 2**-6),
    ],
)
def test_a_coarse_function_is_within_its_error(fixed, exact, error):
    arithmetic, whole = Arithmetic(17), np.arange(1, 2**16)
    found = fixed(arithmetic.input("x", 0, 2**16 - 1, point=1))
    outputs, fault = arithmetic.graph.pruned({"y": found.node}).evaluate({"x": whole})
    # A step's middle is furthest from its ends where the function is steep, beside 0.
    misses = np.abs(np.ldexp(outputs["y"], -found.point) - exact(whole / 2))[2**10 :]
    assert fault is None
    assert error / 16 < misses.max() <= error

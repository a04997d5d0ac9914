"""What the benchmark of time against error relies on. No test here measures a speed."""

import numpy as np
import pytest

import fqnm_hw as fq
from benchmarks import cases, clocks, contenders, peers, time_to_error
from fqnm_hw.hardware.designs import design_of
from fqnm_hw.problems.preparation import prepare

every_case = pytest.mark.parametrize("case", cases.CASES, ids=lambda case: case.name)


def small(cells, steps, order=1, boundary="periodic", lanes=2):
    return fq.load("burgers").replace(
        law={"order": order},
        grid={"cells": cells, "boundary": boundary},
        time={"end": 0.6 * steps / cells, "steps": steps},
        quantisation={"bits": 8},
        hardware={"stages": 2, "lanes": lanes},
    )


@pytest.mark.filterwarnings("ignore:8 bits are too narrow")
@pytest.mark.parametrize(
    "spec",
    [
        pytest.param(small(32, 1), id="one short pass"),
        pytest.param(small(32, 7, order=2), id="the latency decides"),
        pytest.param(small(64, 6), id="the grid is as long as the latency"),
        pytest.param(small(128, 7, boundary="outflow", lanes=1), id="the grid decides"),
        pytest.param(small(48, 8, order=2, lanes=4), id="four lanes"),
    ],
)
def test_the_clocks_of_one_grid_are_the_simulated_engines(spec):
    cells, steps = spec.grid.cells, spec.time.steps
    simulated = fq.verify(spec, sim="icarus", engine=True)
    counted = clocks.alone(design_of(prepare(spec)), cells, steps)
    assert counted == round(cells * steps / simulated.updates_per_clock)


@pytest.mark.parametrize("boundary", ["periodic", "outflow"])
def test_the_clocks_of_grids_in_flight_are_the_simulated_cores(boundary):
    spec = small(16, 5, boundary=boundary)
    simulated = fq.verify(spec, sim="icarus")
    assert clocks.in_flight(design_of(prepare(spec)), 16, 5) == 3 * simulated.clocks_per_frame


@every_case
def test_the_exact_averages_are_the_means_of_many_exact_points(case):
    points = fq.Model(case.spec(48 * 64).replace(initial=fq.load(case.preset).initial)).exact()
    means = np.atleast_2d(points)[0].reshape(48, 64).mean(axis=1)
    # A jump of 2 can be misplaced by half of a fine cell.
    assert case.error(means) < 1 / (48 * 64)
    assert case.error(np.roll(means, 1)) > 1e-2


def test_the_wave_starts_from_its_cell_averages():
    faces = np.linspace(0, 1, 49)
    averages = np.diff(cases.SMOOTH.integral(faces, 0)) * 48
    assert cases.SMOOTH.u0(48) == pytest.approx(averages, abs=1e-12)


@every_case
def test_the_c_loops_are_far_nearer_to_second_order_than_to_first(case):
    u = case.c(case.u0(96), float(case.ratio), case.steps(96))
    rule = {"rule": "godunov"} if case.preset == "burgers" else {}
    first, second = (
        np.abs(u - fq.Model(case.spec(96, order).replace(law=rule)).baseline()).mean()
        for order in (1, 2)
    )
    assert second < first / 10


def test_the_c_loop_refuses_a_ring_that_does_not_fill_its_vectors():
    with pytest.raises(ValueError, match="40 cells"):
        peers.c_float32_mc(np.zeros(40), 0.6, 1)


def contender_with(error):
    def solve(cells):
        return contenders.Run(cells, error(cells), "", float)

    return contenders.Contender("", 1, solve, granule=4)


def test_a_lucky_grid_does_not_reach_the_target():
    lucky = contender_with(lambda cells: 0.0005 if cells % 20 == 16 else 0.2999 / cells)
    assert time_to_error.entry(cases.SHOCK, lucky).reached.cells == 296


def test_an_error_that_stalls_never_reaches_the_target():
    stalling = contender_with(lambda cells: 0.1 / cells + cells * 1e-6)
    found = time_to_error.entry(cases.SMOOTH, stalling)
    assert found.reached is None
    assert found.curve[-1].cells == 768

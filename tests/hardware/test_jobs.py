"""Whole jobs on the simulated boards give the CPU's bits, in the time that is forecast."""

import numpy as np
import pytest

import fqnm_hw as fq
from fqnm_hw.hardware import board_designs
from fqnm_hw.host import job, job_run
from fqnm_hw.rtl_gen.board.boards import FpgaBoard
from fqnm_hw.rtl_gen.job.control import Outcome

from ..flood_jobs import table
from ..helpers import arrays_in
from .jobs import (
    ETHERNET,
    SERIAL,
    TANG,
    assert_runs,
    assert_same,
    assert_same_files,
    channel_job,
    slope,
    switched_on,
)

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("fqnm")]


@pytest.fixture
def outcomes(monkeypatch):
    """Why the board has stopped, each time."""
    found, ran = [], job_run._JobSteps._ran
    monkeypatch.setattr(job_run._JobSteps, "_ran", lambda *x: found.append(ran(*x)) or found[-1])
    return found


def test_a_flood_runs_whole_from_the_command_line(fqnm):
    cpu = fqnm("run", "valley-flood", "--out", "cpu", "--json").json
    done = fqnm("run", "valley-flood", "--board", ETHERNET, "--simulate", "--json").json
    assert_same_files(done["result"], cpu["result"])
    assert (done["engine"], done["volume"]) == ("board", cpu["volume"])
    used, told = done["board"], fqnm("check", "valley-flood", "--board", ETHERNET, "--json").json
    assert told["fits"] and told["board_seconds"] == pytest.approx(used["seconds"], rel=0.1)
    assert used["seconds"] > used["clocks"] / used["clock_mhz"] / 1e6 > 0
    # The grid comes back less than once.
    assert 0 < used["bytes_received"] < 48 * fq.Model("valley-flood").q0[0].size


def test_one_image_serves_floods_of_other_sizes_and_kinds(outcomes):
    """The first is wider than a strip. A stale span, sum or ghost cell would spoil the next."""
    law = {"manning": "0.02 + x / 2000", "rain": table("t (s),rain (mm/h)\n0,0\n9,600\n20,0")}
    sides = {"x": [{"discharge": "0.2 + y / 100 + t / 90"}, "outflow"], "y": ["outflow", "wall"]}
    wide = slope(140, 9, 40, inflows={"a": {"at": [440, 18], "radius": 30, "discharge": 40}})
    with switched_on("valley-flood", ETHERNET) as board:
        assert_runs(wide, board)
        assert outcomes == [Outcome.ARRIVED]
        assert_runs(slope(17, 23, 30, law=law), board, snapshots=3)
        assert_runs(slope(20, 7, 30, grid={"boundary": sides}), board)


def test_a_shallow_flood_is_run_again_for_its_own_threshold_of_arrival(outcomes):
    spec = slope(17, 9, 30, inflows={}, initial={"surface": "where(x > 50, 0.11, 0)"})
    with switched_on("valley-flood", ETHERNET) as board:
        seconds = assert_runs(spec, board).use.seconds
    assert fq.run(spec).arrival_threshold < 0.002 and outcomes == [Outcome.ARRIVED] * 2
    assert fq.forecast(spec, ETHERNET).board_seconds == pytest.approx(seconds, rel=0.1)


def test_a_run_goes_on_from_a_result_in_either_place():
    first, whole = slope(18, 8, 20), slope(18, 8, 40)
    with switched_on("valley-flood", ETHERNET) as board:
        fq.Board(first, board).run().save("on_board.npz")
        fq.run(first).save("on_cpu.npz")
        specs = [whole.replace(initial={"file": f"on_{x}.npz"}) for x in ("board", "cpu")]
        assert_runs(specs[1], board)
    assert_same(*map(fq.run, specs))


def test_series_and_readings_that_do_not_fit_go_in_parts(monkeypatch, outcomes):
    monkeypatch.setattr(FpgaBoard, "words", 3000)
    monkeypatch.setattr(job, "_MOST_LOG_WORDS", 300)
    monkeypatch.setattr(job_run, "_USUAL_STEPS", 1)
    burst = slope(18, 8, 400, inflows={}, initial={"surface": "where(x < 20, 2, 0)"})
    with switched_on("valley-flood", ETHERNET) as board:
        assert_runs(burst, board, snapshots=3)
    assert len(set(np.diff(fq.run(burst).gauge_times).round(9))) > 3
    assert {Outcome.LOG_IS_FULL, Outcome.NEEDS_SERIES} < {*outcomes}
    assert outcomes.count(Outcome.ARRIVED) > 1


def test_a_side_that_changes_between_its_samples_is_followed():
    spike = "0.5 + where(abs(t - 0.4171) < 5e-4, 0.5, 0)"
    spec = channel_job(side=spike, steps=700, u="0.5 - x")
    with switched_on(spec, ETHERNET) as board:
        seconds = assert_runs(spec, board).use.seconds
    assert (fq.run(spec).q != fq.run(channel_job(side=0.5, steps=700, u="0.5 - x")).q).any()
    assert fq.forecast(spec, ETHERNET).board_seconds == pytest.approx(seconds, rel=0.1)


WATER = fq.Spec(
    law={"system": "shallow-water", "rule": "hll", "order": 1, "source": {"h": "y * t / 1e5"}},
    grid={"cells": [12, 7], "domain": [[0, 48], [0, 28]], "boundary": "outflow"},
    initial={"depth": "where(x + y < 30, 1, 0.2)"},
    time={"end": 15},
    output={"maps": [], "sections": {"across": [[30, 0], [10, 28]]}},
)
TWO_PASSES = WATER.replace(
    law={"order": 2},
    grid={"boundary": [[{"surface": "1 + t / 99"}, "outflow"], "periodic"]},
    time={"end": 5},
    quantisation={"bits": 14},
)
LAWS = {
    "a gas with a gauge": (fq.load("sod").replace(output={"gauges": {"a": [0.6]}}), SERIAL),
    "a driven side": (channel_job(), SERIAL),
    "sections and a balance when the axes take turns": (WATER, ETHERNET),
    "two passes in a step": (TWO_PASSES, ETHERNET),
    "periodic strips at second order": (
        fq.load("advection-2d").replace(
            law={"order": 2},
            grid={"cells": [270, 9]},
            time={"end": 0.03},
            quantisation={"bits": 12},
            hardware={"memory": "external"},
        ),
        ETHERNET,
    ),
}


@pytest.mark.parametrize(("spec", "name"), LAWS.values(), ids=LAWS)
def test_other_laws_run_whole(spec, name, outcomes):
    with fq.Board.simulated(spec, name) as board:
        assert_same(board.run(), fq.run(spec))
        assert fq.forecast(spec, name).board_seconds == pytest.approx(board.use.seconds, rel=0.1)
    assert outcomes == [Outcome.ARRIVED]


def test_a_flood_shares_one_processor_on_a_small_chip():
    """It is wider than a strip, has a side that changes, and leaves dry ground out."""
    sides = {"x": [{"discharge": "1 + y / 50 + t / 9"}, "outflow"], "y": "wall"}
    tables = {
        "grid": {"boundary": sides},
        "initial": {"surface": "where(abs(x - 120) < 5, 0.8, 0)"},
    }
    spec = slope(35, 3, 3, inflows={"a": {"at": [6, 6], "discharge": 5}}, **tables)
    spec = spec.replace(
        output={"gauges": {"g": [122, 6]}, "sections": {"s": [[124, 0], [124, 12]]}}
    )
    spec = spec.replace(time={"steps": 30})
    with fq.Board.simulated(spec, TANG) as board:
        assert_same(board.run(), fq.run(spec))
    told = fq.forecast(spec, TANG)
    assert (told.design, told.design_id) == (
        "shared job machine",
        fq.forecast("valley-flood", TANG).design_id,
    )
    assert told.board_seconds == pytest.approx(board.use.seconds, rel=0.1)


SHARED = {
    "a gas": fq.load("quadrants").replace(grid={"cells": [7, 5]}, time={"end": 0.1}),
    "a driven side": channel_job(cells=70, steps=12),
    "axes that take turns": WATER,
    "a torus": LAWS["periodic strips at second order"][0].replace(grid={"cells": [70, 9]}),
}


@pytest.fixture
def sharing(monkeypatch):
    designs_of = board_designs.job_designs_of
    monkeypatch.setattr(board_designs, "job_designs_of", lambda *x: designs_of(*x)[1:])


@pytest.mark.parametrize("spec", SHARED.values(), ids=SHARED)
def test_any_law_can_share_one_processor(spec, sharing):
    spec = spec.replace(hardware={"memory": "external"})
    with fq.Board.simulated(spec, TANG) as board:
        assert_same(board.run(), fq.run(spec))
    assert fq.forecast(spec, TANG).board_seconds == pytest.approx(board.use.seconds, rel=0.1)


def test_a_job_is_not_first_run_on_the_cpu(monkeypatch):
    spec = LAWS["a gas with a gauge"][0]
    with switched_on(spec, SERIAL) as board:
        monkeypatch.setattr(fq.Model, "_confirm", lambda _: pytest.fail("it was"))
        assert_runs(spec, board)


@pytest.mark.parametrize("name", [ETHERNET, TANG])
def test_a_state_is_stepped_and_an_overflow_names_its_cell(name, request):
    model = fq.Model(spec := channel_job())
    if name == TANG:
        request.getfixturevalue("sharing")
    with fq.Board.simulated(spec, name) as board:
        full = np.full_like(model.q0, 35_000)
        with pytest.raises(fq.RangeError) as expected:
            model.step(full, 50)
        with pytest.raises(fq.RangeError, match="takes cell 299") as found:
            board.step(full, 50)
        assert str(found.value) == str(expected.value)
        assert (board.step(model.q0, 37, done=9) == model.step(model.q0, 37, done=9)).all()
        assert (board.step(model.q0, 0) == model.q0).all()


def test_an_engine_on_chip_is_simulated_and_forecast_too(fqnm):
    done = fqnm("run", "burgers", "--board", SERIAL, "--simulate", "--json").json
    assert (arrays_in(done["result"])["q"] == fq.run("burgers").q).all()
    told = fq.forecast("burgers", SERIAL)
    assert told.design == "engine on chip"
    assert told.board_seconds == pytest.approx(done["board"]["seconds"], rel=0.1)

from pathlib import Path

import numpy as np
import pytest
from distributed import LocalCluster

import fqnm_hw as fq
from fqnm_hw.golden.progress import silent
from fqnm_hw.hardware.candidate import Candidate
from fqnm_hw.hardware.designs import design_of, engine_of
from fqnm_hw.hardware.fitting import _searched
from fqnm_hw.hardware.search import Search
from fqnm_hw.problems.preparation import prepare
from fqnm_hw.rtl_gen.synthesis.build_jobs import BuildJobs
from fqnm_hw.rtl_gen.synthesis.devices import Resources, device_named
from fqnm_hw.rtl_gen.synthesis.estimate import QuickModel, ResourceModel
from fqnm_hw.rtl_gen.synthesis.flow import Built
from fqnm_hw.rtl_gen.synthesis.placers import placed_and_routed
from fqnm_hw.rtl_gen.synthesis.tool_pace import RoutingPace, SynthesisPace

from ..helpers import LOOPBACK, narrow, needs_icarus, spec_file, spec_of

# Few cells and steps leave few kinds of stage and short chains, which keeps the search quick.
SMALL = {
    "grid": {"cells": 2},
    "time": {"end": 0.5, "steps": 3},
    "quantisation": {"bits": 7, "range": [-0.5, 1.5]},
    "hardware": {"tables": "rom"},
}


@pytest.mark.slow
def test_the_model_predicts_a_chain_that_it_was_not_calibrated_on():
    spec = spec_of(quantisation={"bits": 14}, hardware={"dsp_lanes": 1})
    design = engine_of(prepare(spec)).measured
    with BuildJobs(device_named("ecp5-25f"), 1) as jobs:
        predicted = ResourceModel(design, jobs.count).predict(28)
        actual = jobs.count(design.with_core(stages=28))
    assert (predicted.brams, predicted.dsps) == (actual.brams, actual.dsps) != (0, 0)
    assert predicted.luts == pytest.approx(actual.luts, rel=0.15)
    quick = QuickModel(design, device_named("ecp5-25f")).predict(28)
    assert (quick.brams, quick.dsps) == (actual.brams, actual.dsps)
    assert (quick.luts, quick.ffs) == pytest.approx((actual.luts, actual.ffs), rel=0.35)


def predicted(spec, device):
    search = Search(prepare(spec, for_hardware=True), device_named(device), None, None, silent)
    return search, search.predicted()


@pytest.mark.slow
def test_the_prediction_needs_no_tool_and_leaves_one_run_room_for_its_grid():
    spec = spec_of(grid={"cells": 2048}, quantisation={"bits": 16})
    search, sized = predicted(spec, "ecp5-25f")
    best, engine = sized[0].longest, search.for_one_run(sized)
    # Yosys fits 27 stages of 2 lanes in 55 of the 56 block RAMs, and the grid needs 2 more.
    assert (best.assembly.updates_per_clock, best.predicted.brams) == (54, 55)
    assert engine.assembly.updates_per_clock < 54 and engine.predicted.brams <= 56
    steps = search.problem.steps
    assert 2048 * steps / engine.assembly.clocks(steps) > 0.8 * best.assembly.updates_per_clock


@pytest.mark.slow
def test_a_gas_gains_stages_when_its_cheapest_products_go_in_adders():
    designs = [each.longest for each in predicted("sod", "ecp5-85f")[1]]
    unlimited = next(each for each in designs if each.design.multipliers is None)
    assert designs[0].design.stages > unlimited.design.stages
    assert designs[0].predicted.dsps <= 156
    assert design_of(prepare(designs[0].spec)).multipliers == designs[0].design.multipliers


def test_routing_reports_the_time_left(monkeypatch):
    clock, said = iter([0, 10, 10, 40]), []
    monkeypatch.setattr("fqnm_hw.rtl_gen.synthesis.tool_pace.monotonic", lambda: next(clock))
    watch = RoutingPace(Resources(1000, 1000, 0, 0), said.append)
    watch("Info: Routing 4000 arcs.")
    watch("Info:       1000 |      106        893 |  106   893 |      3000|       0.57       0.57|")
    assert said == ["Routing with nextpnr (25%), about 90 s left"]


def test_synthesis_reports_the_time_left_and_never_none(monkeypatch):
    clock, said = iter([0, 5, 80]), []
    monkeypatch.setattr("fqnm_hw.rtl_gen.synthesis.tool_pace.monotonic", lambda: next(clock))
    watch = SynthesisPace("x" * 200_000, said.append)
    for line in ("3.1. Executing PROC pass.", "Removed 2 cells.", "3.40. Executing ABC9 pass."):
        watch(line)
    assert [line.split(", ")[1] for line in said] == ["about 35 s left", "about 20 s left"]


@pytest.mark.parametrize(
    ("logged", "raised"),
    [
        ("ERROR: Unable to find legal placement for all cells", fq.FitError),
        ("ERROR: Failed to parse JSON file", fq.ToolError),
    ],
)
def test_a_full_device_is_told_from_a_broken_tool(logged, raised, monkeypatch, tmp_path):
    def fail(*arguments):
        raise fq.ToolError(f"nextpnr-ecp5 failed:\n{logged}")

    monkeypatch.setattr("fqnm_hw.rtl_gen.synthesis.placers.nextpnr", fail)
    with pytest.raises(raised, match=logged):
        placed_and_routed(tmp_path, device_named("ecp5-25f"), Resources(9, 9, 0, 0), [], "", silent)


class Failing:
    """Stands in for the tools, which raise an error for any chain of more than some stages."""

    def __init__(self, error, most_stages):
        self.error, self.most_stages = error, most_stages

    def map(self, work, items):
        return [work(item) for item in items]

    def build(self, design, seed, progress):
        if design.core.stages > self.most_stages:
            raise self.error
        return Built(100.0, Resources(0, 0, 0, 0), {})


def attempts_at(spec, tools):
    problem = prepare(spec, for_hardware=True)
    search = Search(problem, device_named("ecp5-25f"), tools, None, silent)
    return search.confirm(Candidate(problem.spec, engine_of(problem).measured), 1)


def test_a_broken_tool_is_not_tried_on_a_shorter_chain():
    spec = spec_of(quantisation={"bits": 7}, hardware={"stages": 10})
    assert [c.failure for c in attempts_at(spec, Failing(fq.ToolError("broken"), 5))] == ["broken"]


@narrow
def test_a_shorter_tiled_chain_gets_a_tile_for_its_own_halo():
    grid, hardware = {"cells": [64, 64]}, {"memory": "external", "stages": 10}
    spec = fq.load("burgers-2d").replace(grid=grid, quantisation={"bits": 7}, hardware=hardware)
    first, shorter = attempts_at(spec, Failing(fq.FitError("too congested"), 8))
    # A periodic axis has a halo of one cell for each stage, on either side.
    assert (first.design.tile, shorter.design.tile) == ((84, 84), (80, 80))
    assert design_of(prepare(shorter.spec)).tile == (80, 80)


def test_a_placer_or_a_router_that_gets_nowhere_is_ended(monkeypatch):
    clock = iter([0, 1, 2, 10, 10, 110, 900, 1100])
    monkeypatch.setattr("fqnm_hw.rtl_gen.synthesis.tool_pace.monotonic", lambda: next(clock))
    watch = RoutingPace(Resources(1000, 1000, 0, 0), silent)
    watch("Info: iter=599 steplen=1.2")
    with pytest.raises(fq.ToolError, match="did not converge"):
        watch("Info: iter=1200 steplen=1.2")
    watch("Info: Routing 40000 arcs.")
    watch("Info:      40000 |     5000      35000 |  106   893 |      5000|       0.57       9.57|")
    watch("Info:      90000 |    41060      48940 |  106   893 |       201|       0.57       9.57|")
    with pytest.raises(fq.FitError, match="201 wires are left"):
        watch("Info: 170000 |   121060      48940 |  106   893 |       201|       0.57       9.57|")


@pytest.mark.slow
def test_a_chain_that_does_not_route_is_tried_again_shorter():
    class Uncalibrated(Search):
        def calibrated(self, predicted, count):
            return predicted[:1]

    problem = prepare(spec_of(grid={"cells": 2048}, quantisation={"bits": 16}), for_hardware=True)
    tools = Failing(fq.FitError("too congested"), 20)
    search = Uncalibrated(problem, device_named("ecp5-25f"), tools, None, silent)
    tried, _, engine = _searched(search, tries=1, seed=1)
    assert engine.built and engine.design.stages <= 20
    assert [(c.design.stages, c.spec.hardware.stages, c.built is not None) for c in tried] == [
        (27, 27, False),
        (21, 21, False),
        (16, 16, True),
    ]


@needs_icarus
@pytest.mark.slow
@narrow
def test_fit_writes_a_spec_that_builds_the_same_core(fqnm):
    np.save("u0.npy", [0.25, 1.0])
    spec = spec_file(**SMALL, initial={"u": None, "file": "u0.npy"})
    found = fqnm("fit", spec, "--bandwidth", 0.1, "--tries", 1, "--out", "best", "--json").json
    # At this bandwidth two lanes are no faster than one, which is smaller.
    assert (found["lanes"], found["stages"], found["updates_per_clock"]) == (1, 3, 3)
    assert found["clock_mhz"] == 100 < found["fmax_mhz"]
    assert found["gcell_per_s"] == pytest.approx(0.3)
    assert Path("best/fit.png").stat().st_size > 5000
    simulated = fqnm("verify", "best/spec_run.toml", "--engine", "--sim", "icarus", "--json").json
    assert found["run_clocks"] == pytest.approx(2 * 3 / simulated["updates_per_clock"], rel=0.1)
    assert found["run_seconds"] == pytest.approx(found["run_clocks"] / found["run_mhz"] / 1e6)
    again = fqnm("synth", "best/spec.toml", "--json").json
    assert (again["fmax_mhz"], again["luts"]) == (found["fmax_mhz"], found["luts"])


@pytest.mark.slow
@narrow
def test_jobs_run_on_a_cluster_and_a_second_search_needs_no_worker(monkeypatch, tmp_path):
    monkeypatch.setenv("FQNM_CACHE", str(tmp_path))
    spec = spec_of(**SMALL)
    with LocalCluster(n_workers=1, threads_per_worker=1, **LOOPBACK) as cluster:
        first = fq.fit(spec, cluster=cluster.scheduler_address)
        assert cluster.scheduler.n_tasks == 5
        assert fq.fit(spec, cluster=cluster.scheduler_address).synthesis == first.synthesis
        assert cluster.scheduler.n_tasks == 5


def test_fit_does_not_replace_the_users_own_spec(fqnm):
    before = Path(spec_file()).read_text()
    done = fqnm("fit", "spec.toml", "--out", ".")
    assert (done.code, Path("spec.toml").read_text()) == (2, before)


@pytest.mark.parametrize("flag", ["--bandwidth", "--tries", "--workers"])
def test_a_limit_of_zero_is_refused(fqnm, flag):
    done = fqnm("fit", "burgers", flag, 0)
    assert (done.code, flag[2:] in done.err) == (2, True)


def test_a_callable_is_refused_before_the_search_if_the_spec_is_to_be_saved(tmp_path):
    with pytest.raises(fq.InputError, match=r"law\.flux"):
        fq.fit(spec_of(law={"flux": np.square}), out=tmp_path)

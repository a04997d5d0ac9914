"""The engine on external memory."""

import itertools
import re
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import fqnm_hw as fq
from fqnm_hw.golden.progress import silent
from fqnm_hw.hardware.designs import engine_of
from fqnm_hw.hardware.search import Search
from fqnm_hw.problems.preparation import prepare
from fqnm_hw.rtl_gen.manifest import Manifest
from fqnm_hw.rtl_gen.synthesis.devices import device_named
from fqnm_hw.rtl_gen.synthesis.flow import BuildSource
from fqnm_hw.rtl_gen.tiles_and_tags import Cut
from fqnm_hw.sim.engines import external_trials
from fqnm_hw.sim.engines.external_trials import ExternalTrials
from fqnm_hw.sim.engines.judging import simulate_engine
from fqnm_hw.testbench import MemoryImage

from ..helpers import gas_spec, grid_spec, lint, narrow, needs_icarus, spec_file, spec_of
from .test_driven import LINE
from .test_water import basin


def external(spec, tile=None, **hardware):
    return spec.replace(hardware={"memory": "external", "tile": tile, **hardware})


def simulated(spec, chosen, sim="icarus", edit=str):
    problem = prepare(spec, for_hardware=True)
    design = engine_of(problem)
    text = edit(design.verilog)
    trials = chosen(ExternalTrials(design, problem.q0, seed=0))
    return simulate_engine(design, text.encode(), trials, simulator=sim)


RING = external(spec_of(grid={"cells": 26}, quantisation={"bits": 7}), 12, stages=2)
# The data fill the range, and pile up at a closed face. Only the true walls have room for that.
WALLS = external(
    spec_of(
        law={"flux": "u"},
        grid={"cells": 14, "boundary": "wall"},
        initial={"u": "where(x < 0.7, 1, 0)"},
        time={"end": 0.1, "steps": 2},
        quantisation={"bits": 6, "range": [0, 1]},
    ),
    6,
    lanes=1,
    stages=1,
)
SHORE = {"left": {"surface": "12 + t / 20"}, "right": "outflow", "bottom": "wall", "top": "wall"}
LAWS = {
    "a scalar law of second order with driven sides": external(
        grid_spec(
            [39, 9],
            law={"order": 2},
            grid={"boundary": [["0.5 + sin(9*t + y) / 2", "1 - y*t"], ["wall", "0.3 + x*t"]]},
            time={"end": 0.03},
            quantisation={"range": [-2, 3]},
        ),
        [24, 11],
        stages=2,
        lanes=3,
    ),
    "3-D": external(
        grid_spec(
            [14, 5, 3],
            grid={"boundary": [["0.5 + y*z + t", "outflow"], "periodic", [0.25, "0.5 + x*y - t"]]},
            time={"end": 0.05},
        ),
        [8, 4, 4],
        stages=1,
    ),
    "a gas": external(
        gas_spec(grid={"cells": 23}, time={"end": 0.05}), 10, stages=1, multipliers=20
    ),
    "water": external(
        basin("10 + x / 60 + y / 200", [9, 3], order=1).replace(grid={"boundary": SHORE}), [5, 4]
    ),
}


def assert_exact_in_strips(spec, sim):
    engine = engine_of(prepare(spec, for_hardware=True))
    cut = engine.core.cuts[0]
    assert engine.tiles[0] >= 3 and cut.read(engine.sizes[0]) % cut.length
    found = fq.verify(spec, engine=True, sim=sim)
    assert found.failures == []
    assert (found.q == fq.run(spec).q).all()


@needs_icarus
def test_a_ring_is_bit_exact():
    assert_exact_in_strips(RING, "icarus")


@pytest.mark.slow
@pytest.mark.parametrize("name", LAWS)
@narrow
def test_every_kind_of_law_is_bit_exact(name):
    assert_exact_in_strips(LAWS[name], "verilator")


@pytest.mark.slow
@needs_icarus
def test_a_fault_counts_only_in_a_cell_that_its_tile_owns():
    def own(steps):
        return lambda trials: [trials.problem(steps)]

    assert simulated(WALLS, own(2)).failures == []
    unmasked = simulated(WALLS, own(2), edit=edited(r"<= s_axis_tuser;", "<= s_axis_tuser & 2;"))
    assert any("'ERROR'" in failure for failure in unmasked.failures)

    def to_the_wall(trials):
        trial = trials.problem(30)
        assert trial.flags == ("ERROR",) and 2 < trial.steps < 30
        return [trial]

    assert simulated(WALLS, to_the_wall).failures == []


@needs_icarus
def test_a_width_converter_that_moves_only_whole_words_gives_right_cells_or_an_error():
    def behind_converters(trials):
        wide = trials.behind_a_converter(32)
        refused = replace(wide, q=wide.order.q0, steps=0, flags=("ERROR", "READ_ERROR"))
        narrow = trials.behind_a_converter(2)
        stopped_early = narrow.changed(stop_after=30)
        return [stopped_early, refused, trials.behind_a_converter(16)]

    assert simulated(RING, behind_converters).failures == []


@needs_icarus
def test_a_long_row_moves_in_bursts_that_an_axi3_port_takes():
    def own(trials):
        return [trials.problem(1)]

    row = external(RING.replace(law={"order": 1}, grid={"cells": 40}), 44, lanes=1, stages=1)
    assert simulated(row, own).failures == []
    longer = edited(r"(assign m_axi_arlen = .*);", r"\1 | 8'd16;")
    assert "too long for an AXI3 port" in simulated(row, own, edit=longer).failures[-1]


def edited(old, new):
    def edit(text):
        text, count = re.subn(old, new, text)
        assert count
        return text

    return edit


BREAKS = {
    "crosses a 4 KB boundary": (r"\(&reader_requests_walk_sum\[3:0\]\)", "1'b0"),
    "changed or was withdrawn": (r"~reader_address_channel_valid \| m_axi_arready", "1'b1"),
    "outside its buffers": (r"(<=) (\(grid_end > .*);", r"\1 1'b0;"),
    "READ_ERROR": (r"m_axi_rresp\[1\]", "1'b0"),
    "WRITE_ERROR": (r"m_axi_bresp\[1\]", "1'b0"),
    "unanswered": (r"(moving <= run_phase_pass).*;", r"\1;"),
}


@needs_icarus
@pytest.mark.slow
@pytest.mark.parametrize("complaint", BREAKS)
def test_the_bench_sees_a_broken_master(complaint):
    found = simulated(RING, lambda trials: [*trials.failures()], edit=edited(*BREAKS[complaint]))
    assert any(complaint in failure for failure in found.failures)


@pytest.mark.slow
def test_a_large_grid_keeps_most_of_the_cores_rate_as_the_model_says():
    spec = external(grid_spec([400, 100], time={"end": 0.001, "steps": 3}), 144, stages=3, lanes=2)
    engine = engine_of(prepare(spec))
    found = simulated(spec, lambda trials: [trials.problem(3)], "verilator")
    assert (found.failures, engine.tiles) == ([], [3, 1])
    assert found.updates_per_clock > 0.8 * 3 * 2
    assert found.cycles == pytest.approx(engine.clocks(3), rel=0.01)


@needs_icarus
@pytest.mark.slow
@narrow
def test_a_run_that_is_too_long_to_simulate_is_checked_on_smaller_grids(monkeypatch):
    monkeypatch.setattr(external_trials, "_LONGEST_RUN", 100)
    monkeypatch.setattr(ExternalTrials, "failures", lambda _: [])
    with pytest.warns(fq.FqnmWarning, match="too long to simulate"):
        found = fq.verify(external(LINE, 10), sim="icarus")
    assert (found.passed, found.q, found.cells_compared > 20) == (True, None, True)


def test_tiles_cover_an_axis_as_a_plain_loop_does():
    for length, halo, periodic, size in itertools.product([5, 9], [1, 2], [0, 1], range(1, 30)):
        end, start, lengths = size + 2 * halo * periodic, 0, []
        while start + length < end:
            start, lengths = start + length - 2 * halo, [*lengths, length]
        cut, lengths = Cut(length, halo, periodic), [*lengths, end - start]
        assert (cut.tiles(size), cut.read(size)) == (len(lengths), sum(lengths))


@pytest.mark.slow
@narrow
def test_the_verilog_does_not_depend_on_the_grids_size():
    def text(cells, steps):
        grid, time = {"cells": cells, "domain": [0, cells]}, {"end": steps / 4, "steps": steps}
        spec = RING.replace(grid=grid, time=time, quantisation={"range": [-1, 2]})
        return engine_of(prepare(spec)).verilog

    assert text(26, 4) == text(40, 6)


@pytest.mark.slow
@narrow
def test_the_bundle_describes_the_memory(tmp_path):
    spec = LAWS["a scalar law of second order with driven sides"].replace(law={"order": 1})
    files = fq.generate(spec, tmp_path)
    facts, image = Manifest.read(files.manifest), MemoryImage(spec)
    assert (facts.format_version, facts.memory, facts.tile) == (5, "external", [24, 11])
    # Three lanes of two bytes are padded to a beat of eight, and a ghost cell has its own beat.
    beats = np.frombuffer(image.grid, "<i2").reshape(9, 13, 4)
    assert (beats[..., :3].reshape(9, 39) == image.state(image.grid)).all()
    assert (image.sizes, len(image.ghosts)) == ((13, 9), image.steps * (9 + 9 + 39) * 8)
    assert "`SIZE_Y`" in (tmp_path / "fqnm_core.md").read_text()

    (tmp_path / "host.c").write_text(
        '#include "fqnm_core_engine.h"\n'
        "static_assert(FQNM_CORE_SPEC_SIZE_X == 13 && FQNM_CORE_BUFFER_BYTES == 936);\n"
        "static_assert(FQNM_CORE_GRID == 0x80 && FQNM_CORE_STATUS_WRITE_ERROR == 32);\n"
    )
    subprocess.run(["g++", "-std=c++17", "-fsyntax-only", "host.c"], cwd=tmp_path, check=True)
    sources = [tmp_path / "fqnm_core_engine.v", files.verilog]
    assert lint(*sources) == ""
    assert "aximm:1.0 m_axi ARADDR" in sources[0].read_text()
    assert "m_axi_rdata" in BuildSource.harnessed(engine_of(prepare(spec))).text


@pytest.mark.slow
@narrow
def test_fit_spends_a_scarce_bandwidth_on_stages_and_not_on_lanes():
    spec = grid_spec([512, 128], time={"end": 0.03, "steps": 80}, hardware={"tables": "rom"})
    problem, device = prepare(external(spec)), device_named("ecp5-85f")
    scarce, ample = (
        Search(problem, device, None, bandwidth, silent).predicted()[0].longest
        for bandwidth in (0.5, None)
    )
    assert scarce.design.stages > ample.design.stages and scarce.design.lanes < ample.design.lanes
    engine = engine_of(prepare(scarce.spec))
    assert engine.core.tile == scarce.design.tile
    passes_a_second = 1e6 * scarce.clock_mhz(0.5) / engine.clocks(engine.core.stages)
    assert passes_a_second * engine.traffic(engine.core.stages) == pytest.approx(0.5e9)


@pytest.mark.parametrize(
    ("command", "hardware", "said"),
    [
        ("generate", {"memory": "dram"}, "hardware.memory.*external"),
        ("generate", {"memory": "on-chip", "tile": 16}, "hardware.tile.*only for external"),
        ("generate", {"tile": 8}, "hardware.tile.*two halos of 4.*Use 32"),
        ("generate", {"tile": 15, "lanes": 2}, "hardware.tile.*Use 16"),
        ("generate", {"tile": [16, 16]}, "hardware.tile.*1-D"),
        ("generate", {"tile": 0}, "hardware.tile"),
        ("generate", {"pad_tdata": False}, "hardware.pad_tdata.*always"),
        ("bitstream --board icebreaker", {}, "hardware.memory.*has no DRAM"),
    ],
)
def test_refusals(fqnm, command, hardware, said):
    spec = spec_file(hardware={"memory": "external", **hardware}, quantisation={"bits": 7})
    done = fqnm(*command.split(), spec, "--out", "out")
    assert (done.code, Path("out").exists()) == (2, False)
    assert re.search(said, " ".join(done.err.split()))

"""Break the Verilog on purpose, and see `verify` notice."""

import re
from pathlib import Path

import numpy as np
import pytest

import fqnm_hw as fq
from fqnm_hw.hardware.designs import design_of
from fqnm_hw.problems.preparation import prepare
from fqnm_hw.sim import simulators
from fqnm_hw.sim.stimulus import Stimulus

from ..helpers import (
    COUNTEREXAMPLE,
    SIMULATORS,
    narrow,
    needs_icarus,
    not_monotone,
    spec_file,
    spec_of,
)

pytestmark = narrow

SMALL = {"quantisation": {"bits": 7, "range": [-2, 3]}, "hardware": {"stages": 2}}


def broken(spec, folder, pattern, replacement):
    path = fq.generate(spec, folder).verilog
    text, count = re.subn(pattern, replacement, path.read_text())
    assert count
    path.write_text(text)
    return path


@pytest.mark.parametrize("sim", SIMULATORS)
def test_one_changed_rom_word_exits_1(fqnm, sim):
    # The spec's own problem never visits this level.
    spec = spec_file(**SMALL)
    path = broken(
        spec, "out", r"(rom\[126\] = \d+'h)(\w+)", lambda m: f"{m[1]}{int(m[2], 16) ^ 1:x}"
    )
    outcome = fqnm("verify", spec, "--verilog", path, "--sim", sim, "--json")
    found = outcome.json["mismatch"]
    assert (outcome.code, outcome.json["bit_exact"]) == (1, False)
    assert abs(found["expected"] - found["actual"]) == 1
    assert (
        "after step 1, cell {cell} of frame {frame} is {actual}, expected".format(**found)
        in outcome.err
    )


FAULTS = {
    "no error flag": (r"assign error = \w+;", "assign error = 1'b0;", "error stayed low"),
    "error not sticky": (
        r"(else if .* error_r <= 1'b1;)",
        r"\1 else error_r <= 1'b0;",
        "error fell",
    ),
    "error always": (r"assign error = \w+;", "assign error = 1'b1;", "error rose on valid"),
    "no back-pressure": (r"fifo_room <= fifo_reserved.*;", "fifo_room <= 1'b1;", "stall|FIFO"),
    "ready ignored": (r"m_axis_tready \| ~fifo_o_valid", "1'b1", "changed or withdrew"),
    "stage not reset": (r"local_reset <= rst", "local_reset <= 1'b0", "a reset"),
    "x at power-up": (r"initial error_r = 1'b0;", "", "error is X"),
    "silent": (r"assign m_axis_tvalid = \w+;", "assign m_axis_tvalid = 1'b0;", "no word moved"),
    "always active": (r"inactive <= ~active", "inactive <= 1'b0", "expected"),
    "ready after a reset": (
        r"if \(rst\) s_axis_tready_r <= 1'b0",
        "if (rst) s_axis_tready_r <= 1'b1",
        "high on the clock after a reset",
    ),
    "a clock late": (
        r"\(fifo_read_address != fifo_write_address\);",
        "(fifo_read_address != late); always @(posedge clk) late <= rst ? 0 : fifo_write_address;",
        "latency is",
    ),
}


@needs_icarus
@pytest.mark.parametrize("fault", FAULTS)
def test_faults_are_caught(fault, tmp_path):
    pattern, replacement, complaint = FAULTS[fault]
    spec = spec_of(**SMALL)
    path = broken(spec, tmp_path, pattern, replacement)
    path.write_text(
        path.read_text().replace("    wire accepting;", "wire accepting; reg [4:0] late = 0;")
    )
    found = fq.verify(spec, sim="icarus", verilog=path)
    assert re.search(complaint, "\n".join(found.failures))


@needs_icarus
def test_a_file_is_held_to_the_latency_that_its_header_states(tmp_path):
    spec = spec_of(**SMALL)
    path = broken(spec, tmp_path, r"latency \d+ clocks", "latency 99 clocks")
    (failure,) = fq.verify(spec, sim="icarus", verilog=path).failures
    assert failure.endswith("clocks, stated 99")


@pytest.mark.parametrize(
    "changes", [SMALL, {**SMALL, "grid": {"boundary": "wall"}}, COUNTEREXAMPLE], ids=str
)
@not_monotone
def test_the_stimulus_reads_every_rom_word(changes):
    problem = prepare(spec_of(**changes))
    probes = next(Stimulus(design_of(problem), problem.q0, seed=0).directed())
    assert set(np.concatenate(probes.frames)) == set(problem.lattice.levels())


@needs_icarus
def test_verilog_that_does_not_compile_exits_2(fqnm):
    Path("bad.v").write_text("module spec(; endmodule")
    outcome = fqnm("verify", spec_file(**SMALL), "--verilog", "bad.v", "--sim", "icarus")
    assert outcome.code == 2
    assert "cannot compile" in outcome.err


@needs_icarus
def test_a_run_without_tests_is_no_pass(tmp_path):
    built = simulators.build("icarus", b"module empty; endmodule", "empty")
    with pytest.raises(fq.ToolError, match="ran no test"):
        simulators.run_tests("icarus", built, "empty", "json", tmp_path)

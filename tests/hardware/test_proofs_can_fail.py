"""Tie the ports of each kind of core high or low, and see `prove` refuse it."""

import functools
import re

import pytest

import fqnm_hw as fq
from fqnm_hw.hardware.designs import design_of
from fqnm_hw.problems.preparation import prepare
from fqnm_hw.rtl_gen import emit
from fqnm_hw.sim.formal.jobs import Jobs
from fqnm_hw.sim.formal.stream_theorem import stream_obligation
from fqnm_hw.sim.formal.yices import induct

from ..helpers import gas_spec, grid_spec, narrow, needs_icarus
from .test_proofs import SMALL, small

pytestmark = narrow

SPECS = {
    "scalar": small(),
    "chain": small(hardware={"stages": 2}),
    "padded": small(grid={"cells": 12}, hardware={"lanes": 3, "pad_tdata": True}),
    "grid": grid_spec([4, 3], **SMALL),
    "gas": gas_spec(hardware={"stages": 1}),
    **{preset: fq.load(preset) for preset in ("burgers", "burgers-2d", "sod")},
}

# For each port, tied low and tied high, a claim that this breaks.
CLAIMS = {
    "s_axis_tready": ("a core with room is ready", "reset stops both streams"),
    "m_axis_tvalid": ("is offered|offers a word", "no word is made"),
    "m_axis_tlast": ("tlast", "tlast"),
    "m_axis_tdata": ("tdata is the", "tdata is the"),
    "error": ("a cause raises error", "error rises only for a cause"),
}
TIES = [(port, level) for port in CLAIMS for level in (0, 1)]


@functools.cache
def core_of(name):
    design = design_of(prepare(SPECS[name], for_hardware=True))
    return design, emit.verilog(design)


def tied(name, signal, level):
    """The core's Verilog, with every bit of a port or a register of its top module at ``level``."""
    driver = rf"(assign {signal} = |\b{signal} <= )[^;]+"
    text, count = re.subn(driver, rf"\g<1>{-level}", core_of(name)[1])
    assert count == 1
    return text


def assert_fails(name, text, claim, folder):
    (folder / "core.v").write_text(text)
    found = fq.prove(SPECS[name], verilog=folder / "core.v")
    stream = found.theorems[0]
    assert (found.proved, stream.status) == (False, "failed")
    assert re.search(claim, stream.outcome)


@needs_icarus
@pytest.mark.parametrize(("port", "level"), TIES)
@pytest.mark.parametrize("name", ["scalar", "grid", pytest.param("gas", marks=pytest.mark.slow)])
def test_a_tied_port_fails(name, port, level, tmp_path):
    assert_fails(name, tied(name, port, level), CLAIMS[port][level], tmp_path)


@needs_icarus
@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "signal", "level", "claim"),
    [
        ("burgers", "error", 1, "error rises only for a cause"),
        ("burgers", "m_axis_tlast", 0, "tlast"),
        ("burgers-2d", "m_axis_tlast", 0, "tlast"),
        ("burgers-2d", "m_axis_tvalid", 0, "is offered"),
        ("sod", "last_out_2", 0, "tlast"),
        ("sod", "q_out_m_0", 0, "a level leaves as its q"),
    ],
)
def test_a_broken_preset_fails(name, signal, level, claim, tmp_path):
    assert_fails(name, tied(name, signal, level), claim, tmp_path)


@needs_icarus
@pytest.mark.parametrize(
    ("stage", "claim"), [(0, "the stages are chained"), (1, "the word is intact")]
)
def test_a_word_that_is_changed_as_it_leaves_a_stage_fails(stage, claim, tmp_path):
    wire = f"stage_{stage}_o_data_0"
    text = core_of("chain")[1].replace(f".o_data_0({wire})", ".o_data_0(sound)")
    text = text.replace(f" {wire};", f" {wire}, sound; assign {wire} = sound ^ 1;", 1)
    assert_fails("chain", text, claim, tmp_path)


@needs_icarus
def test_padding_that_is_not_zero_fails(tmp_path):
    text = core_of("padded")[1].replace(
        "assign m_axis_tdata = ", "assign m_axis_tdata = 1 << 31 | "
    )
    assert_fails("padded", text, "tdata is the", tmp_path)


@needs_icarus
@pytest.mark.slow
def test_a_gas_that_flags_every_cell_fails(tmp_path):
    # The theorem takes the arithmetic's flags as they come, so only the trial can see this.
    text = re.sub(r"\blookup_0_fault <= [^;]+", "lookup_0_fault <= 1'b1", core_of("gas")[1])
    assert_fails("gas", text, "error stays low on frames that the model accepts", tmp_path)


# The trial stops at the first claim that breaks, often a helper. These are the ones at the ports.
PORT_CLAIMS = {
    "a whole frame is offered": ("scalar", "m_axis_tvalid", 0),
    "tdata is the stages result": ("scalar", "m_axis_tdata", 1),
    "a full pipeline offers a word": ("grid", "m_axis_tvalid", 0),
    "tlast ends each frame": ("grid", "m_axis_tlast", 0),
}


@pytest.mark.slow
@pytest.mark.parametrize("claim", PORT_CLAIMS)
def test_induction_refuses_a_tied_port_without_the_trial(claim, tmp_path):
    name, signal, level = PORT_CLAIMS[claim]
    obligation = stream_obligation(core_of(name)[0], tied(name, signal, level))
    verdict = induct(obligation, 300, tmp_path, Jobs())
    assert (verdict.status, claim in verdict.broken) == ("UNKNOWN", True)

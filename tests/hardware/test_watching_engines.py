"""Inputs, accumulators and taps in both engines and on a board, against the golden model."""

from dataclasses import replace

import pytest

import fqnm_hw as fq
from fqnm_hw.hardware import designs
from fqnm_hw.rtl_gen.engines.external.external_design import ExternalDesign
from fqnm_hw.rtl_gen.engines.on_chip.on_chip_design import OnChipDesign
from fqnm_hw.sim.engines.choice_of_trials import trials_for
from fqnm_hw.sim.engines.judging import simulate_engine
from fqnm_hw.testbench import simulated_board

from ..helpers import needs_icarus, spec_of
from .test_external import edited
from .test_watching import tapped_line, watched

pytestmark = needs_icarus


def simulated(design, trials, edit=str):
    return simulate_engine(design, edit(design.verilog).encode(), trials, simulator="icarus")


def test_the_on_chip_engine_takes_inputs_and_gives_maps_and_readings():
    core, q0 = watched("a ring")
    design = OnChipDesign(core, q0.shape[1:])
    trials = trials_for(design, q0).every(7)
    assert len(trials[-1].readings) == 7 and (trials[-1].q[3:] != q0[3:]).any(axis=1).all()
    assert simulated(design, trials).failures == []


@pytest.mark.slow
def test_a_slow_reader_of_the_taps_holds_a_run_up_and_loses_nothing():
    core, q0 = tapped_line()
    design = OnChipDesign(core, q0.shape)
    trial = trials_for(design, q0).problem(61)
    slow = replace(trial, order=replace(trial.order, stall=0.93, timeout=8000))
    found = simulated(design, [slow, trial])
    assert found.failures == []
    assert q0.size * 61 / found.updates_per_clock == pytest.approx(design.clocks(61), rel=0.02)

    hasty = simulated(design, [slow], edited(r"steps_to_be_read == \d+'h0", "1'b1"))
    assert not hasty.bit_exact and "taps reads" in hasty.failures[0]


def test_external_memory_takes_inputs_and_keeps_the_maps_without_the_taps():
    core, q0 = watched("a driven channel", stages=1)
    design = ExternalDesign.around(core, core.cells, [9, 4])
    assert design.tiles == [1, 2] and design.manifest.taps == []
    trial = trials_for(design, q0).problem(2)
    assert (trial.q == core.scheme.advance(q0, 2)).all()
    assert simulated(design, [trial]).failures == []


@pytest.mark.slow
def test_a_board_takes_inputs_and_keeps_the_maps_without_the_taps(monkeypatch):
    core, q0 = watched("a ring", stages=1)
    monkeypatch.setattr(designs, "stream_core_of", lambda problem: core)
    spec = spec_of(grid={"cells": q0.shape[1]})
    with simulated_board(spec) as port, fq.Board(spec, port) as board:
        assert (board._driver.advance(q0, 3, 2, 1)[0] == core.scheme.advance(q0, 3, 2)).all()

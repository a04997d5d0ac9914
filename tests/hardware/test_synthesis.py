from pathlib import Path

import pytest

import fqnm_hw as fq
from fqnm_hw.rtl_gen.synthesis import flow

from ..helpers import needs_icarus, spec_file, spec_of


@pytest.mark.slow
def test_synth_reports_a_routed_core(fqnm):
    spec = spec_file(quantisation={"bits": 10}, hardware={"lanes": 2, "stages": 2})
    outcome = fqnm("synth", spec, "--device", "ecp5-25f", "--json", "--out", "logs")
    found = outcome.json
    assert outcome.code == 0
    assert (found["updates_per_clock"], found["brams"], found["dsps"]) == (4, 2, 0)
    assert found["gcell_per_s"] == pytest.approx(found["fmax_mhz"] * 4 / 1000)
    assert min(found["luts"], found["ffs"]) > 100
    assert f"{found['fmax_mhz']:.2f} MHz" in Path("logs/nextpnr-ecp5.log").read_text()


def test_an_unknown_device_lists_the_known_ones(fqnm):
    outcome = fqnm("synth", "burgers", "--device", "ecp6")
    assert outcome.code == 2
    assert "ecp5-25f" in outcome.err


@pytest.mark.slow
def test_a_design_too_large_is_refused_with_the_resource(fqnm, monkeypatch):
    monkeypatch.setattr(
        flow, "placed_and_routed", lambda *_: pytest.fail("nextpnr was asked to place it")
    )
    done = fqnm("synth", spec_file(quantisation={"bits": 10}, hardware={"stages": 57}))
    assert done.code == 2
    assert "58 block RAMs of 56" in done.err


@pytest.mark.slow
def test_xilinx_counts_are_marked_as_unrouted(fqnm):
    spec = spec_file(quantisation={"bits": 10}, hardware={"stages": 2})
    done = fqnm("synth", spec, "--device", "xc7a35t", "--json")
    found = done.json
    assert (found["routed"], found["fmax_mhz"], found["brams"]) == (False, None, 2)
    assert "unrouted" in done.err


@needs_icarus
@pytest.mark.parametrize("device", ["ecp5-25f", "ice40-up5k"])
@pytest.mark.parametrize(("tables", "bits"), [("rom", 8), ("compact", 10)])
@pytest.mark.slow
def test_the_synthesised_netlist_is_bit_exact(device, tables, bits):
    hardware = {"tables": tables, "stages": 4 if tables == "rom" else 1, "dsp_lanes": 1}
    spec = spec_of(quantisation={"bits": bits}, hardware=hardware)
    found = fq.verify(spec, sim="icarus", netlist=device)
    assert (found.failures, found.cells_compared > 2**bits) == ([], True)

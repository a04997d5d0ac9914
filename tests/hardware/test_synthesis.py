from pathlib import Path

import pytest

from ..helpers import spec_file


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

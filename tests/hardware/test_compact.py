import json

import pytest

import fqnm_hw as fq

from ..helpers import COMPACT_FORMS, narrow, needs_icarus, no_flux, spec_of
from .test_bit_exact import assert_verified


@needs_icarus
@pytest.mark.parametrize(("flux", "rule"), COMPACT_FORMS.values(), ids=COMPACT_FORMS)
@pytest.mark.parametrize(("boundary", "lanes"), [("periodic", 1), ([1.25, "wall"], 2)], ids=str)
@narrow
@no_flux
def test_each_form_is_bit_exact(flux, rule, boundary, lanes):
    assert_verified(
        spec_of(
            law={"flux": flux, "rule": rule},
            grid={"boundary": boundary},
            time={"end": 0.02, "steps": 5},
            quantisation={"bits": 9, "range": [-1.5, 2.5]},
            hardware={"tables": "compact", "lanes": lanes, "stages": 2, "dsp_lanes": lanes - 1},
        )
    )


@pytest.mark.parametrize(("preset", "bits"), [("burgers", 20), ("buckley-leverett", 16)])
@pytest.mark.slow
def test_wide_states_are_certified_and_bit_exact(preset, bits):
    spec = fq.load(preset).replace(quantisation={"bits": bits})
    assert fq.check(spec).monotone
    assert_verified(spec, "verilator")


@pytest.mark.parametrize(
    ("changes", "form", "roms"),
    [
        ({"quantisation": {"bits": 12}}, "plain ROM", 1),
        ({"quantisation": {"bits": 13}}, "compact", 1),
        ({"quantisation": {"bits": 20}, "law": {"flux": "u"}}, "compact, one line", 0),
    ],
)
def test_the_default_form_is_stated(tmp_path, changes, form, roms):
    files = fq.generate(spec_of(**changes), tmp_path)
    assert json.loads(files.manifest.read_text())["table_form"].startswith(form)
    assert files.verilog.read_text().count("rom_style") == roms

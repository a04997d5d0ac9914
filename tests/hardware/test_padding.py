"""`hardware.pad_tdata`, which widens a word to a power of two of bytes."""

import json
import re

import numpy as np
import pytest

import fqnm_hw as fq
from fqnm_hw.hardware.candidate import Candidate
from fqnm_hw.hardware.designs import engine_of
from fqnm_hw.problems.preparation import prepare
from fqnm_hw.rtl_gen.manifest import Manifest
from fqnm_hw.testbench import simulated_board

from ..helpers import DATA, gas_spec, grid_spec, narrow, needs_icarus, spec_file, spec_of
from .test_bench_can_fail import broken
from .test_bundle import ICARUS, shell

pytestmark = narrow


def line(lanes=3, pad=True):
    return spec_of(
        grid={"cells": 12},
        time={"end": 0.1},
        quantisation={"bits": 5, "range": [-1, 2]},
        hardware={"lanes": lanes, "stages": 2, "pad_tdata": pad},
    )


def widths(path):
    header = path.read_text().split("\n);")[0]
    return [int(top) + 1 for top in re.findall(r"\[(\d+):0\] [sm]_axis_tdata", header)]


@pytest.mark.parametrize(
    ("lanes", "pad", "bits"),
    [(3, False, 24), (3, True, 32), (6, True, 64), (4, True, 32), (1, True, 8)],
)
def test_every_file_has_the_width(lanes, pad, bits, tmp_path):
    files = fq.generate(line(lanes, pad=pad), tmp_path)
    assert widths(files.verilog) == widths(tmp_path / "fqnm_core_engine.v") == [bits, bits]
    facts = json.loads(files.manifest.read_text())
    assert [facts[key] for key in ("tdata_bits", "lane_bits")] == [bits, 8]
    assert f"WORD_BYTES {bits // 8}u" in (tmp_path / "fqnm_core_engine.h").read_text()
    sheet = (tmp_path / "fqnm_core.md").read_text()
    assert f"| `m_axis_tdata` | out | {bits} |" in sheet
    assert (f"Bits {8 * lanes} to {bits - 1} are padding" in sheet) == (bits > 8 * lanes)


def test_a_manifest_from_before_padding_has_none():
    assert Manifest.read(DATA / "released/format-1/gas/manifest.json").tdata_bits == 48


def test_each_word_of_a_frames_bytes_is_padded(tmp_path):
    facts = Manifest.read(fq.generate(line(), tmp_path).manifest)
    q = np.array([1, -2, 3, 4, 5, -1])
    assert facts.to_bytes(q) == bytes([1, 254, 3, 0, 4, 5, 255, 0])
    assert np.array_equal(facts.from_bytes(bytes([1, 254, 3, 0, 4, 5, 255, 0])), q)


PADDED = {
    "fields that do not divide the word": spec_of(
        law={"flux": "u"},
        grid={"cells": 12},
        initial={"u": "1024 + x"},
        # Few levels, whose q needs three bytes.
        quantisation={"delta": 1 / 32, "range": [1024, 1025]},
        hardware={"lanes": 2, "stages": 1, "pad_tdata": True},
    ),
    "grid": grid_spec(
        [6, 3], quantisation={"bits": 5}, hardware={"lanes": 3, "stages": 1, "pad_tdata": True}
    ),
}


@needs_icarus
@pytest.mark.parametrize("name", PADDED)
def test_a_padded_core_is_verified(name):
    assert fq.verify(PADDED[name], sim="icarus").bit_exact


@needs_icarus
@pytest.mark.slow
def test_a_padded_gas_engine_is_verified():
    spec = gas_spec(
        grid={"cells": 4},
        time={"end": 0.1},
        quantisation={"bits": 10},
        hardware={"stages": 1, "pad_tdata": True},
    )
    assert fq.verify(spec, sim="icarus", engine=True).bit_exact


FAULTS = {
    "padding that is not zero": (r"(m_axis_tdata = \{)8'h0", r"\g<1>8'h80"),
    "padding that is read": (r"(word_in <= s_axis_tdata[^;]*)", r"\1 ^ s_axis_tdata[31]"),
}


@needs_icarus
@pytest.mark.parametrize("fault", FAULTS)
def test_both_benches_notice(fault, tmp_path):
    fq.generate(line(), tmp_path / "sound")
    assert shell(ICARUS, tmp_path / "sound") == (True, ["PASS"])
    path = broken(line(), tmp_path, *FAULTS[fault])
    assert shell(ICARUS, tmp_path) == (False, ["FAIL"])
    assert not fq.verify(line(), verilog=path, sim="icarus").bit_exact


@needs_icarus
@pytest.mark.slow
def test_a_padded_engine_runs_on_a_simulated_board():
    with simulated_board(line(), sim="icarus") as port, fq.Board(line(), port, timeout=60) as board:
        assert np.array_equal(board.run().q, fq.run(line()).q)


@needs_icarus
def test_an_unpadded_file_for_a_padded_spec_is_explained(tmp_path):
    path = fq.generate(line(pad=False), tmp_path).verilog
    (failure,) = fq.verify(line(), verilog=path, sim="icarus").failures
    assert "s_axis_tdata has 24 bits" in failure
    assert "pad_tdata" in failure


def test_the_padding_counts_against_the_bandwidth():
    def clock_mhz(spec):
        return Candidate(spec, engine_of(prepare(spec, for_hardware=True)).measured).clock_mhz(0.3)

    assert [clock_mhz(line(pad=pad)) for pad in (False, True)] == pytest.approx([100, 75])


def test_a_width_in_place_of_true_is_refused(fqnm):
    outcome = fqnm("generate", spec_file(hardware={"pad_tdata": 64}))
    assert outcome.code == 2
    assert re.search(r"hardware\.pad_tdata.*true or\s+false", outcome.err, re.S)

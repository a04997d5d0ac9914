"""`prove` on sound cores, and on cores that are broken on purpose."""

from pathlib import Path

import pytest

import fqnm_hw as fq

from ..helpers import grid_spec, spec_file, spec_of
from .test_bench_can_fail import broken

pytestmark = pytest.mark.filterwarnings("ignore::fqnm_hw.FqnmWarning")

SMALL = {"quantisation": {"bits": 5, "range": [-2, 3]}, "hardware": {"stages": 1}}
ALL = ["stream", "stage", "tables"]


def small(**changes):
    return spec_of(**SMALL).replace(**changes)


SOUND = {
    "a ring of one lane": (small(hardware={"lanes": 1, "stages": 2}), ALL),
    "walls": (small(grid={"boundary": "wall"}), ALL),
    "godunov": (small(law={"rule": "godunov"}, grid={"boundary": [1.0, "outflow"]}), ALL),
    "godunov, upwind": (small(law={"flux": "-exp(u)", "rule": "godunov", "viscosity": 0.1}), ALL),
    "compact": (small(quantisation={"bits": 10}, hardware={"tables": "compact"}), ALL[:2]),
    "a grid": (grid_spec([4, 3], grid={"boundary": ["wall", "periodic"]}, **SMALL), ALL[:1]),
}


@pytest.mark.parametrize("name", SOUND)
def test_a_sound_core_is_proved(name):
    spec, theorems = SOUND[name]
    found = fq.prove(spec)
    assert [(t.name, t.status) for t in found.theorems] == [(t, "proved") for t in theorems]
    assert bool(found.not_covered) == (theorems != ALL)


def test_a_broken_handshake_update_and_rom_each_fail_their_theorem(fqnm):
    spec = spec_file(**SMALL)
    path = broken(spec, "out", r"m_axis_tready \| ~fifo_o_valid", "1'b1")
    text = path.read_text().replace("_filled - ", "_filled + ")
    path.write_text(text.replace("rom[30] = ", "rom[30] = 1 ^ "))
    done = fqnm("prove", spec, "--verilog", path, "--out", "out", "--json")
    assert (done.code, done.json["proved"]) == (1, False)
    for theorem, claim in zip(
        done.json["theorems"], ["fifo", "a cell is its update", "golden table"], strict=True
    ):
        assert (theorem["status"], claim in theorem["outcome"]) == ("failed", True)
        assert "$enddefinitions" in Path(theorem["waveform"]).read_text()


def test_a_fault_too_deep_to_reach_is_not_called_proved(tmp_path):
    spec = small(hardware={"tables": "compact", "stages": 2})
    path = broken(spec, tmp_path, r"fifo_reserved < 5'h1c", "fifo_reserved != 5'h1f")
    stream = fq.prove(spec, tmp_path, verilog=path, timeout=40).theorems[0]
    assert stream.status in ("bounded", "failed")
    assert stream.waveform.exists()


def test_another_designs_file_is_refused(fqnm):
    done = fqnm("prove", spec_file(**SMALL), "--verilog", fq.generate("heat", "out").verilog)
    assert (done.code, "it has no module spec" in done.err) == (2, True)

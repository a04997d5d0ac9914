import json
import os
import re
import subprocess
import sys

import numpy as np
import pytest

import fqnm_hw as fq
from fqnm_hw.hardware.designs import design_of
from fqnm_hw.problems.preparation import prepare
from fqnm_hw.rtl_gen.emit import verilog
from fqnm_hw.spec.systems import keys_of

from ..helpers import (
    COMPACT_FORMS,
    COUNTEREXAMPLE,
    ROOT,
    arrays_in,
    lint,
    narrow,
    no_flux,
    not_monotone,
    slow_if,
    spec_of,
    stops_diffusing,
)
from .test_bit_exact import CORNERS
from .test_gas import GASES
from .test_grids import GRIDS
from .verilated import STRICT

# A reason, any attributes, one declaration, and the end of the waiver.
WAIVER = r"lint_off \w+ \*/ // (.*)\n(?: *\(\*.*\n)*.*?(\w+)(?:[,;]| \()?\n */\* verilator lint_on"
LINTED = {
    **GASES,
    **GRIDS,
    **{name: spec_of(**changes) for name, changes in CORNERS.items()},
    **{f"{n} stages": spec_of(grid={"boundary": "wall"}, hardware={"stages": n}) for n in (1, 3)},
    **{
        f"compact, {name}": spec_of(
            law={"flux": flux, "rule": rule}, quantisation={"bits": 14}, hardware={"dsp_lanes": 1}
        )
        for name, (flux, rule) in COMPACT_FORMS.items()
    },
}


@pytest.mark.parametrize("name", slow_if(LINTED, lambda n: keys_of(LINTED[n])))
@narrow
@stops_diffusing
@not_monotone
@no_flux
def test_lint_is_clean(name, tmp_path):
    design = design_of(prepare(LINTED[name], for_hardware=True))
    (path := tmp_path / f"{design.name}.v").write_text(verilog(design))
    assert lint(path) == ""


@pytest.mark.parametrize("name", slow_if(fq.presets(), lambda name: name != "burgers"))
@pytest.mark.parametrize("memory", ["on-chip", "external"])
@stops_diffusing
def test_a_presets_whole_bundle_passes_lint(name, memory, tmp_path):
    made = fq.generate(fq.load(name).replace(hardware={"memory": memory}), tmp_path)
    others = [path for path in made.bundle if path.suffix == ".v"]
    assert len(others) == 1 + (memory == "on-chip")
    assert lint(*others, made.verilog, "--timing", "-Wno-MULTITOP") == ""
    driver = tmp_path / f"{made.verilog.stem}_driver.c"
    subprocess.run(["gcc", *STRICT, "-O2", "-c", driver], cwd=tmp_path, check=True)
    for path in (made.verilog, *others):
        text = path.read_text()
        waivers = re.findall(WAIVER, text)
        assert len(waivers) == text.count("lint_off") and all(x in why for why, x in waivers)


def test_a_waiver_covers_its_own_signal_and_no_other(tmp_path):
    core = fq.generate("burgers", tmp_path).verilog
    core.write_text(core.read_text().replace("endmodule", "wire idle = clk;\nendmodule"))
    assert lint(core).count("%Warning-UNUSEDSIGNAL") == core.read_text().count("endmodule")


def test_the_bytes_are_the_same_in_another_process_and_folder(tmp_path):
    here = fq.generate("buckley-leverett", tmp_path / "here")
    command = [sys.executable, "-m", "fqnm_hw", "generate", "buckley-leverett", "--out", "there"]
    subprocess.run(command, cwd=tmp_path, env=os.environ | {"PYTHONHASHSEED": "7"}, check=True)
    for path in (here.verilog, here.manifest):
        assert path.read_bytes() == (tmp_path / "there" / path.name).read_bytes()


def test_the_file_is_readable_and_portable(tmp_path):
    text = fq.generate("burgers", tmp_path).verilog.read_text()
    header = text[: text.index("module")]
    assert "f = u ** 2 / 2" in header
    assert "2 fields of 16 bits" in header
    for unwanted in (str(ROOT), ".py", "always @*", "\\", "$"):
        assert unwanted not in text


def test_the_stage_and_its_rom_are_written_once(tmp_path):
    text = fq.generate(spec_of(hardware={"lanes": 8, "stages": 40}), tmp_path).verilog.read_text()
    assert re.findall(r"^module (\w+)", text, re.M) == [
        f"fqnm_core{s}" for s in ("", "_stage", "_rom")
    ]
    assert len(re.findall(r"^ +fqnm_core_stage stage_", text, re.M)) == 40
    assert text.count("rom[0] =") == 1


def test_no_ready_or_enable_enters_a_stage(tmp_path):
    text = fq.generate("burgers", tmp_path).verilog.read_text()
    ports = re.search(r"module burgers_stage \((.*?)\);", text, re.S)[1]
    inputs = re.findall(r"input .*?(\w+),", ports)
    assert inputs == [
        "clk",
        "rst",
        "i_valid",
        "i_last",
        "i_data_0",
        "i_data_1",
        "active",
        "error_in",
    ]


@not_monotone
def test_the_rom_holds_the_saved_tables(tmp_path):
    files = fq.generate(spec_of(**COUNTEREXAMPLE), tmp_path)
    tables = arrays_in(files.tables)
    words = np.array(
        [int(w, 16) for w in re.findall(r"rom\[\d+\] = \d+'h(\w+)", files.verilog.read_text())]
    )
    right, left = (
        tables["phi_plus"] - tables["phi_plus"][0],
        tables["phi_minus"][0] - tables["phi_minus"],
    )
    assert (words == right + (left << int(right.max()).bit_length())).all()


def test_manifest(tmp_path):
    facts = json.loads(fq.generate("burgers", tmp_path).manifest.read_text())
    assert [facts[key] for key in ("top", "lanes", "stages", "lane_bits")] == ["burgers", 2, 4, 16]
    assert facts["rotation"] == [[0], [4], [4], [4], [4]]
    assert facts["format_version"] == 5


def test_a_users_own_file_is_not_replaced(tmp_path):
    (tmp_path / "burgers.v").write_text("module mine; endmodule")
    with pytest.raises(fq.InputError, match="did not write it"):
        fq.generate("burgers", tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["burgers.v"]
    assert (tmp_path / "burgers.v").read_text() == "module mine; endmodule"

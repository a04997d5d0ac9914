"""A spec may have a name that a tool also uses."""

import re
import subprocess

import pytest

import fqnm_hw as fq
from fqnm_hw.rtl_gen.verilog.module_name import module_name
from fqnm_hw.sim.simulators import verilator

from ..helpers import narrow, needs_icarus, spec_of

pytestmark = narrow

SMALL = spec_of(
    law={"order": 1}, grid={"cells": 8}, quantisation={"bits": 5}, hardware={"stages": 1}
)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "engine"), [("queue", True), ("libs", False)], ids=["of C++", "of a build's file"]
)
def test_verilator_takes_a_word(name, engine):
    assert fq.verify(SMALL.replace(name=name), engine=engine).passed


@needs_icarus
@pytest.mark.parametrize("name", ["far", "error", "TOP", "randomize"])
def test_the_bundle_passes_its_bench_and_verilators_lint(name, tmp_path):
    core = fq.generate(SMALL.replace(name=name), tmp_path).verilog
    program, env = verilator()
    for command in (
        [program, "--lint-only", "-Wall", core],
        [program, "--lint-only", "-Wall", core, f"{core.stem}_engine.v"],
        ["iverilog", "-o", "bench", core, f"{core.stem}_tb.v"],
        ["vvp", "bench"],
    ):
        done = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True)
        assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout.startswith("PASS")


def test_a_module_is_renamed_only_if_a_port_or_a_cell_has_its_name(tmp_path):
    driven = SMALL.replace(grid={"boundary": ["0.5 + t", "outflow"]})
    texts = [
        fq.generate(spec, tmp_path / str(n)).verilog.read_text().partition("\n);")[0]
        for n, spec in enumerate([driven, SMALL.replace(hardware={"memory": "external"})])
    ]
    ports = set(re.findall(r"(?m)^ +(?:in|out)put +wire .*?(\w+),?$", "\n".join(texts)))
    assert {"error", "s_axis_ghost_tlast", "s_axis_tuser"} < ports
    for name in (*ports, "LUT4", "DP16KD", "TRELLIS_FF", "SB_CARRY", "FDRE", "fqnm_pll"):
        assert module_name(name) == f"{name}_core"
    for name in ("queue", "KPP", "Top", "errors"):
        assert module_name(name) == name

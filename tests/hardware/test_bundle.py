"""What `generate` writes beside the core, and the Amaranth component."""

import re
import subprocess
import sys

import numpy as np
import pytest
from amaranth.back import rtlil
from amaranth.hdl import Module
from amaranth.sim import Simulator

import fqnm_hw as fq

from ..helpers import ROOT, gas_spec, narrow, needs_icarus, spec_of
from .test_bench_can_fail import SMALL, broken
from .test_grids import GRIDS
from .verilated import STRICT

pytestmark = narrow

ICARUS = "iverilog -o bench fqnm_core.v fqnm_core_tb.v && vvp bench"
FUSESOC = f"'{sys.executable}' -m fusesoc.main --cores-root . run fqnm_core"


def shell(command, folder):
    done = subprocess.run(command, shell=True, cwd=folder, capture_output=True, text=True)
    return done.returncode == 0, re.findall("PASS|FAIL", done.stdout + done.stderr)[:1]


@needs_icarus
@pytest.mark.parametrize("command", [ICARUS, FUSESOC], ids=["icarus", "fusesoc"])
def test_the_plain_bench_passes_until_a_rom_word_is_changed(command, tmp_path):
    fq.generate(spec_of(**SMALL), tmp_path)
    assert shell(command, tmp_path) == (True, ["PASS"])
    broken(spec_of(**SMALL), tmp_path, r"rom\[126\] = ", "rom[126] = 1 ^ ")
    assert shell(command, tmp_path) == (False, ["FAIL"])


@needs_icarus
def test_the_plain_bench_of_a_grid_passes_but_not_without_its_vectors(tmp_path):
    fq.generate(GRIDS["3-D, mixed"], tmp_path)
    assert shell(ICARUS, tmp_path) == (True, ["PASS"])
    (tmp_path / "fqnm_core_vectors.hex").unlink()
    assert shell(ICARUS, tmp_path) == (False, ["FAIL"])


def test_the_header_sheet_and_constraint(tmp_path):
    fq.generate(spec_of(**SMALL), tmp_path, mhz=125)
    checks = "FQNM_CORE_STEPS == 16 && FQNM_CORE_STATUS_DONE == 2 && FQNM_CORE_FRAME_WORDS == 16"
    (tmp_path / "use.cc").write_text(f'#include "fqnm_core_engine.h"\nstatic_assert({checks});\n')
    assert shell("g++ -std=c++17 -Wall -Werror -fsyntax-only use.cc", tmp_path)[0]
    assert "-period 8.000" in (tmp_path / "fqnm_core.sdc").read_text()
    verilog, sheet = ((tmp_path / f"fqnm_core.{kind}").read_text() for kind in ("v", "md"))
    ports = re.findall(r"put +wire (?:\[(\d+):0\] )?(\w+)", verilog[: verilog.index(");")])
    listed = re.findall(r"\| `(\w+)` \| \w+ \| (\d+)", sheet)
    assert listed == [(name, str(int(top or 0) + 1)) for top, name in ports]
    assert len(sheet.splitlines()) < 60


def test_the_component_in_amaranths_simulator():
    spec = spec_of(**SMALL, grid={"boundary": "outflow"})
    model, core, received = fq.Model(spec), fq.component(spec), []
    words = model.q0.reshape(-1, 2).tolist()

    async def send(ctx):
        for number, word in enumerate(words, 1):
            ctx.set(core.i.payload, {"cells": word, "last": number == len(words)})
            ctx.set(core.i.valid, 1)
            await ctx.tick().until(core.i.ready)
        ctx.set(core.i.valid, 0)

    async def receive(ctx):
        ctx.set(core.o.ready, 1)
        async for _, _, valid, word in ctx.tick().sample(core.o.valid, core.o.payload):
            received.extend(list(word.cells) * valid)

    simulator = Simulator(core)
    simulator.add_clock(1e-6)
    simulator.add_testbench(send)
    simulator.add_testbench(receive, background=True)
    simulator.run_until(1e-4)
    assert np.array_equal(received, model.step(model.q0, 2))


def test_two_components_share_a_users_design():
    m = Module()
    m.submodules.gas = gas = fq.component(gas_spec(hardware={"stages": 1}))
    m.submodules.scalar = scalar = fq.component(spec_of(**SMALL))
    assert list(gas.i.payload.cells[0].shape().members) == ["rho", "m", "E"]
    assert "module \\top" in rtlil.convert(m, ports=[gas.error, scalar.error])


def test_the_manuals_example_in_c_compiles(tmp_path):
    fq.generate(spec_of(**SMALL).replace(name="plume", hardware={"memory": "external"}), tmp_path)
    (example,) = re.findall(r"(?s)```c\n(.*?)```", (ROOT / "docs" / "drivers.md").read_text())
    (tmp_path / "use.c").write_text(example)
    assert shell(f"gcc {' '.join(STRICT)} -c use.c plume_driver.c", tmp_path)[0]
    assert shell("nm -u plume_driver.o | grep .", tmp_path)[0] is False

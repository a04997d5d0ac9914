import os
from pathlib import Path

import pytest

import fqnm_hw as fq
from fqnm_hw.golden.cache import cached
from fqnm_hw.sim import simulators

from ..helpers import SIMULATORS, needs_icarus, slow_if, spec_file

USER_TEST = """
import cocotb
import fqnm_hw as fq
from fqnm_hw.testbench import CoreDriver

@cocotb.test()
async def seven_steps(dut):
    model = fq.Model("burgers")
    driver = CoreDriver(dut, "manifest.json")
    await driver.reset()
    driver.throttle(idle=0.2, stall=0.3, seed=1)
    assert (await driver.advance(model.q0, 7) == model.step(model.q0, STEPS)).all()
    assert not driver.error
"""


@needs_icarus
@pytest.mark.parametrize(("steps", "passes"), [(7, True), (8, False)])
def test_the_driver_in_a_users_own_test(tmp_path, steps, passes):
    files = fq.generate("burgers", tmp_path)
    (tmp_path / "my_test.py").write_text(USER_TEST.replace("STEPS", str(steps)))
    built = simulators.build("icarus", files.verilog.read_bytes(), "burgers")
    failure = simulators.run_tests("icarus", built, "burgers", "my_test", tmp_path)
    assert (failure is None) == passes


@pytest.mark.parametrize("sim", slow_if(SIMULATORS, lambda sim: sim == "verilator"))
def test_waves_and_plot(fqnm, sim):
    spec = spec_file(grid={"cells": 8}, hardware={"stages": 1})
    assert fqnm("verify", spec, "--sim", sim, "--waves", "--out", "a folder").code == 0
    assert Path("a folder", simulators.WAVE_FILES[sim]).stat().st_size > 10_000
    assert Path("a folder/verify.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(("version", "used"), [("5.006", False), ("5.040", True)])
def test_a_system_verilator_is_used_if_new_enough(tmp_path, monkeypatch, version, used):
    system = tmp_path / "verilator"
    system.write_text(f"#!/bin/sh\necho Verilator {version} 2025-01-01\n")
    system.chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    assert (simulators.verilator()[0] == str(system)) == used


def test_verilator_is_reached_without_the_spaces_in_its_path(tmp_path, monkeypatch):
    wheel = tmp_path / "my env" / "verilator"
    wheel.mkdir(parents=True)
    (wheel / "__init__.py").touch()
    monkeypatch.syspath_prepend(wheel.parent)
    monkeypatch.setenv("PATH", "")
    program, env = simulators.verilator()
    assert " " not in program + env["VERILATOR_ROOT"]
    assert Path(program).resolve().is_relative_to(wheel)


@pytest.mark.parametrize(("sim", "package"), [("icarus", "iverilog"), ("verilator", "g++")])
def test_a_missing_tool_gets_its_install_command(fqnm, tmp_path, monkeypatch, sim, package):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("FQNM_CACHE", str(tmp_path / "cache"))
    outcome = fqnm("verify", spec_file(), "--sim", sim)
    assert outcome.code == 2
    assert f"apt-get install {package}" in outcome.err


def test_a_build_is_cached_unless_it_was_interrupted(tmp_path, monkeypatch):
    monkeypatch.setenv("FQNM_CACHE", str(tmp_path))
    builds = []

    def build(folder):
        builds.append(list(folder.iterdir()))
        (folder / "product").touch()
        if len(builds) == 1:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        cached("test", [1], build)
    assert cached("test", [1], build) == cached("test", [1], build) != cached("test", [2], build)
    assert builds == [[], [], []]


@pytest.mark.parametrize("left", [b"", b"wh", b"\0" * 5, None], ids=repr)
def test_a_cached_file_that_is_damaged_or_lost_is_built_again(tmp_path, monkeypatch, left):
    monkeypatch.setenv("FQNM_CACHE", str(tmp_path))

    def build(folder):
        (folder / "bin").mkdir()
        (folder / "bin" / "product").write_bytes(b"whole")

    product = cached("test", [1], build) / "bin" / "product"
    product.unlink()
    if left is not None:
        product.write_bytes(left)
    cached("test", [1], build)
    assert product.read_bytes() == b"whole"


@needs_icarus
def test_a_simulator_that_was_cut_short_is_built_again(fqnm, tmp_path, monkeypatch):
    monkeypatch.setenv("FQNM_CACHE", str(tmp_path / "cache"))
    spec = spec_file(law={"order": 1}, grid={"cells": 8}, hardware={"stages": 1})
    command = "verify", spec, "--sim", "icarus", "--engine"
    assert fqnm(*command).code == 0
    (program,) = tmp_path.glob("cache/icarus/*/sim.vvp")
    os.truncate(program, program.stat().st_size // 2)
    assert fqnm(*command).code == 0

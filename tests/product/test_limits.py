"""The stated limits, and the care taken of a user's files and processes."""

import os
import signal
import subprocess
import sys
import time
import tracemalloc
from pathlib import Path

import psutil
import pytest

import fqnm_hw as fq
import fqnm_hw.hardware.generation

from ..helpers import narrow, spec_file, spec_of

FQNM = [sys.executable, "-m", "fqnm_hw"]
ROM, OWN = {"tables": "rom"}, {"numerical_flux": "uL**2 / 2"}
PAST_A_LIMIT = [
    ("quantisation.bits", {"quantisation": {"bits": 25}}),
    ("quantisation.delta", {"quantisation": {"delta": 1e-7}}),
    ("quantisation.bits", {"quantisation": {"bits": 24}, "hardware": ROM}),
    ("quantisation.bits", {"quantisation": {"delta": 2e-7}, "hardware": ROM}),
    ("quantisation.bits", {"quantisation": {"bits": 17, "rounding": "paper"}}),
    ("quantisation.bits", {"quantisation": {"bits": 9}, "law": OWN}),
    ("hardware.lanes", {"grid": {"cells": 130}, "hardware": {"lanes": 65}}),
    ("hardware.stages", {"hardware": {"stages": 1025}}),
    ("grid.cells", {"grid": {"cells": 100_000_001}}),
    ("grid.cells", {"grid": {"cells": [10**4] * 3}}),
    ("time.steps", {"time": {"steps": 100_000_001}}),
    ("law.flux", {"law": {"flux": "u" + " + u" * 500}}),
    ("law.flux", {"law": {"flux": "-" * 1900 + "u"}}),
    ("law.flux", {"law": {"flux": "u * 9**9**9"}}),
    ("initial.u", {"initial": {"u": "9**9**9"}}),
]


@pytest.mark.parametrize(("field", "changes"), PAST_A_LIMIT, ids=lambda case: str(case)[:50])
def test_past_a_limit_nothing_large_is_allocated(field, changes, tmp_path):
    tracemalloc.start()
    try:
        with pytest.raises(fq.InputError) as refusal:
            fq.generate(spec_of(**changes), tmp_path)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert (refusal.value.field, list(tmp_path.iterdir())) == (field, [])
    assert peak < 8e6


@pytest.mark.parametrize(("lanes", "stages"), [(64, 2), (1, 1024)])
@pytest.mark.slow
@narrow
def test_at_the_limits_a_core_is_generated(tmp_path, lanes, stages):
    hardware = {"lanes": lanes, "stages": stages}
    spec = spec_of(grid={"cells": 64}, quantisation={"bits": 6}, hardware=hardware)
    assert f"stage_{stages - 1}" in fq.generate(spec, tmp_path).verilog.read_text()


@pytest.mark.slow
@narrow
def test_a_grid_too_large_for_an_engine_still_gets_its_core(tmp_path):
    spec = spec_of(grid={"cells": 2**21 + 2}, quantisation={"bits": 8})
    assert not [path for path in fq.generate(spec, tmp_path).bundle if "engine" in path.name]
    with pytest.raises(fq.InputError, match="an engine keeps at most"):
        fq.bitstream(spec, "icebreaker", tmp_path)


@pytest.mark.parametrize(
    ("command", "name"),
    [
        *((["run", "--animate", "--snapshots", 1], f"result.{k}") for k in ("npz", "png", "gif")),
        *((["generate"], name) for name in ("spec.md", "spec_tb.v", "tables.npz", "manifest.json")),
    ],
)
def test_a_users_file_is_kept_and_our_own_is_replaced(fqnm, command, name):
    Path("my out").mkdir()
    mine, arguments = Path("my out", name), [*command, spec_file(), "--out", "my out"]
    mine.write_text("mine")
    assert (fqnm(*arguments).code, mine.read_text()) == (2, "mine")
    assert list(mine.parent.iterdir()) == [mine]
    mine.unlink()
    assert [fqnm(*arguments).code for _ in range(2)] == [0, 0]


@pytest.mark.slow
def test_ctrl_c_ends_the_tools_and_leaves_nothing_in_the_cache(tmp_path):
    spec = spec_file(tmp_path / "spec.toml", quantisation={"bits": 12})
    options = {"cwd": tmp_path, "env": os.environ | {"FQNM_CACHE": str(tmp_path / "cache")}}
    # A test run in the background inherits an ignored SIGINT, which a terminal's would not.
    options["preexec_fn"] = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    with psutil.Popen([*FQNM, "synth", spec], stderr=subprocess.PIPE, text=True, **options) as run:
        while not list(tmp_path.glob("cache/yosys/*/yosys.log")) or not run.children():
            assert run.poll() is None
            time.sleep(0.02)
        tools = run.children(recursive=True)
        run.send_signal(signal.SIGINT)
        assert "Traceback" not in run.communicate()[1]
    assert run.returncode == 130
    assert not [tool for tool in tools if tool.is_running()]
    assert not list(tmp_path.rglob("complete"))


@pytest.mark.slow
def test_two_runs_share_a_folder_and_a_cache_with_spaces(tmp_path):
    spec = spec_file(tmp_path / "my spec.toml", grid={"cells": 8}, hardware={"stages": 1})
    env = os.environ | {"FQNM_CACHE": str(tmp_path / "my cache"), "TMPDIR": str(tmp_path)}
    command = [*FQNM, "verify", spec, "--out", tmp_path / "my out"]
    runs = [subprocess.Popen(command, env=env) for _ in range(2)]
    assert [run.wait() for run in runs] == [0, 0]
    left = sorted(path.name for path in (tmp_path / "my out").iterdir())
    assert left == [".fqnm-outputs.json", "verify.png"]


def test_help_loads_no_heavy_library():
    command = [sys.executable, "-X", "importtime", *FQNM[1:], "--help"]
    loaded = subprocess.run(command, capture_output=True, text=True, check=True).stderr.split()
    assert "typer" in loaded
    assert not {"numpy", "pydantic", "amaranth", "cocotb", "matplotlib", "llvmlite"} & set(loaded)

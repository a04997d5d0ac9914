"""Machine code is kept on disk, for each processor, whatever happens to the cache."""

import os
import subprocess
import sys
from dataclasses import replace

import pytest

from fqnm_hw.golden.compiled import machine


def adding(number):
    return f"define i64 @run(i64 %x) {{\n%y = add i64 %x, {number}\nret i64 %y\n}}"


@pytest.fixture
def kernels(tmp_path, monkeypatch):
    monkeypatch.setenv("FQNM_CACHE", str(tmp_path))
    return tmp_path / "kernels"


@pytest.fixture
def compilings(monkeypatch):
    texts, optimised = [], machine.optimised

    def counting(text, generator):
        texts.extend(filter(None, [text]))
        return optimised(text, generator)

    monkeypatch.setattr(machine, "optimised", counting)
    return texts


def test_processes_at_once_leave_one_entry_that_spares_the_next(kernels, compilings):
    script = "from fqnm_hw.golden.compiled.machine import *; import sys; "
    script += "sys.exit(MachineCode(sys.argv[1], host())(1))"
    others = [subprocess.Popen([sys.executable, "-c", script, adding(6)]) for _ in range(3)]
    assert [each.wait() for each in others] == [7] * 3
    assert machine.MachineCode(adding(6), machine.host())(10) == 16
    assert (compilings, len([*kernels.glob("*/code")])) == ([], 1)


def test_another_processor_does_not_get_this_ones_code(kernels, compilings):
    for target in (machine.host(), replace(machine.host(), cpu="", features="")) * 2:
        assert machine.MachineCode(adding(2), target)(1) == 3
    assert len(compilings) == 2


def test_damaged_code_is_never_run(kernels):
    machine.MachineCode(adding(0x1234), machine.host())
    (code,) = kernels.glob("*/code")
    sound = code.read_bytes()
    for damaged in (sound[:40], sound.replace(b"\x34\x12", b"\x35\x12")):
        code.write_bytes(damaged)
        assert machine.MachineCode(adding(0x1234), machine.host())(0) == 0x1234


@pytest.mark.parametrize("blocked", ["cache", "cache/kernels"])
def test_a_cache_that_cannot_be_written_stops_no_run(blocked, tmp_path, monkeypatch):
    monkeypatch.setenv("FQNM_CACHE", str(tmp_path / "cache"))
    (tmp_path / blocked).parent.mkdir(exist_ok=True)
    (tmp_path / blocked).write_text("a file")
    assert machine.MachineCode(adding(3), machine.host())(1) == 4


def test_only_the_newest_are_kept(kernels, compilings, monkeypatch):
    monkeypatch.setattr(machine, "_KEPT_ON_DISK", 2)
    for number in (1, 2, 3, 2, 3):
        machine.MachineCode(adding(number), machine.host())
        for each in kernels.iterdir():
            os.utime(each, (0, each.stat().st_mtime - 10))
    assert len(compilings) == 3 and len({each.stem for each in kernels.iterdir()}) == 2

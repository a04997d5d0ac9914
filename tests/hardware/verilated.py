"""A bundle's engine under Verilator, with a memory. It looks as it would from PYNQ, or from C."""

import contextlib
import ctypes
import json
import re
import struct
import subprocess
from ctypes import CFUNCTYPE, POINTER, c_int, c_size_t, c_uint32, c_uint64, c_void_p
from pathlib import Path
from types import SimpleNamespace

import numpy as np

import fqnm_hw as fq
from fqnm_hw.sim import simulators

READ, WRITE, SEND, RECEIVE, FEED, RESET, BREAK = range(7)
SOUND, BAD_READS, BAD_WRITES, LOST_WRITES = range(4)
BASE = 0x1000_0000
STRICT = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror", "-Wshadow", "-ffreestanding"]


class Buffer(np.ndarray):
    """A buffer behind a cache. Neither side sees the other's writes unless it is told to."""

    def flush(self):
        self.behind[:] = self

    def invalidate(self):
        self[:] = self.behind

    def freebuffer(self):
        self.is_free = True


class Verilated:
    def __init__(self, spec, folder, change=lambda verilog: verilog):
        self.folder, made = folder, fq.generate(spec, folder)
        self.facts = facts = SimpleNamespace(**json.loads(made.manifest.read_text()))
        self.is_external, top = facts.memory == "external", f"{facts.top}_engine"
        macros = {"EXTERNAL": int(self.is_external), "WORD_BYTES": facts.tdata_bits // 8}
        macros["GHOST_BYTES"] = facts.ghost_tdata_bits // 8
        harness = "".join(f"#define {name} {value}\n" for name, value in macros.items())
        harness += Path(__file__).with_name("engine_harness.cpp").read_text()
        verilog = made.verilog.read_text() + (folder / f"{top}.v").read_text()
        program = simulators.build_program(change(verilog), top, harness)
        self._memory, self.buffers = np.memmap(folder / "memory", "u1", "w+", shape=2**24), []
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        self._process = subprocess.Popen([program, folder / "memory"], **pipes)
        self.dma = SimpleNamespace(
            sendchannel=self._channel(SEND), recvchannel=self._channel(RECEIVE)
        )

    def close(self):
        self._process.communicate()

    def order(self, order, first=BASE, second=0):
        self._process.stdin.write(struct.pack("=3Q", order, first, second))
        self._process.stdin.flush()
        return struct.unpack("=Q", self._process.stdout.read(8))[0]

    def read(self, offset):
        return self.order(READ, offset)

    def write(self, offset, value):
        self.order(WRITE, offset, value)

    def allocate(self, shape, dtype=np.uint8):
        start = sum(len(x) + 4096 - len(x) % 4096 for x in self.buffers)
        self.buffers.append(buffer := np.zeros(shape, dtype).view(Buffer))
        buffer.behind, buffer.device_address = self._memory[start:][: len(buffer)], BASE + start
        return buffer

    def _channel(self, order):
        def transfer(buffer):
            channel.idle = self.order(order, buffer.device_address, len(buffer))

        return (channel := SimpleNamespace(transfer=transfer, wait=lambda: None))


def verilated(*arguments):
    return contextlib.closing(Verilated(*arguments))


class _CBuffer(ctypes.Structure):
    _fields_ = ("bytes", c_void_p), ("size", c_size_t), ("address", c_uint32)


class CDriver:
    """The bundle's C driver. Each call gives the name of its fault."""

    def __init__(self, engine, grid_bytes, ghost_bytes=0):
        self._engine, self._facts, name = engine, engine.facts, engine.facts.top
        command = ["gcc", *STRICT, "-shared", "-fPIC", "-o", "driver.so", f"{name}_driver.c"]
        subprocess.run(command, cwd=engine.folder, check=True)
        self._library = ctypes.CDLL(engine.folder / "driver.so")
        header = (engine.folder / f"{name}_driver.h").read_text()
        self._faults = ["OK", *re.findall(r"_FAULT_(\w+)", header)]

        def buffer(size):
            held = engine.allocate((size,))
            return _CBuffer, (held.ctypes.data, size, held.device_address)

        def function(result, *kinds):
            kind = CFUNCTYPE(result, c_void_p, *kinds)
            return lambda work: (kind, kind(lambda _, *arguments: work(*arguments)))

        def held(pointer):
            return next(x for x in engine.buffers if x.ctypes.data == pointer[0].bytes)

        def stream(order, pointer, count):
            held(pointer).flush()
            is_done = engine.order(order, pointer[0].address, count)
            held(pointer).invalidate()
            return not is_done

        members = {
            "context": (c_void_p, None),
            "read": function(c_uint32, c_uint32)(lambda offset: engine.read(offset)),
            "write": function(None, c_uint32, c_uint32)(engine.write),
        }
        moves, caches = (
            function(c_int, POINTER(_CBuffer), c_size_t),
            function(None, POINTER(_CBuffer)),
        )
        if engine.is_external:
            members["flush"] = caches(lambda x: held(x).flush())
            members["invalidate"] = caches(lambda x: held(x).invalidate())
            members["cells"] = c_uint32 * len(self._facts.tile), ()
            members |= {"grid": buffer(grid_bytes), "spare": buffer(grid_bytes)}
        else:
            members["send"] = moves(lambda *x: stream(SEND, *x))
            members |= {
                "receive": moves(lambda *x: stream(RECEIVE, *x)),
                "grid": buffer(grid_bytes),
            }
            members |= {"feed": moves(lambda *x: stream(FEED, *x))} if self._facts.driven else {}
        members |= {"ghosts": buffer(ghost_bytes)} if self._facts.driven else {}
        members |= {"clocks": (c_uint64, 0), "steps": (c_uint32, 0), "rest": (c_uint64 * 64, ())}
        fields = [(member, kind) for member, (kind, _) in members.items()]
        kind = type("Device", (ctypes.Structure,), {"_fields_": fields})
        self.device = kind(*(value for _, value in members.values()))

    def _call(self, function, *arguments):
        found = getattr(self._library, f"{self._facts.top}_{function}")
        return self._faults[found(ctypes.byref(self.device), *arguments)]

    def open(self):
        return self._call("open")

    def load(self, q):
        return self._call("load", np.ascontiguousarray(q, np.int32).ctypes)

    def run(self, steps, ghosts=None, most_clocks=10**7):
        given = None if ghosts is None else np.ascontiguousarray(ghosts, np.int32).ctypes
        return self._call("run", steps, given, c_uint64(most_clocks))

    def fetch(self, shape):
        return self._call("fetch", (q := np.zeros(shape, np.int32)).ctypes), q

    def explain(self, fault):
        found = getattr(self._library, f"{self._facts.top}_explain")
        found.restype = ctypes.c_char_p
        return found(self._faults.index(fault)).decode()

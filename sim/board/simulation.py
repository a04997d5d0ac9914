"""A simulated board, which a host's driver uses as it would a real link."""

import math
import struct
import subprocess
from importlib import resources

from fqnm_hw.golden.errors import ToolError
from fqnm_hw.rtl_gen.board import soc
from fqnm_hw.rtl_gen.board.boards import FpgaBoard
from fqnm_hw.rtl_gen.board.protocol import framed, unframed
from fqnm_hw.rtl_gen.job.design import JobDesign
from fqnm_hw.rtl_gen.job.protocol import UDP_PORT

from .. import simulators
from . import ethernet
from .model import ADDRESS, model_verilog

_SEND, _RUN, _RESET = range(3)
_ORDER, _ANSWER = struct.Struct("=3Q"), struct.Struct("=2Q")
_RESET_CLOCKS = 64


class SimulatedBoard:
    """A board's design under Verilator, with a clock of its own.

    The host takes no time but the link's ``turnaround`` after each reply. Ethernet's bytes pass at
    the system's clock rate, which is below the wire's. A serial line's take the time of their bits.
    """

    def __init__(self, design: JobDesign, board: FpgaBoard, mhz: float) -> None:
        harness = (resources.files(__package__) / "harness.cpp").read_text()
        program = simulators.build_program(model_verilog(design, board, mhz), soc.TOP, harness)
        self._process = subprocess.Popen([program], stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        self.name = f"a simulated {board.name}"
        self.link = board.link
        self._is_serial = not board.has_ethernet
        self._hz, self._clock = 1e6 * mhz, 0
        self.reset()

    def close(self) -> None:
        self._process.kill()
        self._process.communicate()

    def reset(self) -> None:
        self._order(_RESET, _RESET_CLOCKS)

    def now(self) -> float:
        return self._clock / self._hz

    def send(self, packet: bytes) -> None:
        wait = self.link.turnaround
        if self._is_serial:
            wait += len(frame := framed(packet)) / self.link.bytes_a_second
        else:
            frame = ethernet.datagram(packet, soc.mac_address(ADDRESS), ADDRESS, UDP_PORT)
        self._order(_SEND, self._after(wait), frame)

    def receive(self, timeout: float) -> bytes | None:
        deadline = self._after(timeout)
        while frame := self._run(deadline):
            if self._is_serial:
                self.pause(len(frame) / self.link.bytes_a_second)
                return unframed(frame)
            if answer := ethernet.arp_reply(frame):
                self._order(_SEND, self._after(self.link.turnaround), answer)
            elif payload := ethernet.payload_of(frame):
                return payload
        return None

    def pause(self, seconds: float) -> None:
        deadline = self._after(seconds)
        while self._run(deadline):
            pass

    def _after(self, seconds: float) -> int:
        return self._clock + math.ceil(seconds * self._hz)

    def _order(self, order: int, clock: int, frame: bytes = b"") -> None:
        assert self._process.stdin
        self._process.stdin.write(_ORDER.pack(order, clock, len(frame)) + frame)

    def _run(self, deadline: int) -> bytes:
        assert self._process.stdin and self._process.stdout
        try:
            self._order(_RUN, deadline)
            self._process.stdin.flush()
            self._clock, length = _ANSWER.unpack(self._process.stdout.read(_ANSWER.size))
        except (OSError, struct.error):
            raise ToolError("the board's simulation has ended early") from None
        return self._process.stdout.read(length)

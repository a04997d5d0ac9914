"""cocotbext-axi's RAM, with a latency, stalls and errors, and a check of the master's requests."""

import logging
from collections import deque
from collections.abc import Sequence
from typing import Any

import cocotb
from cocotb.triggers import ClockCycles, RisingEdge
from cocotbext.axi import AxiBus, AxiRam

from fqnm_hw.rtl_gen.engines.external.axi import ADDRESS_BITS, MOST_BEATS, PAGE_BYTES

from ..driver import coin
from ..monitor import PortViolation, known

_HELD = {"ar": ("addr", "len"), "aw": ("addr", "len"), "w": ("data", "strb", "last")}


class WatchedRam:
    """Fails the test if the master breaks AXI4's rules, drives an X, or leaves its buffers.

    The master may read the addresses in ``readable``, and write those in ``writable``. A word at
    ``unreadable`` or ``unwritable`` gets SLVERR. ``unanswered`` counts the bursts under way.

    With a ``grain`` over 1, it acts as a RAM of that many times the width does behind LiteX's
    ``AXIUpConverter``: a burst starts with a whole wide word, and a read ends with one too.
    """

    def __init__(self, dut: Any) -> None:
        self._dut, self._word_bytes = dut, len(dut.m_axi_wstrb)
        logging.getLogger(f"cocotb.{dut._name}.m_axi").setLevel(logging.ERROR)
        bus = AxiBus.from_prefix(dut, "m_axi")
        self.ram = AxiRam(bus, dut.clk, dut.rst, size=2**ADDRESS_BITS)
        self.readable: Sequence[range] = []
        self.writable: Sequence[range] = []
        self.unreadable: int | None = None
        self.unwritable: int | None = None
        self.latency = self.unanswered = self.bytes_moved = self._clock = 0
        self.grain = 1
        self._asked: deque[int] = deque()
        self._slow_down()
        self._widen()
        self._allow_errors()
        cocotb.start_soon(self._watch())

    def stall(self, share: float, seed: int) -> None:
        """Pause each of the five channels on a random ``share`` of the clocks."""
        reads, writes = self.ram.read_if, self.ram.write_if
        channels = [reads.ar_channel, reads.r_channel]
        channels += [writes.aw_channel, writes.w_channel, writes.b_channel]
        for number, channel in enumerate(channels):
            channel.set_pause_generator(coin(share, 5 * seed + number) if share else None)
            channel.pause = False

    def _slow_down(self) -> None:
        """Delay the RAM's answers and deepen its queue, as in a DRAM.

        Left alone, it answers at once and queues only two bursts.
        """
        requests, responses = self.ram.read_if.ar_channel, self.ram.write_if.b_channel
        receive, send = requests.recv, responses.send
        requests.queue_occupancy_limit = 32

        async def received_later() -> Any:
            request = await receive()
            while not self._asked:
                await RisingEdge(self._dut.clk)
            if (early := self._asked.popleft() + self.latency - self._clock) > 0:
                await ClockCycles(self._dut.clk, early)
            return request

        async def respond(response: Any) -> None:
            await ClockCycles(self._dut.clk, self.latency + 1)
            await send(response)

        async def sent_later(response: Any) -> None:
            cocotb.start_soon(respond(response))

        requests.recv, responses.send = received_later, sent_later

    def _widen(self) -> None:
        reads, writes = self.ram.read_if.ar_channel, self.ram.write_if.aw_channel
        next_read, next_write = reads.recv, writes.recv

        async def widened_read() -> Any:
            request = await next_read()
            request.araddr = self._wide_word(int(request.araddr))[0]
            request.arlen = int(request.arlen) | self.grain - 1
            return request

        async def widened_write() -> Any:
            request = await next_write()
            request.awaddr = self._wide_word(int(request.awaddr))[0]
            return request

        reads.recv, writes.recv = widened_read, widened_write

    def _wide_word(self, address: int) -> range:
        """Return the addresses of the memory's word that holds this one."""
        size = self.grain * self._word_bytes
        return range(first := address - address % size, first + size)

    def _allow_errors(self) -> None:
        """The RAM answers SLVERR for a transfer that raises."""

        async def read(address: int, length: int) -> bytes:
            if address == self.unreadable:
                raise OSError
            return bytes(self.ram.read(address, length))

        async def write(address: int, content: bytes) -> None:
            if address == self.unwritable:
                raise OSError
            self.ram.write(address, content)

        self.ram.read_if._read, self.ram.write_if._write = read, write

    async def _watch(self) -> None:
        dut, edge, waiting = self._dut, RisingEdge(self._dut.clk), dict[str, list[int]]()
        while True:
            await edge
            self._clock += 1
            if str(dut.rst.value) != "0":
                waiting, self.unanswered = {}, 0
                continue
            for channel, fields in _HELD.items():
                valid = self._known(f"{channel}valid")
                offered = [self._known(channel + field) for field in fields] if valid else []
                if waiting.pop(channel, offered) != offered:
                    raise self._violation(f"{channel} changed or was withdrawn before it was taken")
                if valid and not self._known(f"{channel}ready"):
                    waiting[channel] = offered
                elif valid and channel != "w":
                    self._note_burst(channel, *offered)
            if self.unanswered:
                read = dut.m_axi_rvalid.value and dut.m_axi_rready.value and dut.m_axi_rlast.value
                self.unanswered -= bool(read)
                self.unanswered -= bool(dut.m_axi_bvalid.value and dut.m_axi_bready.value)

    def _note_burst(self, channel: str, first: int, more: int) -> None:
        last = first + (more + 1) * self._word_bytes - 1
        if more >= MOST_BEATS:
            raise self._violation(f"a burst of {more + 1} beats is too long for an AXI3 port")
        if first // PAGE_BYTES != last // PAGE_BYTES:
            raise self._violation(f"the burst at {first:#x} crosses a 4 KB boundary")
        allowed = self.readable if channel == "ar" else self.writable
        ends = self._wide_word(first)[-1], self._wide_word(last)[0]
        if not any(buffer.start <= ends[0] and ends[1] < buffer.stop for buffer in allowed):
            raise self._violation(
                f"{channel} asks for {first:#x} to {last:#x}, outside its buffers"
            )
        self.unanswered += 1
        self.bytes_moved += last + 1 - first
        if channel == "ar":
            self._asked.append(self._clock)

    def _known(self, name: str) -> int:
        return known(self._dut, f"m_axi_{name}", self._clock)

    def _violation(self, what: str) -> PortViolation:
        return PortViolation(f"clock {self._clock}: m_axi: {what}")

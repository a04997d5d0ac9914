"""cocotbext-axi's RAM, with a latency, stalls and errors, and a check of the master's requests."""

import logging
from collections import deque
from typing import Any

import cocotb
from cocotb.triggers import ClockCycles, RisingEdge
from cocotbext.axi import AxiBus, AxiRam

from fqnm_hw.rtl_gen.engines.external.axi import ADDRESS_BITS, MOST_BEATS, PAGE_BYTES

from ..monitor import PortViolation, known
from .orders import MemoryOrder

_HELD = {"ar": ("addr", "len"), "aw": ("addr", "len"), "w": ("data", "strb", "last")}


class WatchedRam:
    """Fails the test if the master breaks AXI4's rules, drives an X, or leaves its buffers.

    The master may read an order's three buffers, and write the first two. ``unanswered`` counts the
    bursts under way.

    With a ``grain`` over 1, it acts as a RAM of that many times the width does behind LiteX's
    ``AXIUpConverter``: a burst starts with a whole wide word, and a read ends with one too.
    """

    def __init__(self, dut: Any) -> None:
        self._dut, self._word_bytes = dut, len(dut.m_axi_wstrb)
        logging.getLogger(f"cocotb.{dut._name}.m_axi").setLevel(logging.ERROR)
        bus = AxiBus.from_prefix(dut, "m_axi")
        self.ram = AxiRam(bus, dut.clk, dut.rst, size=2**ADDRESS_BITS)
        reads, writes = self.ram.read_if, self.ram.write_if
        self.channels = [reads.ar_channel, reads.r_channel]
        self.channels += [writes.aw_channel, writes.w_channel, writes.b_channel]
        self.unanswered = self.bytes_moved = self._clock = 0
        self._asked: deque[int] = deque()
        self._slow_down_and_widen()
        self._allow_errors()
        cocotb.start_soon(self._watch())

    def set_up(self, order: MemoryOrder, grid: bytes, ghosts: bytes) -> None:
        """Fill a run's buffers, and behave as its ``order`` says from now on."""
        self._order, self.bytes_moved = order, 0
        contents = list(zip(order.addresses, (grid, b"\xa5" * len(grid), ghosts), strict=True))
        self._buffers = [range(at, at + len(content)) for at, content in contents]
        for at, content in reversed(contents):
            self.ram.write(at, content[: self.ram.size - at])

    def _slow_down_and_widen(self) -> None:
        """Delay the RAM's answers and deepen its queue, as in a DRAM, and act as a converter.

        Left alone, it answers at once and queues only two bursts.
        """
        reads, _, writes, _, responses = self.channels
        next_read, next_write, send = reads.recv, writes.recv, responses.send
        reads.queue_occupancy_limit = 32

        async def read_later() -> Any:
            request = await next_read()
            while not self._asked:
                await RisingEdge(self._dut.clk)
            if (early := self._asked.popleft() + self._order.latency - self._clock) > 0:
                await ClockCycles(self._dut.clk, early)
            request.araddr = self._wide_word(int(request.araddr))[0]
            request.arlen = int(request.arlen) | self._order.grain - 1
            return request

        async def widened_write() -> Any:
            request = await next_write()
            request.awaddr = self._wide_word(int(request.awaddr))[0]
            return request

        async def respond(response: Any) -> None:
            await ClockCycles(self._dut.clk, self._order.latency + 1)
            await send(response)

        async def sent_later(response: Any) -> None:
            cocotb.start_soon(respond(response))

        reads.recv, writes.recv, responses.send = read_later, widened_write, sent_later

    def _wide_word(self, address: int) -> range:
        """Return the addresses of the memory's word that holds this one."""
        size = self._order.grain * self._word_bytes
        return range(first := address - address % size, first + size)

    def _allow_errors(self) -> None:
        """The RAM answers SLVERR for a transfer that raises."""

        async def read(address: int, length: int) -> bytes:
            if address == self._order.unreadable:
                raise OSError
            return bytes(self.ram.read(address, length))

        async def write(address: int, content: bytes) -> None:
            if address == self._order.unwritable:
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
        allowed = self._buffers if channel == "ar" else self._buffers[:2]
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

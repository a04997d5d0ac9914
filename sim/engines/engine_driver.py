"""Drive an engine's registers from a cocotb test, and the on-chip engine's streams."""

import itertools
import logging
import random
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import cocotb
import numpy as np
from cocotb.clock import Clock
from cocotb.simtime import get_sim_time
from cocotb.triggers import ClockCycles, RisingEdge, with_timeout
from cocotbext.axi import AxiLiteBus, AxiLiteMaster, AxiResp
from numpy.typing import ArrayLike

from fqnm_hw.golden.arrays import Ints
from fqnm_hw.rtl_gen.engines.on_chip.on_chip_top import STATUS
from fqnm_hw.rtl_gen.engines.shared import masses
from fqnm_hw.rtl_gen.engines.shared.register_map import Register
from fqnm_hw.rtl_gen.engines.shared.run_control import (
    CONTROL,
    CYCLES,
    FORMAT_VERSION,
    ID,
    INTERRUPT,
    STEPS,
    VERSION,
)
from fqnm_hw.rtl_gen.manifest import Manifest

from ..driver import CLOCK_PERIOD, coin, ghost_source, receive, stream_ends, tap_sink
from .orders import Order

# A longer grid takes the simulator too long to load several times over.
_MOST_BAD_WORDS = 1024
_SETTLING = 40


class RegisterDriver:
    """Drives the registers of either engine. A wait of over ``timeout`` clocks fails the test."""

    status_register: Register
    settings: Sequence[Register] = (STEPS,)
    """The registers that keep all 32 bits of what is written."""
    read_only: Sequence[Register] = (
        ID,
        STATUS,
        VERSION,
        CYCLES,
        masses.MASS_BEFORE,
        masses.MASS_AFTER,
    )

    def __init__(self, dut: Any, manifest: str | Path, timeout: int) -> None:
        self._dut, self._manifest = dut, Manifest.read(manifest)
        self._timeout = timeout * CLOCK_PERIOD
        dut.rst.value = 1
        logging.getLogger(f"cocotb.{dut._name}.s_axil").setLevel(logging.ERROR)
        self.bus = AxiLiteMaster(AxiLiteBus.from_prefix(dut, "s_axil"), dut.clk, dut.rst)
        Clock(dut.clk, CLOCK_PERIOD, "step", impl="gpi").start(start_high=False)

    async def reset(self) -> None:
        self._dut.rst.value = 1
        await ClockCycles(self._dut.clk, 2)
        self._dut.rst.value = 0
        await RisingEdge(self._dut.clk)

    async def read(self, register: Register, due: AxiResp = AxiResp.OKAY) -> int:
        reading = self.bus.read(register.offset, 4 * register.words)
        found = await with_timeout(reading, self._timeout)
        assert found.resp == due, f"a read of {register.name} got {found.resp.name}"
        return int.from_bytes(found.data, "little")

    async def write(self, register: Register, value: int, due: AxiResp = AxiResp.OKAY) -> None:
        writing = self.bus.write(register.offset, value.to_bytes(4, "little"))
        found = await with_timeout(writing, self._timeout)
        assert found.resp == due, f"a write to {register.name} got {found.resp.name}"

    async def command(self, *flags: str) -> None:
        await self.write(CONTROL, CONTROL.mask(*flags))

    async def status(self) -> set[str]:
        return self.status_register.raised(await self.read(self.status_register))

    async def run(self, steps: int, timeout: int = 0) -> None:
        """Take some steps, within the driver's own ``timeout`` unless one is given."""
        await self.write(STEPS, steps)
        await self.write(INTERRUPT, INTERRUPT.mask("ENABLE"))
        await self.command("ACKNOWLEDGE", "START")
        began = get_sim_time("step")
        await ClockCycles(self._dut.clk, 2)
        await with_timeout(RisingEdge(self._dut.irq), timeout * CLOCK_PERIOD or self._timeout)
        clocks, counted = (get_sim_time("step") - began) // CLOCK_PERIOD, await self.read(CYCLES)
        assert 0 <= clocks - counted <= 2, f"CYCLES is {counted} after {clocks} clocks"

    async def misuse(self, order: Order) -> None:
        """Try every address and every byte of each setting, on a bus that stalls."""
        writes, reads, chance = self.bus.write_if, self.bus.read_if, random.Random(0)
        channels = [writes.aw_channel, writes.w_channel, writes.b_channel]
        channels += [reads.ar_channel, reads.r_channel]
        for seed, channel in enumerate(channels):
            throttle(channel, 0.5, seed)
        assert await self.read(VERSION) == FORMAT_VERSION, "VERSION is wrong"
        paged = [masses.MASS_PAGE] * (self._manifest.components > masses.PAGE_ROWS)
        writable = {each.offset for each in (CONTROL, INTERRUPT, *self.settings, *paged)}
        readable = {x.offset + 4 * n for x in self.read_only for n in range(x.words)}
        for offset in range(0, 256, 4):
            place = Register(offset, f"0x{offset:02X}", "")
            is_known = offset in readable | writable - {CONTROL.offset}
            await self.read(place, AxiResp.OKAY if is_known else AxiResp.SLVERR)
            if offset not in writable:
                await self.write(place, 2**32 - 1, AxiResp.SLVERR)
        held = {each: bytearray(4) for each in self.settings}
        for is_inverse in (False, True) * 4:
            # They are all offered at once, and not each after the answer to the one before.
            writings = []
            for (each, value), byte in itertools.product(held.items(), range(4)):
                value[byte] = value[byte] ^ 255 if is_inverse else chance.randrange(256)
                writings.append(
                    cocotb.start_soon(self.bus.write_byte(each.offset + byte, value[byte]))
                )
            for writing in writings:
                await with_timeout(writing, self._timeout)
            for each, value in held.items():
                found = await self.read(each)
                assert found == int.from_bytes(value, "little"), f"{each.name} holds {found:#x}"
        for channel in channels:
            throttle(channel, 0, 0)
        await self.run(0)
        await self.interrupt()

    async def interrupt(self) -> None:
        """A reset must clear every register. At power-up they are clear without one."""
        await self.reset()
        for each in (*self.read_only, INTERRUPT, *self.settings):
            if each not in (ID, VERSION, masses.MASS_BEFORE):
                assert not await self.read(each), f"{each.name} is not 0 after a reset"
        assert not self._dut.irq.value, "irq is high after a reset"

    async def acknowledge(self) -> None:
        """After a run, ``irq`` must follow its enable, and then fall with the flags."""
        for is_enabled in (0, 1):
            await self.write(INTERRUPT, is_enabled)
            assert await self.read(INTERRUPT) == self._dut.irq.value == is_enabled, "irq is wrong"
        await self.command("ACKNOWLEDGE")
        assert await self.status() <= {"LOADED"} and not self._dut.irq.value, "a flag stays set"

    async def report(self) -> dict[str, Any]:
        """Return what the registers say of the last run."""
        before, after = list[int](), list[int]()
        for page in masses.pages(self._manifest.components):
            if page is not None:
                await self.write(masses.MASS_PAGE, page)
            before += masses.sums_in(await self.read(masses.MASS_BEFORE))
            after += masses.sums_in(await self.read(masses.MASS_AFTER))
        found = {"id": await self.read(ID), "cycles": await self.read(CYCLES)}
        return {**found, "status": sorted(await self.status()), "before": before, "after": after}


class OnChipDriver(RegisterDriver):
    """The on-chip engine, with its streams."""

    status_register, order_kind = STATUS, Order

    def __init__(self, dut: Any, manifest: str | Path, timeout: int) -> None:
        super().__init__(dut, manifest, timeout)
        self.source, self.sink = stream_ends(dut, self._manifest)
        self.ghosts, self.taps = ghost_source(dut, self._manifest), tap_sink(dut, self._manifest)

    def feed(self, ghosts: ArrayLike) -> None:
        """Queue ghost cells, which the engine takes as its runs need them."""
        self.ghosts.send_nowait(self._manifest.ghost_stimulus(ghosts))

    async def load(self, q: ArrayLike) -> None:
        self.source.send_nowait(self._manifest.stimulus(q))
        await with_timeout(self.source.wait(), self._timeout)

    async def fetch(self) -> Ints:
        await self.command("SEND")
        return await with_timeout(receive(self.sink, self._manifest), self._timeout)

    async def misuse(self, order: Order) -> None:
        """Also run with no grid and with bad ones, and stop and reset it while it is busy."""
        await super().misuse(order)
        facts, good = self._manifest, self._manifest.stimulus(order.q0)
        frames = [good[:1]] * (len(good) > 1)
        if len(good) <= _MOST_BAD_WORDS:
            frames += [good + good[:1], good * 2]
            low, high = np.ravel(facts.q_range)[:2]
            for cell, wrong in ((0, low - 1), (-1, high + 1)):
                if abs(wrong + 0.5) < 2 ** (facts.field_bits - 1):
                    (q := np.array(order.q0)).reshape(facts.components, -1)[0, cell] = wrong
                    frames.append(facts.stimulus(q))
        await self.run(0)
        assert await self.status() == {"DONE", "ERROR"}, "a run needs no grid"
        for frame in frames:
            self.source.send_nowait(frame)
            await with_timeout(self.source.wait(), self._timeout)
            await self.run(0)
            assert await self.status() == {"DONE", "ERROR", "BAD_FRAME"}, "a bad frame is taken"
        for end in filter(None, (self.sink, self.taps)):
            end.pause = True
        long_runs = [2**n for n in range(32) if 2**n > 8 * facts.stages and len(good) <= _SETTLING]
        chance, ends = np.random.default_rng(0), np.reshape(facts.q_range, (-1, 2, 1))
        for command, steps in (*(("START", n) for n in long_runs), ("SEND", 0)):
            low, high = np.sort(chance.integers(ends[:, 0], ends[:, 1] + 1, (2, len(ends), 1)), 0)
            q = chance.integers(low, high + 1, (len(ends), np.size(order.q0) // len(ends)))
            await self.write(STEPS, steps)
            await self.load(q.reshape(np.shape(order.q0)))
            await ClockCycles(self._dut.clk, _SETTLING)
            sums = {"MASS_AFTER": (await self.report())["after"]}
            await self.command("ACKNOWLEDGE", command)
            await ClockCycles(self._dut.clk, _SETTLING)
            assert await self.status() & {"BUSY", "ERROR"}, f"{command} ends too soon"
            sums |= {"MASS_BEFORE": (await self.report())["before"]} if steps else {}
            for name, found in sums.items():
                assert found[: len(q)] == q.sum(axis=1).tolist(), f"{name} reads {found}"
            await self.command("STOP", "ACKNOWLEDGE")
            await ClockCycles(self._dut.clk, _SETTLING)
            assert await self.status() <= {"LOADED"}, f"STOP does not end a {command}"
        await self.write(STEPS, 2**32 - 1)
        await self.load(order.q0)
        await self.command("START")
        await ClockCycles(self._dut.clk, _SETTLING)
        await self.interrupt()

    async def carry_out(self, order: Order, seed: int) -> dict[str, Any]:
        """Load, run and fetch. The grid always idles and stalls, since that is not timed."""
        for series in order.series:
            self.feed(series)
        shares = {self.source: 0.2, self.sink: 0.3}
        shares |= dict.fromkeys((self.ghosts, self.taps), order.stall)
        for number, end in enumerate(filter(None, shares), 4 * seed):
            throttle(end, shares[end], number)
        await self.load(order.q0)
        await self.run(order.steps)
        steps = [self.taps.recv_nowait() for _ in range(self.taps.count() if self.taps else 0)]
        readings = [self._manifest.readings(step.tdata) for step in steps]
        return {"taps": readings, "q": (await self.fetch()).tolist()}


def throttle(end: Any, share: float, seed: int) -> None:
    """Pause a stream or a channel on a random ``share`` of the clocks."""
    end.set_pause_generator(coin(share, seed) if share else None)
    end.pause = False

"""Drive a stream core from a cocotb test."""

import itertools
import logging
import random
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import cocotb
import numpy as np
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles, RisingEdge
from cocotbext.axi import AxiStreamBus, AxiStreamSink, AxiStreamSource
from numpy.typing import ArrayLike

from fqnm_hw.golden.arrays import Ints
from fqnm_hw.golden.errors import InputError
from fqnm_hw.rtl_gen.manifest import Manifest

from .monitor import PortMonitor, PortViolation
from .scenarios import pass_lengths

CLOCK_PERIOD = 10


class CoreDriver:
    """Sends arrays of ``q`` through a core and returns them unrotated.

    It starts a clock on ``dut.clk`` unless ``start_clock`` is false. From then on it fails the
    test if the core breaks the AXI4-Stream rules, drives an X, or stops making progress. Any
    padding of ``tdata`` goes in as noise, and must come out as zero.

    A core with a driven side or inputs needs ``ghosts`` with each frame, indexed
    ``[step][row][cell]``. After ``run_pass`` or ``advance``, ``readings`` has what any taps gave,
    indexed ``[step][tap]``, with the steps of one frame after those of another.
    """

    def __init__(self, dut: Any, manifest: str | Path, *, start_clock: bool = True) -> None:
        self._dut = dut
        self._manifest = facts = Manifest.read(manifest)
        dut.rst.value = 1
        dut.active_stages.value = facts.stages
        self._source, self._sink = stream_ends(dut, facts)
        self._ghosts = ghost_source(dut, facts)
        self._taps = tap_sink(dut, facts)
        self.readings: list[list[int]] = []
        self._monitor = PortMonitor(dut, facts)
        if start_clock:
            Clock(dut.clk, CLOCK_PERIOD, "step").start(start_high=False)
        cocotb.start_soon(self._monitor.watch())

    @property
    def cycles(self) -> int:
        """Clocks since the driver was made."""
        return self._monitor.cycles

    @property
    def error(self) -> bool:
        """The core's ``error`` output."""
        return bool(self._dut.error.value)

    async def reset(self, clocks: int = 2) -> None:
        """Reset the core, and drop whatever was on its way in or out."""
        self._dut.rst.value = 1
        await ClockCycles(self._dut.clk, clocks)
        for end in filter(None, (self._source, self._sink, self._ghosts, self._taps)):
            end.clear()
        self._dut.rst.value = 0
        await RisingEdge(self._dut.clk)

    def throttle(
        self, idle: float = 0, stall: float = 0, *, seed: int = 0, hold: int = 0, late: int = 0
    ) -> None:
        """Idle the inputs and stall the output on these fractions of clocks, at random.

        The output first stalls for ``hold`` clocks in a row, and the other streams for ``late``.
        """
        for name, fraction in (("idle", idle), ("stall", stall)):
            if not 0 <= fraction < 1:
                raise InputError(name, f"{fraction} is no fraction", "Use 0 or more, and under 1")
        ends = [(self._source, idle, 0), (self._sink, stall, hold)]
        ends += [(self._ghosts, idle, late), (self._taps, stall, late)]
        for end, fraction, lead in (each for each in ends if each[0]):
            seed += 1
            pauses = itertools.chain([True] * lead, coin(fraction, seed))
            end.set_pause_generator(pauses if fraction or lead else None)
            end.pause = False

    async def run_pass(
        self,
        frames: Sequence[ArrayLike],
        active_stages: int | None = None,
        ghosts: Sequence[ArrayLike] = (),
    ) -> list[Ints]:
        """Send ``frames`` back to back, and return each one ``active_stages`` steps later."""
        facts = self._manifest
        active = facts.stages if active_stages is None else active_stages
        self._send([facts.stimulus(frame) for frame in frames], active, ghosts)
        self._monitor.waiting = True
        received = [await receive(self._sink, facts, active) for _ in frames]
        steps = range(len(frames) * max(active, 1) if self._taps else 0)
        self.readings = [facts.readings((await self._taps.recv()).tdata) for _ in steps]
        self._monitor.waiting = False
        return received

    async def advance(self, q: ArrayLike, steps: int, ghosts: ArrayLike | None = None) -> Ints:
        """Return ``q`` after any number of steps, in as many passes as that takes."""
        state, done, readings = np.asarray(q, dtype=np.int64), 0, list[list[int]]()
        for active in pass_lengths(steps, self._manifest.stages):
            series = [] if ghosts is None else [np.asarray(ghosts)[done : done + active]]
            (state,) = await self.run_pass([state], active, series)
            done, readings = done + active, readings + self.readings
        self.readings = readings
        return state

    def _send(
        self, frames: Sequence[list[int]], active_stages: int, ghosts: Sequence[ArrayLike]
    ) -> None:
        facts, steps = self._manifest, max(active_stages, 1)
        if ghosts and not facts.driven:
            raise InputError("ghosts", "this core has no driven side", "Leave them out")
        fed = [facts.ghost_stimulus(series) for series in ghosts]
        if facts.driven and list(map(len, fed)) != [steps * facts.ghost_cells] * len(frames):
            problem = "this core has a driven side, and they do not match its frames and steps"
            raise InputError("ghosts", problem, f"Give each frame those of {steps} steps")
        self._dut.active_stages.value = active_stages
        for words in frames:
            self._source.send_nowait(words)
        for words in fed if self._ghosts else ():
            self._ghosts.send_nowait(words)


def stream_ends(dut: Any, facts: Manifest) -> tuple[AxiStreamSource, AxiStreamSink]:
    """Return the source for ``s_axis`` and the sink for ``m_axis``.

    What cocotbext-axi calls a byte is a whole word here.
    """
    width = facts.tdata_bits
    return _end(dut, AxiStreamSource, "s_axis", width), _end(dut, AxiStreamSink, "m_axis", width)


def ghost_source(dut: Any, facts: Manifest) -> Any:
    """Return the source for ``s_axis_ghost``, or None if no side is driven."""
    width = facts.ghost_tdata_bits
    return _end(dut, AxiStreamSource, "s_axis_ghost", width) if width else None


def tap_sink(dut: Any, facts: Manifest) -> Any:
    """Return the sink for ``m_axis_tap``, or None if there are no taps."""
    return _end(dut, AxiStreamSink, "m_axis_tap", facts.tap_tdata_bits) if facts.taps else None


def _end(dut: Any, kind: Any, name: str, width: int) -> Any:
    if (bits := len(getattr(dut, f"{name}_tdata", ()))) != width:
        raise InputError(
            "manifest",
            f"{name}_tdata has {bits} bits, and not {width}",
            "Use the Verilog that was generated with these lanes, bits and hardware.pad_tdata",
        )
    logging.getLogger(f"cocotb.{dut._name}.{name}").setLevel(logging.ERROR)
    return kind(AxiStreamBus.from_prefix(dut, name), dut.clk, dut.rst, byte_size=width)


async def receive(sink: AxiStreamSink, facts: Manifest, active_stages: int = 0) -> Ints:
    """Return the state in the next frame, unrotated. Padding that is not zero fails the test."""
    words = (await sink.recv()).tdata
    for word in words:
        if word >> facts.used_bits:
            raise PortViolation(f"m_axis_tdata is {word:#x}, whose padding is not zero")
    return facts.from_words(words, active_stages)


def coin(probability: float, seed: int) -> Iterator[bool]:
    """Yield seeded random flags for ever, each of which is true with this probability."""
    generator = random.Random(seed)
    while True:
        yield generator.random() < probability

"""The cocotb test behind ``verify``. It plays a plan and records what the core does.

``comparing.py`` compares the records with the golden model, outside the simulator.
"""

from itertools import cycle, islice
from pathlib import Path
from typing import Any

import cocotb
import numpy as np
from cocotb.triggers import ClockCycles

from .driver import CoreDriver
from .scenarios import MANIFEST_FILE, PROGRESS_MARK, Record, Scenario, append_record, read_plan


class Player(CoreDriver):
    """A driver that plays whole scenarios."""

    async def play(self, scenario: Scenario, seed: int) -> Record:
        """Play one scenario and return its record. The core is reset if it ends in an error."""
        self.throttle(
            scenario.idle, scenario.stall, seed=seed, hold=scenario.hold, late=scenario.late
        )
        facts, ghosts = self._manifest, scenario.ghosts_by_pass()
        if scenario.interrupt_after:
            frames = [facts.stimulus(frame) for frame in scenario.frames]
            self._send(frames, scenario.passes[0], ghosts[0])
            await ClockCycles(self._dut.clk, scenario.interrupt_after)
            await self.reset(clocks=1)

        self._monitor.restart()
        record, frames = Record(), scenario.frames
        if scenario.malformed:
            words = facts.stimulus(frames[0])
            self._send([list(islice(cycle(words), len(words) + scenario.malformed))], 1, ghosts[0])
            await self._source.wait()
        for number, active in enumerate([] if scenario.malformed else scenario.passes, 1):
            count = f", pass {number} of {len(scenario.passes)}" * (len(scenario.passes) > 1)
            print(f"{PROGRESS_MARK}{scenario.name}{count}", flush=True)
            results = await self.run_pass(frames, active, ghosts[number - 1])
            frames = [frame.tolist() for frame in results]
            record.outputs.append(frames)
            record.readings.append(self.readings)
            if any(
                np.shape(a) != np.shape(b) for a, b in zip(frames, scenario.frames, strict=True)
            ):
                break
        # Long enough for a stray word or a dropped error flag to show.
        await ClockCycles(self._dut.clk, 8)

        record.starts_in, record.starts_out = self._monitor.starts_in, self._monitor.starts_out
        record.words_before_error = self._monitor.words_before_error
        record.cycles = self.cycles
        if self.error:
            await self.reset(clocks=1)
        return record


@cocotb.test()
async def play_plan(dut: Any) -> None:
    folder = Path.cwd()
    scenarios, seed = read_plan(folder)
    player = Player(dut, folder / MANIFEST_FILE)
    await player.reset()
    for index, scenario in enumerate(scenarios):
        append_record(folder, vars(await player.play(scenario, seed + 2 * index)))

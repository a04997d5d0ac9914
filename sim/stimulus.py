"""The scenarios that ``verify`` plays."""

from collections.abc import Iterator

import numpy as np

from fqnm_hw.golden.arrays import Ints
from fqnm_hw.golden.errors import RangeError
from fqnm_hw.rtl_gen.design import Design
from fqnm_hw.rtl_gen.emit import manifest

from .driver import pass_lengths
from .plan import Frame, Scenario

# Clocks to spend on reading the ROMs through every lane, and on trying every active_stages.
_CLOCK_BUDGET = 20_000
_PROBE_FRAME_WORDS = 256


class Stimulus:
    """Seeded frames for one design. Those meant for comparison keep within the rule's range."""

    def __init__(self, design: Design, seed: int) -> None:
        self._design = design
        self._facts = manifest(design)
        self._lattice = design.lattice
        self._random = np.random.default_rng(seed)

    def problem(self, q0: Ints, steps: int) -> Scenario:
        passes = pass_lengths(steps, self._design.stages)
        return Scenario("the spec's problem", [q0.tolist()], passes)

    def back_to_back(self, q0: Ints, steps: int) -> Scenario:
        """Enough frames, with no idles or stalls, to outlast anything the FIFO could hide."""
        count = 2 + -(-2 * self._facts.fifo_depth * self._design.lanes // q0.size)
        active = min(steps, self._design.stages)
        return Scenario("back-to-back frames", [q0.tolist()] * count, [active], timed=True)

    def directed(self) -> Iterator[Scenario]:
        facts = self._facts
        stages = facts.stages
        yield self._scenario("every ROM word", self._probes(), 1, idle=0.05, stall=0.05)
        yield self._scenario("extreme states", self._extremes(), stages)
        short = [self._noise(words) for words in (1, 1, 2, 1, 3, 2, 2, 1, 1, 4) * 3]
        yield self._scenario("short frames", short, stages)
        yield self._scenario("short frames, one step", short, 1, idle=0.5)
        for active in self._step_counts():
            frames = [self._noise(words) for words in self._random.integers(1, 12, 3)]
            yield self._scenario(f"{active} active stages", frames, active, idle=0.2, stall=0.2)
        for idle, stall in ((0.6, 0.0), (0.0, 0.6), (0.3, 0.3)):
            frames = [self._noise(words) for words in self._random.integers(1, 40, 10)]
            name = f"{idle:.0%} idles, {stall:.0%} stalls"
            yield self._scenario(name, frames, stages, idle=idle, stall=stall)
        long = [self._noise(facts.fifo_depth) for _ in range(3)]
        hold = 2 * facts.fifo_depth + facts.latency
        yield self._scenario("a full FIFO", long, stages, stall=0.2, hold=hold)
        for clocks in (5, facts.latency + 9):
            name = f"a reset {clocks} clocks into a frame"
            frames = [self._noise(facts.latency + 20)]
            yield self._scenario(name, frames, stages, interrupt_after=clocks)
        yield from self._errors()
        yield self._scenario("after an error", [self._noise(4)], stages)

    def _scenario(self, name: str, frames: list[Ints], active: int, **options: float) -> Scenario:
        usable = [safe for frame in frames for safe in self._in_range(frame, active)]
        return Scenario(name, usable, [active], **options)  # type: ignore[arg-type]

    def _noise(self, words: int) -> Ints:
        size = int(words) * self._design.lanes
        return self._random.integers(self._lattice.q_min, self._lattice.q_max + 1, size)

    def _probes(self) -> list[Ints]:
        lanes = self._design.lanes
        states = self._design.rule.probe_states()
        if states.size <= _CLOCK_BUDGET:
            cells = np.stack([self._random.permutation(states) for _ in range(lanes)], 1).ravel()
        else:
            cells = np.resize(self._random.permutation(states), -(-states.size // lanes) * lanes)
        return np.split(cells, range(0, cells.size, _PROBE_FRAME_WORDS * lanes)[1:])

    def _extremes(self) -> list[Ints]:
        """Jumps and plateaus at the ends of the range, where sums are largest."""
        low, high = self._lattice.q_min, self._lattice.q_max
        cells = 8 * self._design.lanes
        corners = np.clip([low, low + 1, -1, 0, 1, high - 1, high], low, high)
        frames = [
            np.resize(pattern, cells) for pattern in ([low], [high], [low, high], [high, low])
        ]
        return frames + [self._random.choice(corners, 4 * cells) for _ in range(3)]

    def _step_counts(self) -> list[int]:
        stages = self._design.stages
        tries = min(stages, max(4, _CLOCK_BUDGET // self._facts.latency))
        return np.unique(np.linspace(1, stages, tries).round().astype(int)).tolist()

    def _errors(self) -> Iterator[Scenario]:
        design, lattice = self._design, self._lattice
        limit = 1 << (design.lane_bits - 1)
        outside = {lattice.q_min - 1, lattice.q_max + 1, -limit, limit - 1}
        states = sorted(q for q in outside if -limit <= q < limit)
        states = [q for q in states if not lattice.q_min <= q <= lattice.q_max]
        calm = self._calm_frame(1)
        for index in range(max(len(states), min(design.lanes, 8)) if states else 0):
            q = states[index % len(states)]
            frame = calm.copy()
            frame[index % design.lanes] = q
            yield Scenario(f"the input q = {q}", [frame.tolist()], [1], error_expected=True)
        for active in sorted({0, (design.stages + 1) % 2 ** design.stages.bit_length()}):
            name = f"active_stages = {active}"
            yield Scenario(name, [calm.tolist()], [active], error_expected=True)
        for active in sorted({1, design.stages}):
            candidates = self._extremes() + [self._noise(4) for _ in range(20)]
            for frame in [f for f in candidates if not self._survives(f, active)][:3]:
                yield Scenario("an overflow", [frame.tolist()], [active], error_expected=True)

    def _survives(self, frame: Ints, steps: int) -> bool:
        if self._design.scheme.stays_in_range:
            return True
        try:
            self._design.scheme.advance(frame, steps)
        except RangeError:
            return False
        return True

    def _calm_frame(self, steps: int) -> Ints:
        """Two plateaus, each long enough to shield its end, that survive if any such pair does."""
        lanes = self._design.lanes
        cells = -(-(steps + 1) // lanes) * lanes
        levels = np.linspace(self._lattice.q_min, self._lattice.q_max, 17).astype(np.int64)
        levels = np.append(self._lattice.quantise(0), levels)
        pairs = (np.repeat([left, right], cells) for left in levels for right in levels)
        return next((f for f in pairs if self._survives(f, steps)), np.repeat(levels[0], 2 * cells))

    def _in_range(self, frame: Ints, steps: int) -> Iterator[Frame]:
        """``frame`` if it survives; else the parts of it that do so between calm ends."""
        if self._survives(frame, steps):
            yield frame.tolist()
            return
        before, after = np.split(self._calm_frame(steps), 2)
        parts = [frame]
        while parts:
            part = parts.pop()
            shielded = np.concatenate([before, part, after])
            words = part.size // self._design.lanes
            if self._survives(shielded, steps):
                yield shielded.tolist()
            elif words > 1:
                parts += np.split(part, [words // 2 * self._design.lanes])

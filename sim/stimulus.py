"""The scenarios that ``verify`` plays."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from fqnm_hw.golden.arrays import Ints
from fqnm_hw.rtl_gen.bundle.bench import Pass
from fqnm_hw.rtl_gen.design import Design
from fqnm_hw.rtl_gen.emit import manifest
from fqnm_hw.rtl_gen.stages.stage import Stage

from .scenarios import Scenario, pass_lengths, watched
from .states.ghost_series import SeriesSource
from .states.rom_probes import probes, rom_coverage
from .states.source import StateSource

# Clocks to spend on trying every active_stages, and on one scenario of frames of a fixed size.
_STEP_COUNT_CLOCKS = 20_000
_SCENARIO_CLOCKS = 2_000


class Stimulus:
    """Seeded frames for one design. Those meant for comparison keep within the rule's range."""

    def __init__(self, design: Design, q0: Ints, seed: int) -> None:
        self._design, self._q0, self._facts = design, q0, manifest(design)
        self._random = np.random.default_rng(seed)
        self._states = StateSource(design, q0, self._random)
        self._series = SeriesSource(self._states)

    def problem(self, steps: int) -> Scenario:
        """Return the spec's own run, from its initial data."""
        passes = pass_lengths(steps, self._design.stages)
        return Scenario("the spec's problem", [self._q0.tolist()], passes)

    def another_series(self, steps: int) -> list[Scenario]:
        """Return a few passes of the spec's data with random ghost cells, if a side is driven."""
        if not self._design.driven:
            return []
        passes = pass_lengths(min(steps, 2 * self._design.stages + 1), self._design.stages)
        ghosts = [self._series.noise(self._q0, sum(passes)).tolist()]
        return [Scenario("another series", [self._q0.tolist()], passes, ghosts=ghosts)]

    def back_to_back(self, steps: int) -> Scenario:
        """Return the scenario from which the latency and the rate are measured.

        It has no idles or stalls, and enough frames that the FIFO cannot hide a slow core.
        """
        design = self._design
        count = 2 + -(
            -2 * self._facts.fifo_depth * design.lanes * len(design.parts) // self._q0.size
        )
        active = min(steps, design.stages)
        return Scenario("back-to-back frames", [self._q0.tolist()] * count, [active], timed=True)

    def vectors(self) -> Iterator[Pass]:
        """Yield the Verilog bench's ``active_stages``, frames, ghost cells and expected results."""
        for scenario in self._datapath():
            for n, frame in enumerate(map(np.array, scenario.frames)):
                (active,) = scenario.passes
                ghosts = np.array(scenario.ghosts[n] if scenario.ghosts else [])
                yield active, frame, ghosts, *watched(self._series.scheme(ghosts), frame, active)

    def rom_coverage(self, scenarios: Sequence[Scenario]) -> float:
        """The share of the ROMs' words that the compared frames of these scenarios read."""
        scheme = self._design.scheme
        compared = (each for each in scenarios if not each.error_expected)
        runs = (
            (self._series.scheme(np.array(each.ghosts[n])) if each.ghosts else scheme, np.array(q))
            for each in compared
            for n, q in enumerate(each.frames)
        )
        return rom_coverage(scheme.rule, runs)

    def _datapath(self) -> Iterator[Scenario]:
        states, stages = self._states, self._design.stages
        yield self._scenario("every ROM word", probes(states), 1, idle=0.05, stall=0.05)
        yield self._scenario("extreme states", self._some(states.extremes()[::-1]), stages)

    def directed(self) -> Iterator[Scenario]:
        """Yield the scenarios that test the tables, the framing, stalls, resets and errors."""
        facts, states = self._facts, self._states
        stages = facts.stages
        yield from self._datapath()
        short = self._noise([1, 1, 2, 1, 3, 2, 2, 1, 1, 4] * 3)
        yield self._scenario("short frames", short, stages)
        yield self._scenario("short frames, one step", short, 1, idle=0.5)
        for active in self._step_counts():
            frames = self._noise(self._random.integers(1, 12, 3))[: 1 if facts.cells else None]
            yield self._scenario(f"{active} active stages", frames, active, idle=0.2, stall=0.2)
        for idle, stall in ((0.6, 0.0), (0.0, 0.6), (0.3, 0.3)):
            frames = self._noise(self._random.integers(1, 40, 10))
            name = f"{idle:.0%} idles, {stall:.0%} stalls"
            yield self._scenario(name, frames, stages, idle=idle, stall=stall)
        words = self._design.frame_words if facts.cells else min(facts.fifo_depth, 128)
        long = [states.noise(words) for _ in range(-(-(3 * facts.fifo_depth) // words))]
        hold = 2 * facts.fifo_depth + facts.latency
        yield self._scenario("a full FIFO", long, stages, stall=0.2, hold=hold)
        if facts.driven:
            frames, late = self._noise([1, 3, 2]), facts.latency + 50
            yield self._scenario("late ghost cells", frames, stages, late=late)
        if facts.taps:
            # These are more frames than the stages have slots for, and the FIFO has words for.
            count = Stage.tap_sums(self._design).slots + 32 // (stages * len(facts.taps))
            frames = self._noise([2] * count)
            late = facts.timeout // 4 + len(frames) * (self._design.frame_words + 4)
            yield self._scenario("readings that wait", frames, stages, late=late)
        feeding = stages * facts.ghost_cells + self._design.feed_latency if facts.driven else 0
        for clocks in (5, feeding + facts.latency + 9):
            name = f"a reset {clocks} clocks into a frame"
            frames = [states.noise(facts.latency + 20)]
            yield self._scenario(name, frames, stages, interrupt_after=clocks)
        yield from self._errors()
        yield self._scenario("after an error", self._noise([4]), stages)

    def _scenario(self, name: str, frames: list[Ints], active: int, **options: float) -> Scenario:
        usable = [safe for frame in frames for safe in self._states.surviving(frame, active)]
        ghosts = [self._series.noise(q, active).tolist() for q in usable if self._design.driven]
        listed = [frame.tolist() for frame in usable]
        return Scenario(name, listed, [active], ghosts=ghosts, **options)  # type: ignore[arg-type]

    def _noise(self, lengths: Sequence[int] | Ints) -> list[Ints]:
        return [self._states.noise(words) for words in self._some(list(lengths))]

    def _some(self, frames: list) -> list:
        """Keep as many frames as fit a scenario's clocks, and at least two."""
        words = self._design.frame_words
        return frames[: max(2, _SCENARIO_CLOCKS // words)] if self._design.cells else frames

    def _step_counts(self) -> list[int]:
        stages = self._design.stages
        clocks = self._facts.latency + self._design.frame_words
        tries = min(stages, max(4, _STEP_COUNT_CLOCKS // clocks))
        return np.unique(np.linspace(1, stages, tries).round().astype(int)).tolist()

    def _errors(self) -> Iterator[Scenario]:
        design, states = self._design, self._states
        limit, calm = 1 << (design.component_bits - 1), states.calm(1)
        for component, part in enumerate(design.parts):
            outside = sorted({part.q_min - 1, part.q_max + 1, -limit, limit - 1})
            outside = [q for q in outside if -limit <= q < part.q_min or part.q_max < q < limit]
            count = max(len(outside), min(design.lanes, 8)) if outside else 0
            for index in self._some(list(range(count))):
                frame, q = calm.copy(), outside[index % len(outside)]
                frame.reshape(len(design.parts), -1)[component, index % design.lanes] = q
                yield Scenario(f"the input q = {q}", [frame.tolist()], [1], error_expected=True)
        for active in sorted({0, (design.stages + 1) % 2 ** design.stages.bit_length()}):
            yield Scenario(
                f"active_stages = {active}", [calm.tolist()], [active], error_expected=True
            )
        for name, series in self._series.faulty(design.stages):
            frames, ghosts = [states.calm(design.stages).tolist()], [series.tolist()]
            yield Scenario(name, frames, [design.stages], error_expected=True, ghosts=ghosts)
        for words in (-1, 1) if design.cells else ():
            if design.frame_words + words:
                name = f"a frame a word too {'long' if words > 0 else 'short'}"
                yield Scenario(name, [calm.tolist()], [1], error_expected=True, malformed=words)
        for active in sorted({1, design.stages}):
            by_cause: dict[str, list[Ints]] = {}
            for frame in states.extremes() + self._noise([4] * 20):
                if failure := states.failure(frame, active):
                    by_cause.setdefault(re.sub(r"\S*\d\S*", "..", failure.problem), []).append(
                        frame
                    )
            for cause, frames in by_cause.items():
                for frame in self._some(frames[:3]):
                    yield Scenario(
                        f"a fault ({cause})", [frame.tolist()], [active], error_expected=True
                    )

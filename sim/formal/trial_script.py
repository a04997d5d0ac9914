"""The input of the trial: a short, seeded run that exercises every port."""

import itertools
from collections.abc import Iterable, Iterator
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from fqnm_hw.golden.arrays import Ints
from fqnm_hw.rtl_gen.design import Design
from fqnm_hw.rtl_gen.driven import own_series
from fqnm_hw.rtl_gen.emit import manifest
from fqnm_hw.sim.states.source import StateSource

# A trial is only worth having while it is quick, so that of a huge grid ends in mid-frame.
_MOST_STEPS = 40_000
# An episode on a small grid has as many frames as make up this many words.
_WORDS_AN_EPISODE = 48


class Action(IntEnum):
    """What the source does. ``trial.v`` has the same numbers."""

    IDLE = 0
    SEND = 1
    """Offer the word until it is taken."""
    DRAIN = 2
    """Idle until every word has left."""
    RESET = 3
    FEED = 4
    """Offer the word as a ghost cell until it is taken."""


class Sink(IntEnum):
    """When ``m_axis_tready`` is high. ``trial.v`` has the same numbers."""

    ALWAYS = 0
    AFTER_A_STALL = 1
    WHEN_FULL = 2


class Cue(NamedTuple):
    """One line of the script."""

    action: Action
    active_stages: int = 0
    sink: Sink = Sink.ALWAYS
    good: bool = False
    """Whether the golden model accepts all that has been sent since the last reset."""
    follow: bool = False
    """Whether the stream theorem is to follow this word, if it is not busy with another."""
    last: bool = False
    data: int = 0

    def line(self, data_digits: int) -> str:
        flags = self.good << 2 | self.follow << 1 | self.last
        controls = f"{self.action:x}_{self.sink:x}_{flags:x}_{self.active_stages:08x}"
        return f"{controls}_{self.data:0{data_digits}x}\n"


class TrialScript:
    """The steps that the trial's bench plays, in episodes that each exercise one behaviour.

    The quickest episodes come first, so that a fault's waveform is as short as it can be.
    """

    def __init__(self, design: Design, q0: Ints) -> None:
        self._design, self._facts, self._random = design, manifest(design), np.random.default_rng(0)
        states = StateSource(design, q0, self._random)
        drawn = self._drawn(states)
        usable = [safe for frame in drawn for safe in states.surviving(frame, design.stages)]
        self._good = bool(usable)
        self._frames = [self._facts.stimulus(frame) for frame in usable or drawn]
        series = own_series(design.scheme, design.cells, design.stages)
        self._ghosts = self._facts.ghost_stimulus(series) if design.driven else []

    def steps(self) -> list[Cue]:
        return list(itertools.islice(self._episodes(), _MOST_STEPS))

    def _episodes(self) -> Iterator[Cue]:
        stages, frames = self._design.stages, self._frames
        yield from [Cue(Action.IDLE, stages, good=True)] * 4
        yield from self._refusals(frames[0])
        # The first word followed is in mid-frame and stalls, and the next is the end of a frame.
        yield from self._sent(frames, stages, Sink.AFTER_A_STALL, idle=0.1)
        yield Cue(Action.DRAIN, stages, Sink.AFTER_A_STALL, good=True)
        for step in self._sent(frames, 1, Sink.ALWAYS):
            yield step._replace(follow=step.last)
        yield Cue(Action.DRAIN, 1, good=True)
        filling = self._sent(itertools.cycle(frames), stages, Sink.WHEN_FULL)
        left = self._facts.fifo_depth + self._facts.latency
        while left:
            yield (step := next(filling))
            left -= step.action == Action.SEND
        yield Cue(Action.RESET, stages)
        yield from [Cue(Action.IDLE, stages, good=True)] * 16

    def _refusals(self, frame: list[int]) -> Iterator[Cue]:
        """Each kind of bad input, with time for ``error`` to rise, and then a reset."""
        design, part = self._design, self._design.parts[0]
        mask, count = 2**design.component_bits - 1, 2 ** design.stages.bit_length()
        sent = Cue(Action.SEND, design.stages, data=frame[0], last=design.frame_words == 1)
        bad = [sent._replace(active_stages=active % count) for active in (0, design.stages + 1)]
        for q in (part.q_min - 1, part.q_max + 1):
            bad.append(sent._replace(data=sent.data & ~mask | q & mask))
        episodes = [
            [*self._fed(step.active_stages), step]
            for step in [*bad, sent._replace(last=not sent.last)]
        ]
        for ghost in self._fed(1)[:1]:
            episodes.append([ghost._replace(data=ghost.data & ~mask | part.q_max + 1 & mask)])
            episodes += [[ghost._replace(last=True)], [ghost, Cue(Action.IDLE, 0)]]
        for steps in episodes:
            yield from [*steps, *[Cue(Action.IDLE, steps[-1].active_stages)] * 6]
            yield Cue(Action.RESET)

    def _fed(self, active: int, sink: Sink = Sink.ALWAYS, *, good: bool = False) -> list[Cue]:
        """A frame's ghost cells, if it needs any."""
        count = max(active, 1) * self._design.ghost_cells
        words = itertools.islice(itertools.cycle(self._ghosts), count)
        return [Cue(Action.FEED, active, sink, good, data=word) for word in words]

    def _drawn(self, states: StateSource) -> list[Ints]:
        design = self._design
        if design.cells:
            count = -(-_WORDS_AN_EPISODE // design.frame_words)
            return [states.noise(design.frame_words) for _ in range(count)]
        extremes = states.extremes()[:4] if len(design.parts) == 1 else []
        return [*(states.noise(words) for words in (8, 1, 2, 1, 3, 32)), *extremes]

    def _sent(
        self, frames: Iterable[list[int]], active: int, sink: Sink, idle: float = 0
    ) -> Iterator[Cue]:
        for frame in frames:
            yield from self._fed(active, sink, good=self._good)
            for number, word in enumerate(frame, 1):
                if self._random.random() < idle:
                    yield Cue(Action.IDLE, active, sink, self._good)
                yield Cue(Action.SEND, active, sink, self._good, True, number == len(frame), word)

"""States of a scalar law."""

import math
from collections.abc import Iterator

import numpy as np

from fqnm_hw.golden.arrays import Ints
from fqnm_hw.rtl_gen.rules.scalar import ScalarHardware

from .source import StateSource

# Up to this many states, each is read through every lane.
_MOST_FOR_EVERY_LANE = 20_000
_PROBE_FRAME_WORDS = 256
_TRIES = 24


class LineStates(StateSource):
    def noise(self, words: int) -> Ints:
        (lattice,) = self._design.parts
        return self._random.integers(lattice.q_min, lattice.q_max + 1, self._shape(words))

    def probes(self) -> list[Ints]:
        """Each frame ends with the next one's first word, so that no pair of levels is cut."""
        cells, lanes = self._probe_cells(), self._design.lanes
        length = _PROBE_FRAME_WORDS * lanes
        return [cells[start : start + length + lanes] for start in range(0, cells.size, length)]

    def rom_coverage(self, frames: list[Ints]) -> float:
        """For a compact table this is a lower bound, since a word serves many levels."""
        (lattice,), rule = self._design.parts, self._design.rule
        assert isinstance(rule, ScalarHardware)
        states = rule.probe_states()
        read, words = np.isin(states, np.concatenate(frames, axis=None)).sum(), states.size
        for axis, face in enumerate(rule.faces):
            if face.table:
                lines = (frame.swapaxes(-1, -1 - axis) for frame in frames)
                pairs = [line[..., :-1] * lattice.size + line[..., 1:] for line in lines]
                read += np.unique(np.concatenate(pairs, axis=None)).size
                words += lattice.size**2
        return float(read / words)

    def extremes(self) -> list[Ints]:
        low, high = self._design.parts[0].q_min, self._design.parts[0].q_max
        corners = np.clip([low, low + 1, -1, 0, 1, high - 1, high], low, high)
        odd = np.indices(self._shape(8)).sum(axis=0) % 2
        frames = [np.where(odd, b, a) for a in (low, high) for b in (low, high)]
        return frames + [self._random.choice(corners, self._shape(32)) for _ in range(3)]

    def calm(self, steps: int) -> Ints:
        """Two plateaus, each long enough to shield its end, that survive if any such pair does."""
        lanes, levels = self._design.lanes, self._some_levels()
        cells = -(-(steps + 1) // lanes) * lanes
        pairs = (np.repeat([left, right], cells) for left in levels for right in levels)
        return next(
            (f for f in pairs if not self.failure(f, steps)), np.repeat(levels[0], 2 * cells)
        )

    def surviving(self, frame: Ints, steps: int) -> Iterator[Ints]:
        """If not the whole, then the parts that survive between calm ends."""
        if not self.failure(frame, steps):
            yield frame
            return
        before, after = np.split(self.calm(steps), 2)
        parts = [frame]
        while parts:
            part = parts.pop()
            shielded = np.concatenate([before, part, after])
            words = part.size // self._design.lanes
            if not self.failure(shielded, steps):
                yield shielded
            elif words > 1:
                parts += np.split(part, [words // 2 * self._design.lanes])

    def _shape(self, words: int) -> tuple[int, ...]:
        return self._design.cells[::-1] or (int(words) * self._design.lanes,)

    def _some_levels(self) -> Ints:
        (lattice,) = self._design.parts
        spread = np.linspace(lattice.q_min, lattice.q_max, 17).astype(np.int64)
        return np.append(lattice.quantise(0), spread)

    def _probe_cells(self) -> Ints:
        lanes, rule = self._design.lanes, self._design.rule
        assert isinstance(rule, ScalarHardware)
        states = rule.probe_states()
        if any(face.table for face in rule.faces):
            # Each level before and after every other one.
            low, high = np.triu_indices(states.size)
            cells = states[np.append(np.column_stack([low, high]), 0)]
        elif states.size <= _MOST_FOR_EVERY_LANE:
            cells = np.stack([self._random.permutation(states) for _ in range(lanes)], 1).ravel()
        else:
            cells = self._random.permutation(states)
        return np.resize(cells, -(-cells.size // lanes) * lanes)


class GridStates(LineStates):
    """Every frame has the design's size."""

    def probes(self) -> list[Ints]:
        shape, cells = self._shape(1), self._probe_cells()
        count = -(-cells.size // math.prod(shape))
        frames: list[Ints] = []
        for axis, face in enumerate(self._design.rule.faces):
            if axis == 0 or getattr(face, "table", None):
                along = np.empty((count, *shape), np.int64).swapaxes(-1, -1 - axis).shape
                frames += list(np.resize(cells, along).swapaxes(-1, -1 - axis))
        return frames

    def calm(self, steps: int) -> Ints:
        frames = [self._q0, *(np.full(self._shape(1), level) for level in self._some_levels())]
        return next((frame for frame in frames if not self.failure(frame, steps)), self._q0)

    def surviving(self, frame: Ints, steps: int) -> Iterator[Ints]:
        """If not as it is, then with a calm rim, and drawn nearer to the calm state."""
        calm = None
        for attempt in range(_TRIES):
            if not self.failure(frame, steps):
                yield frame
                return
            calm = self.calm(steps) if calm is None else calm
            inner = tuple(slice(steps + 1, -steps - 1) for _ in frame.shape)
            rimmed = calm.copy()
            rimmed[inner] = frame[inner]
            if attempt == 0 and rimmed[inner].size and not self.failure(rimmed, steps):
                yield rimmed
            frame = calm + np.fix((frame - calm) / 2).astype(np.int64)

"""States of a gas."""

from collections.abc import Iterator

import numpy as np

from fqnm_hw.golden.arrays import Ints
from fqnm_hw.golden.gas.solver import GasScheme

from .source import StateSource

_PROBE_FRAMES = 48
_PROBE_FRAME_WORDS = 48


class GasStates(StateSource):
    """Each cell is admissible on its own. They are spread over the whole range, by magnitude."""

    def noise(self, words: int) -> Ints:
        count, scheme = int(words) * self._design.lanes, self._design.scheme
        assert isinstance(scheme, GasScheme)
        found = np.zeros((3, 0), np.int64)
        for _ in range(100):
            drawn = self._drawn(16 * count + 1000)
            found = np.hstack([found, drawn[:, scheme.admissible(drawn)]])
            if found.shape[1] >= count:
                break
        return np.hstack([found, self._q0]).take(range(count), axis=1, mode="wrap")

    def probes(self) -> list[Ints]:
        return [self.noise(_PROBE_FRAME_WORDS) for _ in range(_PROBE_FRAMES)]

    def extremes(self) -> list[Ints]:
        """The least and greatest cells in each component, and cells that are not admissible."""
        cells, count = self.noise(2000 // self._design.lanes), 8 * self._design.lanes
        corners = cells[:, np.concatenate([cells.argmin(axis=1), cells.argmax(axis=1)])]
        frames = [self._random.choice(corners, count, axis=1) for _ in range(4)]
        for cell in self._drawn(12).T:
            frames.append(self.calm(1))
            frames[-1][:, self._random.integers(frames[-1].shape[1])] = cell
        return frames

    def calm(self, steps: int) -> Ints:
        return self._calm(4 * self._design.lanes)

    def surviving(self, frame: Ints, steps: int) -> Iterator[Ints]:
        """Wherever it fails, the cells are drawn nearer to the spec's own."""
        frame, cells = frame.copy(), frame.shape[1]
        calm, visits = self._calm(cells), np.zeros(cells, np.int64)
        for _ in range(4 * cells + 40):
            error = self.failure(frame, steps)
            if error is None:
                yield frame
                return
            cell = int(np.ravel(error.cell)[0])
            visits[cell] += 1
            near = np.arange(cell - visits[cell], cell + visits[cell] + 1) % cells
            frame[:, near] = calm[:, near] + np.fix((frame - calm)[:, near] / 2).astype(np.int64)

    def _calm(self, cells: int) -> Ints:
        return self._q0[:, np.linspace(0, self._q0.shape[1] - 1, cells).astype(np.int64)]

    def _drawn(self, count: int) -> Ints:
        rows = []
        for part in self._design.parts:
            by_magnitude = np.exp(self._random.uniform(0, np.log(max(part.q_max, 2)), count))
            signs = self._random.choice([-1, 1], count) if part.q_min < 0 else 1
            even = self._random.uniform(part.q_min, part.q_max, count)
            row = np.where(self._random.random(count) < 0.3, signs * by_magnitude, even)
            rows.append(np.clip(np.rint(row), part.q_min, part.q_max))
        return np.array(rows, dtype=np.int64)

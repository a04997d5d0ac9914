"""States of a gas."""

from collections.abc import Iterator

import numpy as np

from fqnm_hw.golden.arrays import Ints
from fqnm_hw.golden.gas.solver import GasScheme

from .source import StateSource

_NOISE_FRAMES = 24
_NOISE_FRAME_WORDS = 48
_CANDIDATE_DENSITIES = 2**14
_CANDIDATE_ENERGIES = 12
_RAMP_CELLS = 48


class GasStates(StateSource):
    """Each cell is admissible on its own. They are spread over the whole range, by magnitude."""

    def noise(self, words: int) -> Ints:
        count, scheme = int(words) * self._design.lanes, self._scheme
        found = np.zeros((3, 0), np.int64)
        for _ in range(100):
            drawn = self._drawn(16 * count + 1000)
            found = np.hstack([found, drawn[:, scheme.admissible(drawn)]])
            if found.shape[1] >= count:
                break
        return np.hstack([found, self._q0]).take(range(count), axis=1, mode="wrap")

    def probes(self) -> list[Ints]:
        """Random frames, and then frames of gas at rest that read each row which is left.

        At one pressure, a change of density moves every root and reciprocal through its table, and
        starts no wave that could fault.
        """
        density, _, energy = self._design.parts
        lanes, frames = self._design.lanes, []
        unread: list[Ints] = []
        for level in np.geomspace(max(energy.q_max / 64, 1), energy.q_max / 2, _CANDIDATE_ENERGIES):
            rho = np.unique(
                np.geomspace(
                    1 + density.q_max / 32, density.q_max * 0.9, _CANDIDATE_DENSITIES
                ).astype(np.int64)
            )
            cells = np.array([rho, 0 * rho, 0 * rho + int(level)])
            # With room for the pressure to double, so that a step leaves them admissible.
            cells = cells[:, self._scheme.admissible(cells * [[1], [1], [2]])]
            if not cells.size:
                continue
            # A cell stands beside its twin, so that it alone decides what their face reads.
            found = self._scheme.rows_read(cells.repeat(2, axis=1))
            unread = unread or [_addressable(table) for table, _ in found]
            chosen = []
            for number, (_, rows) in enumerate(found):
                _, _, first = np.intersect1d(unread[number], rows[1::2], return_indices=True)
                unread[number] = np.setdiff1d(unread[number], rows[1::2])
                chosen.append(first)
            line = cells[:, np.unique(np.concatenate(chosen))].repeat(lanes + 1, axis=1)
            if line.size:
                # Gentle ramps lead to the spec's own end cells, which its boundaries agree with.
                ends = (self._q0[:, 0], line[:, 0]), (line[:, -1], self._q0[:, -1])
                up, down = (np.linspace(a, b, _RAMP_CELLS, dtype=np.int64).T for a, b in ends)
                line = np.hstack([up, line, down])
                frames.append(np.pad(line, ((0, 0), (0, -line.shape[1] % lanes)), "edge"))
        return [*(self.noise(_NOISE_FRAME_WORDS) for _ in range(_NOISE_FRAMES)), *frames]

    def rom_coverage(self, frames: list[Ints]) -> float:
        found = [self._scheme.rows_read(frame) for frame in frames]
        read = [
            # A frame's first face lies on the boundary, which `rows_read` does not model.
            np.isin(_addressable(rom[0][0]), np.concatenate([rows[1:] for _, rows in rom]))
            for rom in zip(*found, strict=True)
        ]
        return float(np.concatenate(read).mean())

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

    @property
    def _scheme(self) -> GasScheme:
        assert isinstance(self._design.scheme, GasScheme)
        return self._design.scheme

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


def _addressable(table: Ints) -> Ints:
    """The rows that a normalised argument can read. Those below them all hold one filler word."""
    return np.flatnonzero(table != table[0])

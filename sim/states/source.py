"""Random, extreme and calm frames, and frames that a scheme can step without an error.

A frame *survives* some steps if the golden model takes them with no error. A *calm* frame is the
spec's own data, or else plateaus, chosen because it survives.
"""

import functools
import itertools
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from fqnm_hw.golden.arrays import Ints
from fqnm_hw.golden.errors import StateError
from fqnm_hw.golden.lattice import Lattice
from fqnm_hw.rtl_gen.design import Design

# The cell updates to spend on repairing a frame around its failures, before all of it is calmed.
_MENDING_UPDATES = 1_000_000
_HALVINGS = 24
_FAULTY_FRAMES = 12


class StateSource:
    """Frames for one design. Every state is within the lattice, but a step may take it outside.

    A frame is shaped as the scheme's states are. A list of *cells* is indexed ``[row][cell]``.
    """

    def __init__(self, design: Design, q0: Ints, random: np.random.Generator) -> None:
        self.design, self.random, self._rule = design, random, design.scheme.rule
        # No tap can stop a step, and a line may be shorter than they reach.
        self.scheme = replace(design.scheme, taps=()) if design.scheme.taps else design.scheme
        self.q0_rows = self._rule.lattice.rows(q0)
        self._pattern = functools.cache(self._calm_pattern)

    def shape(self, words: int) -> tuple[int, ...]:
        """Return a frame's grid. It has ``words`` words if the length is free."""
        return self.design.cells[::-1] or (int(words) * self.design.lanes,)

    def frame(self, cells: Ints, shape: tuple[int, ...]) -> Ints:
        """Return the cells as a frame, in the order of the stream."""
        return self._rule.lattice.state(cells.reshape(-1, *shape))

    def cells(self, count: int) -> Ints:
        """Return random cells, none of which has a fault on its own."""
        found, spare = self.drawn(0), 16 if self._rule.cell.faults else 1
        for _ in range(100):
            if found.shape[1] >= count:
                break
            drawn = self.drawn(spare * (count + 64))
            found = np.hstack([found, drawn[:, self._rule.admissible(drawn)]])
        own = self.q0_rows.reshape(len(found), -1)[:, :count]
        return np.hstack([found, own]).take(range(count), axis=1, mode="wrap")

    def noise(self, words: int) -> Ints:
        """Return a frame of random cells."""
        return self.frame(self.cells(math.prod(shape := self.shape(words))), shape)

    def extremes(self) -> list[Ints]:
        """Return jumps and plateaus at the ends of the range, where sums are largest.

        If a cell can have a fault, there are also calm frames with one cell that may have one.
        """
        corners, frames = self._corners(), []
        odd = np.indices(self.shape(8)).sum(axis=0) % 2
        for row in corners:
            for even_cell, odd_cell in itertools.product([row.argmin(), row.argmax()], repeat=2):
                frames.append(self.frame(corners[:, np.where(odd, odd_cell, even_cell)], odd.shape))
        for cell in self.drawn(_FAULTY_FRAMES * bool(self._rule.cell.faults)).T:
            cells = self._rule.lattice.rows(calm := self.calm(1)).reshape(len(cell), -1).copy()
            cells[:, self.random.integers(cells.shape[1])] = cell
            frames.append(cells.reshape(calm.shape))
        shape = self.shape(32)
        drawn = (self.random.choice(corners, math.prod(shape), axis=1) for _ in range(3))
        return frames + [self.frame(cells, shape) for cells in drawn]

    def calm(self, steps: int) -> Ints:
        """Return a frame that is likely to survive.

        In 1-D, each half of it is long enough to keep other cells from reaching a boundary.
        """
        return self._stretched(self._pattern(steps), self._calm_shape(steps))

    def surviving(self, frame: Ints, steps: int) -> Iterator[Ints]:
        """Yield ``frame``, or as much of it as survives ``steps`` steps, or nothing."""
        if not self.failure(frame, steps):
            yield frame
        elif not self.failure(shielded := self._shielded(frame, steps), steps):
            yield shielded
        else:
            yield from self._mended(frame, steps)

    def failure(self, frame: Ints, steps: int) -> StateError | None:
        """Return the error that stops the golden model within ``steps`` steps, if there is one."""
        if not self.scheme.stays_in_range:
            try:
                self.scheme.advance(frame, steps)
            except StateError as error:
                return error
        return None

    def _shielded(self, frame: Ints, steps: int) -> Ints:
        """Keep the frame's own cells away from the boundaries, where mass may pile up."""
        calm, reach = self.calm(steps), self._reach(steps)
        if not self.design.cells:
            before, after = np.split(calm, 2, axis=-1)
            return np.concatenate([before, frame, after], axis=-1)
        inner: Any = (..., *[slice(reach, -reach)] * len(self.design.cells))
        if not frame[inner].size:
            return frame
        calm[inner] = frame[inner]
        return calm

    def _mended(self, frame: Ints, steps: int) -> Iterator[Ints]:
        """Move cells halfway to a calm state until the frame survives, and yield it if it does.

        The cells around each failure are moved first, and in the end all of them.
        """
        shape = frame.shape[-len(self.design.boundaries) :]
        calm, frame = self._stretched(self._pattern(steps), shape), frame.copy()
        failures = np.zeros(shape, np.int64)
        local_tries = min(4 * failures.size + 40, _MENDING_UPDATES // (failures.size * steps))
        for attempt in range(local_tries + _HALVINGS):
            if (error := self.failure(frame, steps)) is None:
                yield frame
                return
            failures[error.cell] += 1
            reach = failures[error.cell] if attempt < local_tries else max(shape)
            around = zip(np.ravel(error.cell), shape, strict=True)
            near = (
                ...,
                *np.ix_(
                    *(np.unique(np.arange(-reach, reach + 1) % n + at) % n for at, n in around)
                ),
            )
            frame[near] = calm[near] + np.fix((frame[near] - calm[near]) / 2).astype(np.int64)

    def _calm_pattern(self, steps: int) -> Ints:
        """Return the spec's own data if that survives, or else plateaus that do."""
        levels = np.array([_some_levels(part) for part in self._rule.lattice.parts]).T
        pairs = zip(levels, levels, strict=True)
        if not self.design.cells:
            pairs = itertools.product(levels, repeat=2)  # type: ignore[assignment]
        axes = [1] * (len(self.design.boundaries) - 1)
        plateaus = (np.column_stack(pair).reshape(-1, *axes, 2) for pair in pairs)
        for pattern in itertools.chain([self.q0_rows], plateaus):
            if not self.failure(self._stretched(pattern, self._calm_shape(steps)), steps):
                return pattern
        return self.q0_rows

    def _calm_shape(self, steps: int) -> tuple[int, ...]:
        return self.shape(2 * max(-(-self._reach(steps) // self.design.lanes), 2))

    def _reach(self, steps: int) -> int:
        """Return a distance in cells that nothing can cross in so many steps."""
        return self._rule.reach * steps + 1

    def _stretched(self, rows: Ints, shape: tuple[int, ...]) -> Ints:
        both = zip(rows.shape[1:], shape, strict=True)
        picks = (np.linspace(0, old - 1, new).round().astype(np.int64) for old, new in both)
        return self._rule.lattice.state(rows[np.ix_(np.arange(len(rows)), *picks)])

    def _corners(self) -> Ints:
        """Return cells with no fault, at and beside zero and the ends of each row's range."""
        parts, admissible = self._rule.lattice.parts, self.cells(2000)
        ends = (
            np.clip([p.q_min, p.q_min + 1, -1, 0, 1, p.q_max - 1, p.q_max], p.q_min, p.q_max)
            for p in parts
        )
        tried = np.array([self.random.permutation(row.repeat(len(parts) ** 2)) for row in ends])
        outermost = admissible[
            :, np.concatenate([admissible.argmin(axis=1), admissible.argmax(axis=1)])
        ]
        return np.hstack([tried[:, self._rule.admissible(tried)], outermost])

    def drawn(self, count: int) -> Ints:
        """Return cells from the whole range. Some are spread by magnitude, to find small values."""
        rows = []
        for part in self._rule.lattice.parts:
            signs = self.random.choice([-1, 1], count)
            sizes = np.exp(self.random.uniform(0, np.log(part.size), count)).astype(np.int64)
            small = part.quantise(0) + signs * (sizes - 1)
            usable = (
                (self.random.random(count) < 0.5) & (small >= part.q_min) & (small <= part.q_max)
            )
            rows.append(
                np.where(usable, small, self.random.integers(part.q_min, part.q_max + 1, count))
            )
        return np.array(rows, dtype=np.int64)


def _some_levels(part: Lattice) -> Ints:
    return np.append(part.quantise(0), np.linspace(part.q_min, part.q_max, 17).astype(np.int64))

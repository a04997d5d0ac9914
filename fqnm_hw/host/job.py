"""A run as a job machine holds it: its grid, its series, its taps and its parameters."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ..golden.arrays import Ints
from ..golden.errors import FitError
from ..golden.pacing import Taken
from ..golden.solver import Scheme
from ..rtl_gen.job.design import (
    ADDRESS_BITS,
    BANDS,
    GHOST_ENTRIES,
    INDEX,
    MOST_MARGIN,
    SIZE_BITS,
    SUM_BITS,
    TIME_BITS,
    JobDesign,
)
from .ghost_table import GhostTable, Unshared
from .packing import packed, unpacked
from .session import VALUES, Words, pieces
from .terms import terms_of

# Rows are counted on past the grid's end, to empty the line buffers.
_MOST_CELLS = 2**SIZE_BITS - 256
_MOST_LOG_WORDS = 2**20
# The ghost cells are worked out for about this many values at a time.
_VALUES_AT_ONCE = 2**22


class Job:
    """The state ``q`` of a ``scheme``, to be taken through some ``steps``, in so many ``words``.

    The grid is padded with ghost cells. Memory has its two buffers, its steady rows, a window of
    the series, and the log. The series of each stride follows that of the next longer one.
    Raises ``FitError`` if the machine cannot hold it.
    """

    def __init__(
        self,
        design: JobDesign,
        scheme: Scheme,
        q: Ints,
        steps: range,
        words: int,
        known: Sequence[Unshared] = (),
    ) -> None:
        assert {*scheme.rule.accumulators} <= {*design.rule.accumulators}
        self.design, self.scheme, self.steps = design, scheme, steps
        self._rows, radius = scheme.rule.lattice.rows(q), scheme.rule.radius
        counts, pads = self._rows.shape[1:], [radius * (not x) for x in design.periodic[::-1]]
        self._inside = tuple(slice(pad, pad + n) for pad, n in zip(pads, counts, strict=True))
        self.shape = tuple(n + 2 * pad for pad, n in zip(pads, counts, strict=True))
        cells, (written, steady) = math.prod(self.shape), design.planes
        self.buffers, self.steady = (0, cells * written), 2 * cells * written
        self.series = self.steady + cells * steady
        if min(counts) < (reach := scheme.rule.reach) or (design.lag and max(counts) > _MOST_CELLS):
            raise FitError(f"a board takes grids of {reach} to {_MOST_CELLS:,} cells a side")
        _require(self.series, words)

        self._ghosts = GhostTable(scheme, counts, steps, design.ghost, known)
        wrapped = [n // reach for n, pad in zip(counts, pads, strict=True) if not pad]
        self.depth = min([self._deepest(), *wrapped])
        self.halo = self.depth * reach
        self._lay_out_series_and_log(words)
        bands = BANDS - 2 * MOST_MARGIN
        self.band_shift = ((self.shape[0] - 1) // bands).bit_length() * design.skips
        self.tallies = sum(isinstance(tap.row, str) for tap in scheme.taps)
        self.terms, index, lengths = terms_of(design, scheme.taps, counts, self.depth)
        self.term_counts = np.pad(lengths, [(pad, pad) for pad in pads])
        self._fields = self._padded(index)
        whole = packed(design, self._fields, design.cell).reshape(cells, -1)
        self.planes = np.hsplit(whole, [written * VALUES])

    def _deepest(self) -> int:
        """Return the most steps in a pass, each of which needs its own sums and ghost cells."""
        design, taps, ghosts = self.design, len(self.scheme.taps), self._ghosts.count
        if taps > design.sums or ghosts >= GHOST_ENTRIES:
            raise FitError(
                f"a board has room for {design.sums} readings in a step, and {GHOST_ENTRIES - 1} "
                f"ghost cells that differ and change. This run has {taps} and {ghosts}. Use fewer "
                "gauges, or sides that vary less along their length."
            )
        in_tables = design.sums // max(taps, 1), (GHOST_ENTRIES - 1) // max(ghosts, 1)
        return min(design.depth, design.strip // (4 * design.rule.reach), *in_tables)

    def _lay_out_series_and_log(self, words: int) -> None:
        """The series may have half of the words that are left."""
        design, steps, longest = self.design, self.steps, 2**self.scheme.rule.doublings
        ghost_words = self._ghosts.count * design.words(design.ghost)
        self.record_words = design.words(design.rule.inputs) + ghost_words
        self.log_words = max(-(-len(self.scheme.taps) * self.depth // 2), 1)
        each_longest = self.record_words * (2 * longest - 1)
        _require(self.series + 2 * max(each_longest, 2 * self.log_words), words)
        needed = -(-steps.stop // longest) - steps.start // longest
        held = max(min(needed, (words - self.series) // 2 // max(each_longest, 1)), 1)
        self.longest, self.window = longest, longest * held
        self.log = self.series + each_longest * held
        self.log_limit = min(words, self.log + _MOST_LOG_WORDS) - 2 * self.log_words

    def _padded(self, index: Ints) -> dict[str, Ints]:
        """Return the ``q`` of each row with its ghost cells, and the index of terms or entries."""
        rule, ghosts, at = self.scheme.rule, self._ghosts, 0
        grid = np.zeros((len(rule.rows) + 1, *self.shape), np.int64)
        grid[:, *self._inside] = [*self._rows, index]
        for axis, end in ghosts.sides:
            place = [*self._inside]
            place[-1 - axis] = slice(-rule.radius, None) if end else slice(rule.radius)
            layer = np.moveaxis(grid[:, *place], -1 - axis, 0)
            cells = slice(at, at := at + layer[0, 0].size)
            values = np.vstack([ghosts.first[:, cells], ghosts.entries[cells]])
            layer[...] = values.reshape(layer.shape[1:])
        return dict(zip((*rule.rows, INDEX), grid, strict=True))

    def state(self, inputs: Ints | None) -> Ints:
        """Return the scheme's state from the first plane, and the last step's inputs."""
        rule, cells = self.scheme.rule, self.planes[0].reshape(*self.shape, -1)[self._inside]
        new = unpacked(self.design, cells, self.design.changing)
        new |= zip(rule.inputs, () if inputs is None else inputs, strict=False)
        rows = self._rows.copy()
        for number, row in enumerate(rule.rows):
            rows[number] = new.get(row, rows[number])
        return rule.lattice.state(rows)

    def awake(self, q: Ints | None = None) -> Any:
        """Return the padded grid's cells that are awake or may wake alone, at first or in q."""
        rule, found = self.scheme.rule, np.ones(self.shape, bool)
        if not (self.design.skips and rule.awake) or rule.awake.inputs.keys() & rule.inputs:
            return found
        rows = [self._fields[row] for row in rule.rows] if q is None else q
        (awake,) = rule.awake.evaluate(rule.levels(rows))[0].values()
        if q is not None:
            return np.pad(awake > 0, rule.radius)
        found[self._inside] = False
        return (awake > 0) | found & (self._fields[INDEX] > 0)

    def bands(self, awake: Any) -> tuple[Ints, Ints]:
        """Return the first and the end of the cells that are awake, in each band of rows."""
        awake = np.logical_or.reduceat(awake, range(0, len(awake), 2**self.band_shift))
        first, end = awake.argmax(axis=1), awake.shape[1] - awake[:, ::-1].argmax(axis=1)
        return np.where(awake.any(axis=1), first, 2**SIZE_BITS - 1), end * awake.any(axis=1)

    def records(self, doublings: int, first: int, done: int) -> Iterator[tuple[int, Words]]:
        """Yield the addresses and words of a stride's series, after ``done`` in a window."""
        design, rule, stride = self.design, self.scheme.rule, 2**doublings
        if not (self.record_words or self._ghosts.driven_cells):
            return
        count = min(first + self.window, self.steps.stop) // stride - done // stride
        at_once = max(_VALUES_AT_ONCE // (len(rule.rows) * max(self._ghosts.driven_cells, 8)), 1)
        for start, length in pieces(done // stride, count, at_once):
            steps, inputs = np.arange(start, start + length), self.scheme.strided(stride).inputs
            ghosts = zip(rule.rows, self._ghosts.series(stride, steps).swapaxes(0, 1), strict=True)
            parts = [packed(design, dict(ghosts), design.ghost).reshape(length, -1)]
            if inputs:
                fed = dict(zip(rule.inputs, inputs(steps), strict=True))
                parts.insert(0, packed(design, fed, design.rule.inputs))
            record = (self.window - first) // stride + start - self.window // self.longest
            yield self.series + record * self.record_words, np.hstack(parts).reshape(-1, VALUES)

    def strips(self) -> tuple[int, int, int]:
        """Return the first x, the end, and the width of a strip. None is cut among ghost cells."""
        reach, width = self.halo * self.design.periodic[0], self.design.strip
        length, radius = self.shape[-1] + 2 * reach, self.scheme.rule.radius
        while width < length and 0 < (length - width) % (width - 2 * self.halo) < radius:
            width -= 1
        return -reach, length - reach, width

    def parameters(
        self, progress: Mapping[str, int], until: int, first: int, least_doublings: int
    ) -> list[int]:
        """Return the values that take the job from its ``progress`` until a time, or just past it.

        The series' window begins at ``first``, and has no stride of fewer than ``least_doublings``.
        """
        design, (first_x, end_x, strip) = self.design, self.strips()
        size_y, reach = self.shape[0] if design.lag else 1, self.halo * any(design.periodic[1:])
        fields = {name: node.settings[0] for name, node in design.settings.items()} | {
            "progress": {**progress, "log": self.log},
            "first_buffer": self.buffers[0],
            "second_buffer": self.buffers[1],
            "steady": self.steady,
            "series": (self.series - self.window // self.longest * self.record_words)
            % 2**ADDRESS_BITS,
            "series_origin": (self.window - first) % 2**TIME_BITS,
            "log_limit": self.log_limit,
            "until": min(until, first + self.window),
            "end": self.steps.stop,
            "least_doublings": least_doublings,
            "most_doublings": self.scheme.rule.doublings,
            "first_x": first_x,
            "end_x": end_x,
            "size_x": self.shape[-1],
            "first_y": -reach,
            "end_y": size_y + reach,
            "size_y": size_y,
            "strip": strip,
            "pitch": strip - 2 * self.halo,
            "ghosts": self._ghosts.count,
            "has_tallies": bool(self.tallies),
        }
        own = "band_shift", "halo", "depth", "record_words", "log_words"
        bits = design.parameters.const(fields | {x: getattr(self, x) for x in own}).as_bits()
        return [bits >> at & 0xFFFFFFFF for at in range(0, design.parameters.size, 32)]

    def taken(self, log: Words) -> Iterator[Taken]:
        """Yield the steps that some passes have logged, with their readings."""
        taps, halves = len(self.scheme.taps), log.view("<i8").reshape(-1, 2 * self.log_words)
        sums = halves << 64 - SUM_BITS >> 64 - SUM_BITS
        passes = zip(*(halves[:, :2] >> SUM_BITS).T.tolist(), sums, strict=True)
        for doublings, alike in itertools.groupby(passes, lambda each: each[1]):
            parts = (
                x[: taps * self.depth].reshape(taps, self.depth).T[:count] for count, _, x in alike
            )
            yield Taken(np.vstack([*parts]), 2**doublings)


def _require(needed: int, words: int) -> None:
    if needed > words:
        raise FitError(
            f"the job needs {-(-needed // 2**16):,} MB, and the board can use {words // 2**16}. "
            "Use fewer cells, or a board with more."
        )

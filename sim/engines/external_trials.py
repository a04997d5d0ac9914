"""The runs that test an engine on external memory, and what each should give."""

import math
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from fqnm_hw.golden.arrays import Ints
from fqnm_hw.golden.errors import FqnmWarning, StateError
from fqnm_hw.rtl_gen.driven import driven_by, places_of
from fqnm_hw.rtl_gen.engines.external.axi import ADDRESS_BITS, MAX_DATA_BITS, MOST_BEATS, PAGE_BYTES
from fqnm_hw.rtl_gen.engines.external.external_design import USUAL_LATENCY, ExternalDesign

from ..scenarios import pass_lengths
from ..states.source import StateSource
from .judging import Trial, Trials
from .orders import MemoryOrder

# The simulator takes a few thousand clocks a second, so this is some seconds of a run.
_SHORT_RUN = 40_000
# `synth` simulates a pass for about a minute at most, and `verify` a run for some minutes.
_LONGEST_PASS, _LONGEST_RUN = 200_000, 1_000_000
_STALL = 0.3
# Longer than the reader can look ahead, so that its FIFO runs dry.
_LONG_LATENCY = 700
# A bus of 32 bits before a DDR3 controller's 128, and the most that an engine takes.
_GRAINS = 4, MOST_BEATS
# These fill every queue, and so must have a small grid.
_CHOKING, _MOST_CHOKED_WORDS = 0.97, 100


@dataclass(frozen=True)
class MemoryTrial(Trial):
    """A trial that also checks the buffers' addresses, and the memory's traffic."""

    design: ExternalDesign
    order: MemoryOrder

    def changed(self, **changes: Any) -> "MemoryTrial":
        return replace(self, order=replace(self.order, **changes))

    def due(self, record: dict[str, Any]) -> dict[str, Any]:
        design, order, (grid, spare, ghosts) = self.design, self.order, self.order.addresses
        if len(pass_lengths(self.steps, design.core.stages)) % 2:
            grid, spare = spare, grid
        ghosts += self.steps * design.manifest.ghost_cells * design.word_bytes
        due = super().due(record)
        due |= {"steps": self.steps, "addresses": [grid, spare, ghosts], "unanswered": 0}
        # The sums change only when a pass ends.
        if not self.steps:
            del due["after"]
        if not self.steps or record["stopped_at"]:
            del due["before"]
        if not (self.flags or order.stop_after) and order.grain == 1:
            due["bytes"] = design.traffic(self.steps)
        return due


class ExternalTrials(Trials):
    """Runs on the spec's grid and on others, and runs that must fail."""

    _design: ExternalDesign

    @property
    def _steps(self) -> int:
        """A full pass and a short one, so that both buffers are read and written."""
        return self._design.core.stages + 1

    def every(self, steps: int) -> list[Trial]:
        own = []
        if (clocks := self._design.clocks(steps)) <= _LONGEST_RUN:
            own = [self.problem(steps)]
            if own[0].flags:
                # The spec's own run must not fail, and the model's error says why it does.
                self._design.core.scheme.advance(self._q0, steps)
        else:
            message = (
                f"the whole run is {clocks:,} clocks, which is too long to simulate. The same "
                "Verilog is checked on smaller grids, since it takes the size at run time."
            )
            warnings.warn(message, FqnmWarning, stacklevel=3)
        return [*self.failures(), *self.other_grids(), *own]

    def rated(self, steps: int) -> tuple[Trial, float | None]:
        if self._design.clocks(self._design.core.stages) > _LONGEST_PASS:
            return self.one_word(), self._design.updates_per_clock
        return super().rated(steps)

    def problem(self, steps: int, stall: float = 0) -> MemoryTrial:
        """Return the spec's own run. The memory pauses on a share ``stall`` of the clocks."""
        series = self._design.own_series(steps)
        return self._trial("the spec's run", self._q0, series, steps, stall=stall)

    def other_grids(self) -> Iterator[Trial]:
        """Yield runs on grids of other sizes, with the spec's data and with noise."""
        cuts, lanes = self._design.core.cuts, self._design.core.lanes
        cells = self._ragged()
        yield self._trial("three strips or more", *self._resized(cells))
        if self._is_short(cells):
            calm, series = self._resized(cells)
            core = self._design.core
            scheme = driven_by(core.scheme, cells if core.cells else (), series)
            whole = replace(core, scheme=scheme, cells=cells if core.cells else (), tiled=False)
            states = StateSource(whole, calm, self._random)
            noise = states.noise(cells[0] // lanes)
            yield self._trial("noise", noise, series)
            for q in (
                states.surviving(noise, self._steps) if states.failure(noise, self._steps) else ()
            ):
                yield self._trial("calmed noise", q, series)
            for grain in sorted({min(x, MAX_DATA_BITS // core.tdata_bits) for x in _GRAINS} - {1}):
                yield self.behind_a_converter(grain)
            yield from self._choked(cells)
        words, *others = (cut.length - cut.overhang for cut in cuts)
        if self._is_short(exact := (lanes * words, *others)):
            yield self._trial("one full tile", *self._resized(exact), latency=_LONG_LATENCY)
        yield self.one_word()

    def _choked(self, cells: tuple[int, ...]) -> Iterator[Trial]:
        """Yield runs on a memory that is seldom ready, at its highest addresses and its lowest."""
        trial = self._trial("a choked memory", *self._resized(cells), stall=_CHOKING)
        if trial.design.words <= _MOST_CHOKED_WORDS:
            base = min(trial.order.addresses) // PAGE_BYTES * PAGE_BYTES
            for first in (0, 2**ADDRESS_BITS - 256 * PAGE_BYTES):
                addresses = [each - base + first for each in trial.order.addresses]
                yield trial.changed(addresses=addresses, timeout=30 * trial.order.timeout)

    def one_word(self) -> MemoryTrial:
        """Return a run on the smallest grid, from a memory that answers at once."""
        return self._trial("one word", *self._resized(self._smallest()), latency=0)

    def behind_a_converter(self, grain: int) -> MemoryTrial:
        """Return a run on a memory whose words are ``grain`` times as wide as the bus."""
        trial = self._trial("behind a width converter", *self._resized(self._ragged()))
        return trial.changed(grain=grain, timeout=grain * trial.order.timeout)

    def failures(self) -> Iterator[Trial]:
        """Yield runs that must end in an error and keep their grid, and one that is stopped."""
        ragged = self._ragged()
        cells = ragged if self._is_short(ragged) else self._smallest()
        good = self._trial("", *self._resized(cells))
        design, run = good.design, good.order
        grid, spare, ghosts = run.addresses
        inside = int(self._random.integers(design.words)) * design.word_bytes

        def failing(name: str, *errors: str, **changes: Any) -> MemoryTrial:
            return replace(
                good.changed(name=name, **changes), q=run.q0, steps=0, flags=("ERROR", *errors)
            )

        if not good.flags:
            yield failing("an error on a read", "READ_ERROR", unreadable=grid + inside)
            yield failing("an error on a write", "WRITE_ERROR", unwritable=spare + inside)
            clocks = int(self._random.integers(40, design.clocks(run.steps)))
            yield good.changed(name="a stop", stop_after=clocks)
            slow = self._trial("a stop on a slow memory", *self._resized(cells), latency=200)
            yield slow.changed(stop_after=100)
        nearly = (design.words - 1) * design.word_bytes
        bad_setups = {
            "a size of 0": {"sizes": [*run.sizes[:-1], 0]},
            "a size beyond the address space": {"sizes": [*run.sizes[:-1], 2**31 + run.sizes[-1]]},
            "buffers that overlap": {"addresses": [grid, grid + nearly, ghosts]},
        }
        if nearly:
            bad_setups["a buffer past 4 GiB"] = {
                "addresses": [grid, 2**ADDRESS_BITS - nearly, ghosts]
            }
        if design.word_bytes > 1:
            bad_setups["a misaligned buffer"] = {"addresses": [grid, spare + 1, ghosts]}
        for name, changes in bad_setups.items():
            yield failing(name, "BAD_SETUP", **changes)
        yield replace(failing("no steps", steps=0), flags=())

        part, wrong = design.core.parts[0], run.q0.copy()
        if part.q_max + 1 < 1 << (design.core.component_bits - 1):
            wrong.reshape(len(design.core.parts), -1)[0, -1] = part.q_max + 1
            yield replace(failing("a q out of range", q0=wrong), q=wrong)

    def _trial(
        self,
        name: str,
        q0: Ints,
        series: Ints,
        steps: int | None = None,
        latency: int = USUAL_LATENCY,
        stall: float = _STALL,
    ) -> MemoryTrial:
        core, steps = self._design.core, self._steps if steps is None else steps
        design = replace(self._design, cells=q0.shape[: -len(core.cuts) - 1 : -1])
        timeout = 4 * design.clocks(steps, latency) * (1 + latency // 32) + 5000
        words = design.words, design.words, series[:, 0].size
        addresses = self._addresses([count * design.word_bytes for count in words])
        memory = asdict(design.manifest), list(design.sizes), addresses, latency
        order = MemoryOrder(name, q0, [series] * bool(series.size), steps, stall, timeout, *memory)

        scheme = driven_by(core.scheme, design.cells if core.cells else (), series)
        q, done = q0, 0
        for count in pass_lengths(steps, core.stages):
            try:
                q, done = scheme.advance(q, count, done), done + count
            except StateError:
                return MemoryTrial(design, order, q, done, ("ERROR",))
        return MemoryTrial(design, order, q, done)

    def _addresses(self, sizes: Sequence[int]) -> list[int]:
        """Place the buffers in any order, each a few words before a 4 KB boundary."""
        word, addresses = self._design.word_bytes, [0] * len(sizes)
        page = int(self._random.integers(1, (2**ADDRESS_BITS - 2 * sum(sizes)) // PAGE_BYTES - 16))
        for buffer in self._random.permutation(len(sizes)):
            addresses[buffer] = page * PAGE_BYTES - word * int(self._random.integers(1, 8))
            page += 2 * (sizes[buffer] // PAGE_BYTES) + 4
        return addresses

    def _smallest(self) -> tuple[int, ...]:
        return self._design.core.lanes, *[1] * (len(self._design.cells) - 1)

    def _ragged(self) -> tuple[int, ...]:
        """Return a grid whose last tiles are part full, with three tiles along x and two elsewhere.

        If that would take long to simulate, the other axes have only a part of one tile.
        """
        core = self._design.core
        sizes = [cut.length - cut.overhang + (cut.pitch + 1) // 2 for cut in core.cuts]
        along_x = core.lanes * (sizes[0] + core.cuts[0].pitch)
        if self._is_short((along_x, *sizes[1:])):
            return along_x, *sizes[1:]
        return along_x, *(min(cut.pitch, 2 * cut.halo + 1) for cut in core.cuts[1:])

    def _is_short(self, cells: tuple[int, ...]) -> bool:
        return replace(self._design, cells=cells).clocks(self._steps) <= _SHORT_RUN

    def _resized(self, cells: tuple[int, ...]) -> tuple[Ints, Ints]:
        """Return the spec's data and the start of its series, on a grid of another size."""
        design, series = self._design, self._design.own_series(self._steps)
        layers = [series[..., :0]]
        other = replace(design, cells=cells).sides
        for old, new, place in zip(design.sides, other, places_of(design.sides), strict=True):
            layer = series[..., place].reshape(*series.shape[:2], *old.counts[::-1])
            layers.append(
                _stretched(layer, new.counts).reshape(*series.shape[:2], math.prod(new.counts))
            )
        return _stretched(self._q0, cells), np.concatenate(layers, axis=-1)


def _stretched(values: Ints, cells: Sequence[int]) -> Ints:
    """Repeat or drop cells along each axis. The two ends stay, since they may mark a side."""
    for axis, count in enumerate(cells, 1):
        old = values.shape[-axis]
        picks = np.linspace(0, old - 1, count).round().astype(np.int64)
        picks[1:-1] = picks[1:-1].clip(min(1, old - 1), max(old - 2, 0))
        values = values.take(picks, axis=-axis)
    return values

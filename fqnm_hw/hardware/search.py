"""Find the fastest core that fits a device."""

import math
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

from ..golden.errors import FitError, InputError, ToolError
from ..problems.preparation import settle
from ..problems.problem import Problem
from ..rtl_gen.design import Design
from ..rtl_gen.external.design import ExternalDesign
from ..rtl_gen.synthesis.cluster import ClusterError
from ..rtl_gen.synthesis.devices import Device, Resources
from ..rtl_gen.synthesis.estimate import ResourceModel
from ..rtl_gen.synthesis.flow import Built
from ..rtl_gen.synthesis.jobs import Jobs
from ..rtl_gen.tiling import longest_tile
from ..rtl_gen.tools import Progress
from ..spec.schema import MAX_STAGES, Spec
from .capacity import refuse_if_too_wide
from .designs import given_tile, stream_core_of, tiled

_LANES = (1, 2, 4)
# A stage's line buffers hold the same bits however many lanes share them.
_GRID_LANES = (1, 2, 4, 8, 16)
# Routing slows, and then fails, as the fabric fills.
_FABRIC_SHARE = 0.85
# The buffers are sized before the chain is, for the tile that suits a halo of this many cells.
_USUAL_HALO = 8


@dataclass(frozen=True)
class Candidate:
    """The longest chain of one kind of stage, and what became of it if it was built."""

    spec: Spec
    design: Design
    predicted: Resources
    built: Built | None = None
    failure: str | None = None

    @property
    def label(self) -> str:
        chosen = self.spec.hardware
        multipliers = f", {chosen.dsp_lanes} on multipliers" if chosen.dsp_lanes else ""
        form = self.design.scheme.rule.form
        return f"{form}, {chosen.stages} stages of {chosen.lanes} lanes{multipliers}"

    @property
    def _external(self) -> ExternalDesign | None:
        return ExternalDesign(self.design, self.spec.grid.counts) if self.design.tiled else None

    @property
    def updates_per_clock(self) -> float:
        if self._external:
            return self._external.updates_per_clock
        cells, design = math.prod(self.spec.grid.counts), self.design
        clocks = max(cells // design.lanes + design.frame_gap, design.stages * design.ghost_cells)
        return cells * design.stages / clocks

    def clock_mhz(self, bandwidth: float | None) -> float:
        """Fmax, or the clock at which the stream takes all of ``bandwidth`` GB/s each way.

        With external memory, it is the clock at which reads and writes together take it all.
        """
        fmax = self.built.fmax_mhz if self.built and self.built.fmax_mhz else math.inf
        moved = self._external.bytes_per_clock if self._external else self.design.tdata_bits / 8
        return min(fmax, bandwidth * 1000 / moved if bandwidth else math.inf)

    def outcome(self, bandwidth: float | None) -> str:
        """Say in a few words what became of it."""
        if self.built is None:
            return "failed" if self.failure else "not built"
        if self.built.fmax_mhz is None:
            return "unrouted"
        clock = self.clock_mhz(bandwidth)
        return f"{clock:.0f} MHz, {clock * self.updates_per_clock / 1000:.2f} GCell/s"


@dataclass(frozen=True)
class Search:
    problem: Problem
    device: Device
    jobs: Jobs
    bandwidth: float | None
    progress: Progress

    def candidates(self) -> list[Candidate]:
        """One for each kind of stage that fits, the most promising first."""
        kinds = list(self._kinds())
        if kinds[0][1].cells:
            first = kinds[0][1]
            leanest = replace(kinds[-1][1], stages=1, lanes=first.lanes, cells=first.cells)
            refuse_if_too_wide(leanest, self.device, self.progress)
        self.progress(f"Calibrating the resource model on {len(kinds)} kinds of stage")
        sized = self.jobs.map(self._longest_chain, kinds)
        fitting = [found for found in sized if found.design.stages]
        if not fitting:
            least = min(sized, key=lambda c: len(c.predicted.exhausted(self.device.capacity)))
            lacking = " and ".join(least.predicted.exhausted(self.device.capacity))
            raise FitError(
                f"even one stage needs {lacking} on {self.device.name}. Use fewer bits, "
                'hardware.tables = "compact", or a larger device.'
            )
        return sorted(fitting, key=lambda c: (-self._promise(c), c.predicted.luts))

    def confirm(self, candidate: Candidate, seed: int) -> Candidate:
        self.progress(f"Building {candidate.label}")
        try:
            return replace(candidate, built=self.jobs.build(candidate.design, seed))
        except ClusterError:
            raise
        except (FitError, ToolError) as error:
            return replace(candidate, failure=str(error))

    def score(self, candidate: Candidate) -> float:
        """Of a built candidate: updates a microsecond, or a clock if there is no Fmax."""
        clock = candidate.clock_mhz(self.bandwidth)
        return candidate.updates_per_clock * (clock if self.device.routable else 1)

    def _promise(self, candidate: Candidate) -> float:
        typical_mhz = 60 if self.device.family == "ice40" else 170
        return candidate.updates_per_clock * min(typical_mhz, candidate.clock_mhz(self.bandwidth))

    def _kinds(self) -> Iterator[tuple[Spec, Design]]:
        spec, refusals = self.problem.spec, []
        asked = spec.hardware.tables
        forms = (self.problem.law.table_forms if asked == "auto" else ()) or (asked,)
        designs, adequate = {}, set()
        for form in forms:
            tabled = spec.replace(hardware={"tables": form, "lanes": None, "dsp_lanes": None})
            try:
                tuning = settle(tabled, for_hardware=True)
                design = stream_core_of(tuning.problem)
                design.rule  # noqa: B018 (raises if this form has no hardware)
                designs[form] = tabled, design
                adequate |= {form} if tuning.pilot.excess <= 1 else set()
            except InputError as refusal:
                refusals.append(refusal)
        if not designs:
            raise refusals[0]
        if adequate and not (spec.quantisation.bits or spec.quantisation.delta):
            # Each form has its own pilot, and a plain ROM may stop short of the width it needs.
            designs = {form: found for form, found in designs.items() if form in adequate}
        if len(designs) > 1 and self._fills_the_ram(designs["rom"][1]):
            del designs["rom"]
        kinds = list(self._widths(designs.values()))
        yield from self._tiled(kinds) if spec.hardware.memory == "external" else kinds

    def _widths(self, forms: Iterable[tuple[Spec, Design]]) -> Iterator[tuple[Spec, Design]]:
        for tabled, design in forms:
            for lanes in self._lane_counts():
                uses = design.rule.multiplies and self.device.capacity.dsps
                for dsp_lanes in sorted({0, lanes // 2, lanes}) if uses else [0]:
                    written = dsp_lanes if design.rule.multiplies else None
                    chosen = tabled.replace(hardware={"lanes": lanes, "dsp_lanes": written})
                    yield chosen, replace(design, lanes=lanes, dsp_lanes=written)

    def _tiled(self, kinds: list[tuple[Spec, Design]]) -> list[tuple[Spec, Design]]:
        """Give each kind one stage and its largest tile, and drop any that the bus cannot serve."""
        found, refusals = [], []
        for spec, design in kinds:
            cells, given = spec.grid.counts, given_tile(spec)
            longest = longest_tile(_USUAL_HALO, design.lanes, len(cells))
            # A small grid needs no more than its own width and its halos.
            least = 4 * design.lanes * design.scheme.rule.radius
            tile = [min(most, max(2 * n, least)) for most, n in zip(longest, cells, strict=True)]
            try:
                found.append(
                    (spec, tiled(replace(design, stages=1), cells, given + tile[len(given) :]))
                )
            except InputError as refusal:
                refusals.append(refusal)
        if not found:
            raise refusals[0]
        return found

    def _fills_the_ram(self, plain: Design) -> bool:
        """Whether a few plain ROMs would take it all, so that synthesising one is time lost."""
        bits = plain.parts[0].size * plain.rule.field_bits
        return 8 * bits > self.device.capacity.brams * self.device.block_ram_bits

    def _lane_counts(self) -> list[int]:
        """Two lanes share a ROM and a window. More pay only once the steps limit the chain."""
        (cells, *others), steps = self.problem.spec.grid.counts, self.problem.steps
        if self.problem.law.usual_lanes == 1:
            return [1]
        room = self.device.capacity.ffs // (12 * self.problem.lattice.parts[0].bits)
        counts = [lanes for lanes in (_GRID_LANES if others else _LANES) if cells % lanes == 0]
        if not self.bandwidth and len(counts) > 1:
            counts.remove(1)
        wider = (lanes for lanes in (3, 5, 8, 16, 32, 64) if cells % lanes == 0)
        return sorted({*counts, *(lanes for lanes in wider if lanes * steps <= room)})

    def _longest_chain(self, kind: tuple[Spec, Design]) -> Candidate:
        spec, design = kind
        model, capacity = ResourceModel(design, self.jobs.count), self.device.capacity
        luts, ffs = (int(_FABRIC_SHARE * total) for total in (capacity.luts, capacity.ffs))
        # A stage beyond the run's last step would have nothing to do.
        limit = min(self.problem.steps, MAX_STAGES)
        stages = model.most_stages(replace(capacity, luts=luts, ffs=ffs), limit)
        stages = stages or model.most_stages(capacity, 1)
        if design.tiled and stages:
            design = self._best_tiling(spec, design, stages)
            stages, spec = design.stages, spec.replace(hardware={"tile": design.tile})
        chosen = spec.replace(hardware={"stages": max(stages, 1)})
        return Candidate(chosen, replace(design, stages=stages), model.predict(max(stages, 1)))

    def _best_tiling(self, spec: Spec, design: Design, most_stages: int) -> Design:
        """A longer chain has a deeper halo, so beyond some length it is slower."""
        cells, options = spec.grid.counts, []
        with suppress(InputError):
            for stages in range(1, most_stages + 1):
                core = tiled(replace(design, stages=stages), cells, given_tile(spec), design.tile)
                options.append(Candidate(spec, core, self.device.capacity))
        return max(options, key=self._promise).design

"""Find the fastest core that fits a device, and the engine that ends one run soonest."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import astuple, dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..golden.errors import FitError, InputError, ToolError
from ..golden.progress import Progress
from ..problems.problem import Problem
from ..rtl_gen.design import Design
from ..rtl_gen.engines.on_chip.on_chip_design import run_clocks
from ..rtl_gen.engines.on_chip.on_chip_top import Engine
from ..rtl_gen.engines.shared.engine_design import EngineDesign
from ..rtl_gen.synthesis.build_jobs import BuildJobs
from ..rtl_gen.synthesis.cluster import ClusterError
from ..rtl_gen.synthesis.devices import Device, Resources
from ..rtl_gen.synthesis.estimate import QuickModel, ResourceModel
from ..rtl_gen.synthesis.netlist_count import count_netlist
from ..rtl_gen.synthesis.placers import is_roomy
from ..spec.schema import MAX_STAGES, Spec
from .candidate import Candidate
from .capacity import refuse_if_too_wide
from .designs import given_tile, tiled
from .kinds import Kind, Kinds

_NOTHING = Resources(0, 0, 0, 0)
# A chain that does not route is tried again at this share of its length.
_SHORTER = 0.8


class Sized(NamedTuple):
    """A kind of stage, a model of its resources, and the ``longest`` chain that this allows."""

    kind: Kind
    model: ResourceModel
    longest: Candidate


@dataclass(frozen=True)
class Search:
    """The steps of ``fit``: predict each kind's size, calibrate it with Yosys, build the best.

    A *chain* is a core's stages in series. ``bandwidth`` is in GB/s.
    """

    problem: Problem
    device: Device
    jobs: BuildJobs
    bandwidth: float | None
    progress: Progress

    def predicted(self) -> list[Sized]:
        """Size every kind of stage with no synthesis tool. The most promising come first."""
        kinds, found = Kinds(self.problem, self.device, self.bandwidth), []
        for kind in kinds.usual():
            found.append(sized := self._sized(kind, QuickModel(kind[1], self.device)))
            # Reserving a negative number lifts the limit on multiplier blocks.
            unlimited = self._most_stages(sized.model, replace(_NOTHING, dsps=-(2**30)))
            for other in kinds.with_fewer_multipliers(
                kind, sized.model, sized.longest.design.stages, unlimited
            ):
                found.append(self._sized(other, QuickModel(other[1], self.device)))
        return self._ranked(found)

    def calibrated(self, predicted: Sequence[Sized], count: int) -> list[Sized]:
        """Size the first ``count`` again with Yosys, and also the best for one run.

        Returns those that fit, the most promising first. If none does, the next few are tried.
        """
        if not predicted[0].longest.design.stages:
            self._refuse_if_too_wide(predicted)
        waiting, sized = list(predicted), list[Sized]()
        for_one_run = self._soonest(predicted)
        if for_one_run and (place := waiting.index(for_one_run[0])) >= count:
            waiting.insert(0, waiting.pop(place))
            count += 1
        while waiting and not any(each.longest.design.stages for each in sized):
            kinds, waiting = [each.kind for each in waiting[:count]], waiting[count:]
            numbered = partial(self._calibrated, of=len(kinds))
            sized += self.jobs.map(numbered, list(enumerate(kinds, 1)))
        if fitting := [each for each in sized if each.longest.design.stages]:
            return self._ranked(fitting)
        self._refuse_if_too_wide(predicted)
        lacks = (each.longest.predicted.exhausted(self.device.capacity) for each in sized)
        fewest = sorted(lacks, key=len)[0]
        raise FitError(
            f"even one stage needs {' and '.join(fewest)} on {self.device.name}. Use "
            'fewer bits, hardware.tables = "compact", or a larger device.'
        )

    def for_one_run(self, sized: Sequence[Sized]) -> Candidate | None:
        """Return the on-chip engine that takes the spec's run in the fewest clocks, if any fits."""
        found = self._soonest(sized)
        return found[1] if found else None

    def confirm(self, candidate: Candidate, seed: int) -> list[Candidate]:
        """Place and route a candidate, and shorter chains of its kind for as long as none fits.

        Returns each attempt. If a tool fails for another reason, a shorter chain would not help.
        """
        label, design = candidate.label, candidate.design
        self.progress(f"Building {label}")
        whole = EngineDesign(design, candidate.spec.grid.counts) if candidate.in_engine else design
        try:
            built = self.jobs.build(whole, seed, lambda line: self.progress(f"{line}: {label}"))
        except ClusterError:
            raise
        except (FitError, ToolError) as error:
            attempts = [replace(candidate, failure=str(error))]
            if isinstance(error, FitError) and (stages := int(_SHORTER * design.stages)):
                attempts += self.confirm(self._shortened(candidate, stages), seed)
            return attempts
        return [replace(candidate, built=built)]

    def _shortened(self, candidate: Candidate, stages: int) -> Candidate:
        spec, design = self._chain((candidate.spec, candidate.design), stages)
        before = candidate.design.stages
        used = Resources(*(n * design.stages // before for n in astuple(candidate.predicted)))
        return Candidate(spec, design, used, in_engine=candidate.in_engine)

    def score(self, candidate: Candidate) -> float:
        """Return a built candidate's cell updates a microsecond, or a clock if it is not routed."""
        clock = candidate.clock_mhz(self.bandwidth)
        return candidate.updates_per_clock * (clock if self.device.routable else 1)

    def _expected_rate(self, candidate: Candidate) -> float:
        """Estimate a candidate's cell updates a microsecond, from its family's typical clock."""
        if not candidate.design.stages:
            return 0
        typical_mhz = 60 if self.device.family == "ice40" else 200
        return candidate.updates_per_clock * min(typical_mhz, candidate.clock_mhz(self.bandwidth))

    def _ranked(self, sized: Sequence[Sized]) -> list[Sized]:
        return sorted(
            sized, key=lambda x: (-self._expected_rate(x.longest), self._routing_cost(x.longest))
        )

    def _routing_cost(self, candidate: Candidate) -> tuple[bool, bool, bool, int]:
        """Return a key that puts first, of two designs with one rate, that which routes faster.

        The multiplier blocks are in a row or three, so a lane that uses one has long wires. A
        distributed RAM takes a whole tile, so it pays only where the flip-flops would be crowded.
        """
        design, used = candidate.design, candidate.predicted
        is_crowded = not is_roomy(used, self.device)
        return bool(design.dsp_lanes), is_crowded, design.distributed_ram, used.luts

    def _refuse_if_too_wide(self, sized: Sequence[Sized]) -> None:
        leanest = min(sized, key=lambda each: (each.longest.predicted.brams, each.kind[1].lanes))
        refuse_if_too_wide(replace(leanest.kind[1], stages=1), self.device, self.progress)

    def _calibrated(self, numbered: tuple[int, Kind], of: int) -> Sized:
        number, kind = numbered
        self.progress(f"Calibrating the resource model with Yosys: kind of stage {number} of {of}")
        return self._sized(kind, ResourceModel(kind[1], self.jobs.count))

    def _sized(self, kind: Kind, model: ResourceModel) -> Sized:
        spec, design = self._chain(kind, self._most_stages(model))
        return Sized(kind, model, Candidate(spec, design, model.predict(max(design.stages, 1))))

    def _chain(self, kind: Kind, stages: int) -> Kind:
        """Return a kind with this many stages. A tiled core gets their tile, and may take fewer."""
        spec, design = kind
        if design.tiled and stages:
            design = self._best_tiling(spec, design, stages)
            stages, spec = design.stages, spec.replace(hardware={"tile": design.tile})
        return spec.replace(hardware={"stages": max(stages, 1)}), replace(design, stages=stages)

    def _most_stages(self, model: ResourceModel, reserved: Resources = _NOTHING) -> int:
        """Return the longest chain that fits beside what is ``reserved``.

        A chain leaves the router some room, but one stage alone may fill the device.
        """
        usual, whole = (
            Resources(*np.subtract(astuple(budget), astuple(reserved)).tolist())
            for budget in (self.device.usable, self.device.capacity)
        )
        # A stage beyond the run's last step would have nothing to do.
        limit = min(self.problem.steps, MAX_STAGES)
        return model.most_stages(usual, limit) or model.most_stages(whole, 1)

    def _best_tiling(self, spec: Spec, design: Design, most_stages: int) -> Design:
        """Return the fastest tiled core with up to ``most_stages`` stages.

        A longer chain has a deeper halo, so beyond some length it is slower.
        """
        cells, given, options = spec.grid.counts, given_tile(self.problem.spec), []
        with suppress(InputError):
            for stages in range(1, most_stages + 1):
                core = tiled(replace(design, stages=stages), cells, given, design.tile)
                options.append(Candidate(spec, core, self.device.capacity))
        return max(options, key=self._expected_rate).design

    def _soonest(self, sized: Sequence[Sized]) -> tuple[Sized, Candidate] | None:
        steps, engines = self.problem.steps, self._engines(sized)
        return min(
            engines, key=lambda x: (x[1].run_clocks(steps), self._routing_cost(x[1])), default=None
        )

    def _engines(self, sized: Sequence[Sized]) -> Iterator[tuple[Sized, Candidate]]:
        """Yield each kind's best chain for one run, with room left for the engine and its grid.

        On a short grid a longer chain only waits for itself, so the best may not be the longest.
        """
        steps, cells, overheads = self.problem.steps, self.problem.spec.grid.counts, {}
        memory = self.device.capacity.brams * self.device.block_ram_bits
        for each in sized:
            _, design = each.kind
            if design.tiled or math.prod(cells) * design.cell_bits > memory:
                continue
            engine, size = EngineDesign(design, cells), (design.lanes, design.cell_bits)
            if size not in overheads:
                # One stage turns a ring by part of a word, which splits the grid over two RAMs.
                alone = Engine(EngineDesign(replace(design, stages=1), cells))
                overheads[size] = np.ceil(count_netlist(alone, self.device)["top"]).astype(int)
            if most := self._most_stages(each.model, Resources(*overheads[size].tolist())):
                stages = min(range(1, most + 1), key=lambda n: run_clocks(engine, steps, n))
                used = Resources(*(overheads[size] + astuple(each.model.predict(stages))).tolist())
                yield each, Candidate(*self._chain(each.kind, stages), used, in_engine=True)

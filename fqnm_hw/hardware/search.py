"""Find the fastest core that fits a device, and the engine that ends one run soonest."""

import math
from collections.abc import Sequence
from dataclasses import astuple, dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..golden.errors import FitError, ToolError
from ..golden.progress import Progress
from ..problems.problem import Problem
from ..rtl_gen.engines.on_chip.on_chip_design import OnChipDesign
from ..rtl_gen.engines.shared.engine_design import Assembly
from ..rtl_gen.synthesis.build_jobs import BuildJobs
from ..rtl_gen.synthesis.cluster import ClusterError
from ..rtl_gen.synthesis.devices import Device, Resources
from ..rtl_gen.synthesis.estimate import QuickModel, ResourceModel
from ..rtl_gen.synthesis.netlist_count import count_netlist
from ..rtl_gen.synthesis.placers import is_roomy
from ..spec.schema import MAX_STAGES
from .candidate import NOTHING, Candidate
from .capacity import refuse_if_too_wide
from .kinds import Kinds

# A chain that does not route is tried again at this share of its length.
_SHORTER = 0.8


class Sized(NamedTuple):
    """A kind of stage, a model of its resources, and the ``longest`` chain that this allows."""

    kind: Candidate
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
            found.append(sized := self._sized(kind, QuickModel(kind.assembly, self.device)))
            # Reserving a negative number lifts the limit on multiplier blocks.
            unlimited = self._most_stages(sized.model, replace(NOTHING, dsps=-(2**30)))
            for other in kinds.with_fewer_multipliers(
                kind, sized.model, sized.longest.design.stages, unlimited
            ):
                found.append(self._sized(other, QuickModel(other.assembly, self.device)))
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
        try:
            built = self.jobs.build(
                candidate.assembly, seed, lambda line: self.progress(f"{line}: {label}")
            )
        except ClusterError:
            raise
        except (FitError, ToolError) as error:
            attempts = [replace(candidate, failure=str(error))]
            if isinstance(error, FitError) and (stages := int(_SHORTER * design.stages)):
                attempts += self.confirm(self._shortened(candidate, stages), seed)
            return attempts
        return [replace(candidate, built=built)]

    def _shortened(self, candidate: Candidate, stages: int) -> Candidate:
        chain, before = self._chain(candidate, stages), candidate.design.stages
        used = (n * chain.core.stages // before for n in astuple(candidate.predicted))
        return Candidate(candidate.tabled, chain, Resources(*used))

    def score(self, candidate: Candidate) -> float:
        """Return a built candidate's cell updates a microsecond, or a clock if it is not routed."""
        routed = self.device.routable
        return candidate.rate(self.bandwidth) if routed else candidate.assembly.updates_per_clock

    def _expected_rate(self, candidate: Candidate) -> float:
        """Estimate a candidate's cell updates a microsecond, from its family's typical clock."""
        return candidate.rate(self.bandwidth, 60 if self.device.family == "ice40" else 200)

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
        leanest = min(
            sized, key=lambda each: (each.longest.predicted.brams, each.kind.design.lanes)
        )
        refuse_if_too_wide(leanest.kind.assembly.with_core(stages=1), self.device, self.progress)

    def _calibrated(self, numbered: tuple[int, Candidate], of: int) -> Sized:
        number, kind = numbered
        self.progress(f"Calibrating the resource model with Yosys: kind of stage {number} of {of}")
        return self._sized(kind, ResourceModel(kind.assembly, self.jobs.count))

    def _sized(self, kind: Candidate, model: ResourceModel) -> Sized:
        chain = self._chain(kind, self._most_stages(model))
        predicted = model.predict(max(chain.core.stages, 1))
        return Sized(kind, model, Candidate(kind.tabled, chain, predicted))

    def _chain(self, kind: Candidate, most_stages: int) -> Assembly:
        """Return the fastest of a kind with up to this many stages, which may be none."""
        chains = (Candidate(kind.tabled, each) for each in kind.assembly.chains(most_stages))
        best = max(chains, key=self._expected_rate, default=None)
        return best.assembly if best else kind.assembly.with_core(stages=0)

    def _most_stages(self, model: ResourceModel, reserved: Resources = NOTHING) -> int:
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

    def _soonest(self, sized: Sequence[Sized]) -> tuple[Sized, Candidate] | None:
        """Return the kind and the engine that take one run in the fewest clocks, if any fits.

        On a short grid a longer chain only waits for itself, so the best may not be the longest.
        """
        steps, cells, overheads, found = self.problem.steps, self.problem.spec.grid.counts, {}, []
        memory = self.device.capacity.brams * self.device.block_ram_bits
        for each in sized:
            core = each.kind.design
            if each.kind.assembly.engine or math.prod(cells) * core.cell_bits > memory:
                continue
            engine, size = OnChipDesign(core, cells), (core.lanes, core.cell_bits)
            if size not in overheads:
                # One stage turns a ring by part of a word, which splits the grid over two RAMs.
                alone = count_netlist(engine.with_core(stages=1).top(), self.device)["top"]
                overheads[size] = np.ceil(alone).astype(int)
            if most := self._most_stages(each.model, Resources(*overheads[size].tolist())):
                clocks, stages = min((engine.clocks(steps, n), n) for n in range(1, most + 1))
                used = Resources(*(overheads[size] + astuple(each.model.predict(stages))).tolist())
                best = Candidate(each.kind.tabled, engine.with_core(stages=stages), used)
                found.append(((clocks, self._routing_cost(best)), each, best))
        return min(found, key=lambda x: x[0])[1:] if found else None

"""The kinds of stage that a search chooses among: table forms, lanes, multipliers and RAMs."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace

from ..golden.errors import InputError
from ..problems.preparation import settle
from ..problems.problem import Problem
from ..rtl_gen.blocks.rom import Rom
from ..rtl_gen.design import Design
from ..rtl_gen.synthesis.devices import Device
from ..rtl_gen.synthesis.estimate import ResourceModel
from .candidate import Candidate
from .designs import ENGINES, given_tile, stream_core_of

_LANES = (1, 2, 4)
# A stage's line buffers hold the same bits however many lanes share them.
_GRID_LANES = (1, 2, 4, 8, 16)
_BUDGETS_TRIED = 3


@dataclass(frozen=True)
class Kinds:
    """Lists the kinds of stage that are worth trying for a problem on a device.

    Each is a candidate whose count of stages is still to be chosen. A limit on the ``bandwidth``
    makes fewer lanes worth trying.
    """

    problem: Problem
    device: Device
    bandwidth: float | None

    def usual(self) -> list[Candidate]:
        """Return each table form with each count of lanes, and of lanes on multiplier blocks."""
        spec, refusals = self.problem.spec, []
        asked = spec.hardware.tables
        forms = (self.problem.law.flux.table_forms if asked == "auto" else ()) or (asked,)
        designs, adequate = {}, set()
        for form in forms:
            tabled = spec.replace(hardware={"tables": form, "lanes": None, "dsp_lanes": None})
            try:
                tuning = settle(tabled, for_hardware=True)
                design = stream_core_of(tuning.problem.in_hardware)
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
        engine, kinds, refusals = ENGINES[spec.hardware.memory], [], []
        for tabled, design in designs.values():
            for core in self._widths(design):
                try:
                    assembly = engine.to_search(core, spec.grid.counts, given_tile(spec))
                    kinds.append(Candidate(tabled, assembly))
                except InputError as refusal:
                    refusals.append(refusal)
        if not kinds:
            raise refusals[0]
        return kinds

    def _widths(self, design: Design) -> Iterator[Design]:
        for lanes in self._lane_counts():
            on_blocks = sorted({0, lanes // 2, lanes}) if self.device.capacity.dsps else [0]
            choices = on_blocks if design.rule.multiplies else [None], self._ram_choices(design)
            for dsp_lanes, in_ram in itertools.product(*choices):
                yield replace(design, lanes=lanes, dsp_lanes=dsp_lanes, distributed_ram=in_ram)

    def _ram_choices(self, design: Design) -> list[bool]:
        """Return the settings of ``distributed_ram`` that are worth trying."""
        asked = self.problem.spec.hardware
        if "distributed_ram" in asked.model_fields_set or design.rule.policy.distributed_ram:
            return [asked.distributed_ram]
        # A 1-D core with plain tables has no delay that is long enough for a distributed RAM.
        is_short = not design.cells and design.rule.lookups[0].latency <= Rom.latency
        return [False, True] if self.device.has_distributed_ram and not is_short else [False]

    def _fills_the_ram(self, plain: Design) -> bool:
        """Whether eight plain ROMs would overfill the block RAM, so that none is worth trying."""
        bits = plain.parts[0].size * plain.rule.field_bits
        return 8 * bits > self.device.capacity.brams * self.device.block_ram_bits

    def _lane_counts(self) -> list[int]:
        """Return the numbers of lanes that are worth trying.

        Two lanes share a ROM and a window. More pay only once the run's steps limit the number of
        stages.
        """
        (cells, *others), steps = self.problem.spec.grid.counts, self.problem.steps
        if self.problem.law.flux.usual_lanes == 1:
            return [1]
        most_updates = self.device.capacity.ffs // (12 * self.problem.lattice.parts[0].bits)
        counts = [lanes for lanes in (_GRID_LANES if others else _LANES) if cells % lanes == 0]
        if not self.bandwidth and len(counts) > 1:
            counts.remove(1)
        wider = (lanes for lanes in (3, 5, 8, 16, 32, 64) if cells % lanes == 0)
        return sorted({*counts, *(lanes for lanes in wider if lanes * steps <= most_updates)})

    def with_fewer_multipliers(
        self, kind: Candidate, model: ResourceModel, fitting: int, most: int
    ) -> Iterator[Candidate]:
        """Yield kinds with fewer multiplier blocks, for chains of more than ``fitting`` stages.

        ``most`` is the longest chain that the rest of the device has room for.
        """
        design, blocks = kind.design, kind.design.rule.blocks
        if design.multipliers is not None or not (blocks and self.device.capacity.dsps):
            return
        lengths = {
            fitting + -(-(most - fitting) * n // _BUDGETS_TRIED)
            for n in range(1, _BUDGETS_TRIED + 1)
        }
        needs = (model.predict(stages).dsps for stages in lengths if stages > fitting)
        for budget in sorted({blocks * self.device.capacity.dsps // need for need in needs}):
            yield replace(kind, assembly=kind.assembly.with_core(multipliers=budget))

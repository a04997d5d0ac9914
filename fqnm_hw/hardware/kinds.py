"""The kinds of stage that a search chooses among: table forms, lanes, multipliers and RAMs."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

from ..golden.errors import InputError
from ..problems.preparation import settle
from ..problems.problem import Problem
from ..rtl_gen.blocks.rom import Rom
from ..rtl_gen.design import Design
from ..rtl_gen.synthesis.devices import Device
from ..rtl_gen.synthesis.estimate import ResourceModel
from ..rtl_gen.tiling import longest_tile
from ..spec.schema import Spec
from .designs import given_tile, stream_core_of, tiled

_LANES = (1, 2, 4)
# A stage's line buffers hold the same bits however many lanes share them.
_GRID_LANES = (1, 2, 4, 8, 16)
# The buffers are sized before the chain is, for the tile that suits a halo of this many cells.
_USUAL_HALO = 8
_BUDGETS_TRIED = 3

Kind = tuple[Spec, Design]
"""A spec and its core, whose count of stages is still to be chosen."""


@dataclass(frozen=True)
class Kinds:
    """Lists the kinds of stage that are worth trying for a problem on a device.

    A limit on the ``bandwidth`` makes fewer lanes worth trying.
    """

    problem: Problem
    device: Device
    bandwidth: float | None

    def usual(self) -> list[Kind]:
        """Return each table form with each count of lanes, and of lanes on multiplier blocks."""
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
        return self._tiled(kinds) if spec.hardware.memory == "external" else kinds

    def _widths(self, forms: Iterable[Kind]) -> Iterator[Kind]:
        for tabled, design in forms:
            for lanes in self._lane_counts():
                uses = design.rule.multiplies and self.device.capacity.dsps
                on_blocks = sorted({0, lanes // 2, lanes}) if uses else [0]
                for dsp_lanes, in_ram in itertools.product(on_blocks, self._ram_choices(design)):
                    keys: dict[str, Any] = {
                        "lanes": lanes,
                        "dsp_lanes": dsp_lanes if design.rule.multiplies else None,
                        "distributed_ram": in_ram,
                    }
                    yield tabled.replace(hardware=keys), replace(design, **keys)

    def _ram_choices(self, design: Design) -> list[bool]:
        """Return the settings of ``distributed_ram`` that are worth trying."""
        asked = self.problem.spec.hardware
        if "distributed_ram" in asked.model_fields_set or design.scheme.rule.saves_room:
            return [asked.distributed_ram]
        # A 1-D core with plain tables has no delay that is long enough for a distributed RAM.
        is_short = not design.cells and design.rule.lookups[0].latency <= Rom.latency
        return [False, True] if self.device.has_distributed_ram and not is_short else [False]

    def _tiled(self, kinds: list[Kind]) -> list[Kind]:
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
        """Whether eight plain ROMs would overfill the block RAM, so that none is worth trying."""
        bits = plain.parts[0].size * plain.rule.field_bits
        return 8 * bits > self.device.capacity.brams * self.device.block_ram_bits

    def _lane_counts(self) -> list[int]:
        """Return the numbers of lanes that are worth trying.

        Two lanes share a ROM and a window. More pay only once the run's steps limit the number of
        stages.
        """
        (cells, *others), steps = self.problem.spec.grid.counts, self.problem.steps
        if self.problem.law.usual_lanes == 1:
            return [1]
        most_updates = self.device.capacity.ffs // (12 * self.problem.lattice.parts[0].bits)
        counts = [lanes for lanes in (_GRID_LANES if others else _LANES) if cells % lanes == 0]
        if not self.bandwidth and len(counts) > 1:
            counts.remove(1)
        wider = (lanes for lanes in (3, 5, 8, 16, 32, 64) if cells % lanes == 0)
        return sorted({*counts, *(lanes for lanes in wider if lanes * steps <= most_updates)})

    def with_fewer_multipliers(
        self, kind: Kind, model: ResourceModel, fitting: int, most: int
    ) -> Iterator[Kind]:
        """Yield kinds with fewer multiplier blocks, for chains of more than ``fitting`` stages.

        ``most`` is the longest chain that the rest of the device has room for.
        """
        (spec, design), blocks = kind, kind[1].rule.blocks
        if design.multipliers is not None or not (blocks and self.device.capacity.dsps):
            return
        lengths = {
            fitting + -(-(most - fitting) * n // _BUDGETS_TRIED)
            for n in range(1, _BUDGETS_TRIED + 1)
        }
        needs = (model.predict(stages).dsps for stages in lengths if stages > fitting)
        for budget in sorted({blocks * self.device.capacity.dsps // need for need in needs}):
            yield (
                spec.replace(hardware={"multipliers": budget}),
                replace(design, multipliers=budget),
            )

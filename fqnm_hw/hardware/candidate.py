"""One of the designs that ``fit`` compares."""

import math
from dataclasses import dataclass

from ..golden.errors import counted
from ..rtl_gen.design import Design
from ..rtl_gen.engines.external.external_design import ExternalDesign
from ..rtl_gen.engines.on_chip.on_chip_design import run_clocks
from ..rtl_gen.engines.shared.engine_design import EngineDesign
from ..rtl_gen.synthesis.devices import Resources
from ..rtl_gen.synthesis.flow import Built
from ..spec.schema import Spec


@dataclass(frozen=True)
class Candidate:
    """A core with its predicted resources and, once it is tried, its build or its failure.

    If it is ``in_engine``, its resources and its Fmax are those of the whole on-chip engine.
    """

    spec: Spec
    design: Design
    predicted: Resources
    built: Built | None = None
    failure: str | None = None
    in_engine: bool = False

    @property
    def label(self) -> str:
        """The design's choices in a few words, for progress lines and the plot."""
        chosen = self.spec.hardware
        multipliers = f", {chosen.dsp_lanes} on multipliers" if chosen.dsp_lanes else ""
        if chosen.multipliers is not None:
            multipliers = f", {chosen.multipliers} multipliers for each"
        form = self.design.scheme.rule.form
        return (
            f"{form}, {counted(chosen.stages, 'stage')} of {counted(self.design.lanes, 'lane')}"
            f"{multipliers}"
            + ", distributed RAM" * chosen.distributed_ram
            + ", in the engine" * self.in_engine
        )

    @property
    def _external(self) -> ExternalDesign | None:
        return ExternalDesign(self.design, self.spec.grid.counts) if self.design.tiled else None

    @property
    def updates_per_clock(self) -> float:
        """The predicted cell updates a clock, on back-to-back frames or over external memory."""
        if self._external:
            return self._external.updates_per_clock
        cells, design = math.prod(self.spec.grid.counts), self.design
        clocks = max(cells // design.lanes + design.frame_gap, design.stages * design.ghost_cells)
        return cells * design.stages / clocks

    def clock_mhz(self, bandwidth: float | None) -> float:
        """Return Fmax, or the lower clock at which the stream takes ``bandwidth`` GB/s each way.

        With external memory, it is the clock at which reads and writes together take it all.
        """
        fmax = self.built.fmax_mhz if self.built and self.built.fmax_mhz else math.inf
        moved = self._external.bytes_per_clock if self._external else self.design.tdata_bits / 8
        return min(fmax, bandwidth * 1000 / moved if bandwidth else math.inf)

    def outcome(self, bandwidth: float | None) -> str:
        """Return its clock and its throughput as a label, or the reason that it has none."""
        if self.built is None:
            return "failed" if self.failure else "not built"
        if self.built.fmax_mhz is None:
            return "unrouted"
        clock = self.clock_mhz(bandwidth)
        return f"{clock:.0f} MHz, {clock * self.updates_per_clock / 1000:.2f} GCell/s"

    def run_clocks(self, steps: int) -> int:
        """Return the clocks in which its engine takes the spec's one grid through some steps."""
        if self._external:
            return self._external.clocks(steps)
        return run_clocks(EngineDesign(self.design, self.spec.grid.counts), steps)

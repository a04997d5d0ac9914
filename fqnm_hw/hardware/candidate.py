"""One of the designs that ``fit`` compares."""

import math
from dataclasses import dataclass

from ..golden.errors import counted
from ..rtl_gen.design import Design
from ..rtl_gen.engines.shared.engine_design import Assembly
from ..rtl_gen.synthesis.devices import Resources
from ..rtl_gen.synthesis.flow import Built
from ..spec.schema import Spec

NOTHING = Resources(0, 0, 0, 0)


@dataclass(frozen=True)
class Candidate:
    """A design with its predicted resources and, once it is tried, its build or its failure.

    ``tabled`` is the user's spec, with this design's form of tables.
    """

    tabled: Spec
    assembly: Assembly
    predicted: Resources = NOTHING
    built: Built | None = None
    failure: str | None = None

    @property
    def design(self) -> Design:
        return self.assembly.core

    @property
    def spec(self) -> Spec:
        """The spec that gives this design."""
        return self.tabled.replace(hardware=self.assembly.choices)

    @property
    def label(self) -> str:
        """The design's choices in a few words, for progress lines and the plot."""
        core = self.design
        multipliers = f", {core.dsp_lanes} on multipliers" if core.dsp_lanes else ""
        if core.multipliers is not None:
            multipliers = f", {core.multipliers} multipliers for each"
        return (
            f"{core.scheme.rule.form}, {counted(max(core.stages, 1), 'stage')} of "
            f"{counted(core.lanes, 'lane')}{multipliers}"
            + ", distributed RAM" * core.distributed_ram
            + ", in the engine" * bool(self.assembly.engine)
        )

    def clock_mhz(self, bandwidth: float | None) -> float:
        """Return Fmax, or the lower clock at which the design takes all of ``bandwidth`` GB/s."""
        fmax = self.built.fmax_mhz if self.built and self.built.fmax_mhz else math.inf
        moved = self.assembly.bytes_per_clock
        return min(fmax, bandwidth * 1000 / moved if bandwidth and moved else math.inf)

    def rate(self, bandwidth: float | None, most_mhz: float = math.inf) -> float:
        """Return the cell updates a microsecond at that clock, or at ``most_mhz`` if it is less."""
        if not self.design.stages:
            return 0
        return self.assembly.updates_per_clock * min(self.clock_mhz(bandwidth), most_mhz)

    def outcome(self, bandwidth: float | None) -> str:
        """Return its clock and its throughput as a label, or the reason that it has none."""
        if self.built is None:
            return "failed" if self.failure else "not built"
        if self.built.fmax_mhz is None:
            return "unrouted"
        return f"{self.clock_mhz(bandwidth):.0f} MHz, {self.rate(bandwidth) / 1000:.2f} GCell/s"

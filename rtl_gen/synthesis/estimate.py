"""A resource model: a core takes a fixed overhead, and the same amount again for each stage."""

from collections.abc import Callable
from dataclasses import astuple, replace

import numpy as np

from ..core import StreamCore
from ..engines.shared.engine_design import Assembly
from .devices import Device, Resources
from .netlist_count import count_netlist

_LONGER_CHAIN = 5
_TYPICAL_STAGES = 30


class ResourceModel:
    """Predicts the resources of a chain of any length, for one kind of stage on one device.

    It is calibrated by what ``count`` finds in two short chains. The overhead depends on the
    number of stages only through the FIFO, so one stage is measured behind each depth of FIFO that
    is asked about.
    """

    def __init__(self, design: Assembly, count: Callable[[Assembly], Resources]) -> None:
        self._design, self._count = design, count
        self._overheads: dict[int, np.ndarray] = {}
        longer = self._measure(_LONGER_CHAIN, _TYPICAL_STAGES)
        self._stage = (longer - self._one_stage(_TYPICAL_STAGES)) / (_LONGER_CHAIN - 1)

    def predict(self, stages: int) -> Resources:
        """Return the resources of a core with this many stages."""
        total = self._one_stage(stages) + (stages - 1) * self._stage
        return Resources(*np.rint(total).astype(int).tolist())

    def most_stages(self, budget: Resources, limit: int) -> int:
        """Return the longest chain within the budget, up to ``limit``, or 0 if there is none."""
        used = self._stage > 0
        stages = int(np.min(np.array(astuple(budget))[used] // self._stage[used], initial=limit))
        stages = max(stages, 0)
        while stages and self.predict(stages).exhausted(budget):
            stages -= 1
        return stages

    def _one_stage(self, fifo_stages: int) -> np.ndarray:
        depth = StreamCore.fifo_depth(replace(self._design.core, stages=fifo_stages))
        if depth not in self._overheads:
            self._overheads[depth] = self._measure(1, fifo_stages)
        return self._overheads[depth]

    def _measure(self, stages: int, fifo_stages: int) -> np.ndarray:
        short = self._design.with_core(stages=stages, fifo_stages=fifo_stages)
        return np.array(astuple(self._count(short)))


class QuickModel(ResourceModel):
    """The model from a count of Amaranth's netlist. It is rougher, but takes only seconds."""

    def __init__(self, design: Assembly, device: Device) -> None:
        short = design.with_core(stages=1, fifo_stages=_TYPICAL_STAGES)
        counts = count_netlist(StreamCore(short.core), device)
        self._stage, self._overhead = counts["top_stage"], counts["top"]
        if short.engine:
            self._overhead = self._overhead + count_netlist(short.engine.top(), device)["top"]

    def _one_stage(self, fifo_stages: int) -> np.ndarray:
        return self._overhead

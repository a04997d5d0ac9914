"""The part of a stage that differs between 1-D and more dimensions."""

from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..blocks.beats import beats
from ..design import Design


class Sweep(wiring.Component):
    """From looked-up cells to each component's new levels, not yet checked for range.

    While it is ``inactive`` every face is closed. It emits buffered words only while ``flowing``.
    """

    def __init__(self, design: Design) -> None:
        self._design = design
        outputs = {
            f"o{name}": Out(beats(bits, design.lanes))
            for name, bits in zip(design.suffixes, design.sum_bits, strict=True)
        }
        controls = {"inactive": In(1), "flowing": In(1), "fault": Out(1)}
        super().__init__({"i": In(beats(design.rule.cell, design.lanes)), **outputs, **controls})

    @classmethod
    def latency(cls, design: Design) -> int:
        """Clocks from a word in to that word out, at full rate."""
        raise NotImplementedError

    @classmethod
    def buffered(cls, design: Design) -> int:
        """How much of the latency is words that wait in buffers for their neighbours."""
        return 0

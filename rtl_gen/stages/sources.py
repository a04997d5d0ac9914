"""The sweep that adds a rule's sources."""

from amaranth.hdl import Module, Mux, Value

from fqnm_hw.golden.rule import Sweep

from ..blocks.beats import delayed, delayed_flag, register
from ..blocks.fields import Fields
from ..design import Design
from ..tiling import TAG
from .neighbours import Beat
from .update import level_key


class Sources:
    """``level[i] += source[i]``, for each row that has a source. It needs no neighbour.

    ``sweep`` names the field that holds each row's source. ``name`` prefixes the signals' names.

    Latency: 1 clock. Widths: a changed row's level is modulo ``2**sum_bits``.
    """

    latency = 1

    def __init__(self, design: Design, sweep: Sweep, name: str) -> None:
        self.name, self._design, self._sources = name, design, sweep.sources

    def built(self, m: Module, beat: Beat, inactive: Value) -> Beat:
        """Add the sum to ``m``. While it is ``inactive``, it changes no level."""
        return Beat(
            delayed_flag(m, beat.valid, self.latency, f"{self.name}_valid"),
            delayed(m, beat.last, self.latency, f"{self.name}_last"),
            [self._added(m, cell, lane, inactive) for lane, cell in enumerate(beat.cells)],
        )

    def _added(self, m: Module, cell: Fields, lane: int, inactive: Value) -> Fields:
        design, levels = self._design, {}
        rows = zip(design.scheme.rule.rows, design.suffixes, design.sum_bits, strict=True)
        for row, suffix, bits in rows:
            level, name = cell[level_key(suffix)], f"{self.name}_level{suffix}_{lane}"
            if row in self._sources:
                level += Mux(inactive, 0, cell[self._sources[row]])
            levels[level_key(suffix)] = register(
                m, level, name, bits if row in self._sources else None
            )
        if design.tiled:
            levels[TAG] = register(m, cell[TAG], f"{self.name}_tag_{lane}")
        return levels

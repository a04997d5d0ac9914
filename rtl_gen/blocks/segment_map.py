"""A compact table in hardware: a piecewise-linear function of an integer."""

from collections.abc import Sequence

import numpy as np
from amaranth.hdl import Const, Module, Value

from fqnm_hw.golden.segments import KNOT_BITS, Segments

from .beats import delayed, register
from .rom import Table
from .sums import Addend, partial_products, summed, tree_latency

# Up to this many partial products, adders are smaller and faster than routing to a multiplier.
_FEW_PRODUCTS = 6


class SegmentMap:
    """``y = (base + (slope * (x - start) >> shift)) >> 2``, modulo ``2**bits``.

    A ROM has a row for each of the ``segments``, with its ``base``, ``slope`` and ``start``. The
    row's number is the top bits of x, plus the number of extra breaks at or below x. The first
    ``dsp_lanes`` lanes write the product as one multiplication, for a multiplier block, and the
    others add partial products. If ``dsp_lanes`` is None, all lanes use blocks unless there are few
    partial products.

    Latency: ``latency`` clocks, for counting the breaks, reading the ROM and adding the terms.
    Widths: the product is of a slope of ``shift + 2`` bits and the *run*, ``x - start``, of
    ``shift`` bits.
    """

    def __init__(self, segments: Segments, name: str, bits: int, dsp_lanes: int | None) -> None:
        self._name, self._bits, self._shift = name, bits, segments.shift
        self._breaks = segments.breaks.tolist()
        common = int(np.bitwise_or.reduce(segments.slopes))
        self._slope_weight = (common & -common).bit_length() - 1 if common else 0
        slopes = segments.slopes >> self._slope_weight
        self._run_bits = min(segments.shift, (segments.size - 1).bit_length())
        columns = {
            "base": segments.bases % 2 ** (bits + KNOT_BITS),
            "slope": slopes,
            "start": segments.starts % 2**segments.shift,
        }
        self.table = Table(columns, name)

        fixed = slopes.min() == slopes.max()
        steepest = int(slopes.max())
        products = steepest.bit_count() if fixed else steepest.bit_length()
        self._products = min(products, products if fixed else self._run_bits) * (self._run_bits > 0)
        if dsp_lanes is None:
            dsp_lanes = 0 if self._products <= _FEW_PRODUCTS else np.iinfo(np.int32).max
        self._dsp_lanes = dsp_lanes if self._products > 1 else 0
        self._row_latency = 1 + tree_latency(len(self._breaks) + 1) if self._breaks else 0
        self._run_latency = 1 if self._breaks else 0
        self._sum_latency = tree_latency(self._products + 1)
        self.latency = self._row_latency + self.table.latency + self._run_latency
        self.latency += self._sum_latency

    @property
    def multiplies(self) -> bool:
        """Whether ``dsp_lanes`` makes a difference."""
        return self._products > 1

    @property
    def summary(self) -> str:
        table = self.table
        return f"{table.depth} segments of {table.width} bits" if table.width else "one line"

    def evaluate(self, m: Module, xs: Sequence[Value]) -> list[Value]:
        """Return each lane's y, ``latency`` clocks after its x."""
        names = [f"{self._name}_{lane}" for lane in range(len(xs))]
        rows = self.table.read(m, [self._row(m, *pair) for pair in zip(xs, names, strict=True)])
        return [
            self._line(m, x, row, lane < self._dsp_lanes, name)
            for lane, (x, row, name) in enumerate(zip(xs, rows, names, strict=True))
        ]

    def result_register(self, lane: int) -> tuple[str, int]:
        """Return the name of the register that holds a lane's y, and the bit at which y starts."""
        clocks = self._sum_latency - (lane < self._dsp_lanes)
        weight = min(self._slope_weight, self._shift) if self._products else self._shift
        return f"{self._name}_{lane}_sum_{clocks}_0", self._shift + KNOT_BITS - weight

    def _row(self, m: Module, x: Value, name: str) -> Value:
        """Return the number of the segment that holds x, ``_row_latency`` clocks later."""
        top = x[self._shift :]
        if not self._breaks:
            return top
        terms = [Addend(register(m, x >= at, f"{name}_from_{at}")) for at in self._breaks]
        terms += [Addend(register(m, top, f"{name}_top"))] if len(top) else []
        bits = (self.table.depth - 1).bit_length()
        return summed(m, terms, bits, self._row_latency - 1, f"{name}_row")

    def _line(self, m: Module, x: Value, row: dict[str, Value], dsp: bool, name: str) -> Value:
        """Return y from x and its segment's ``row``, which arrives after the ROM's read."""
        base, slope, terms = row["base"], row["slope"], []
        if self._breaks:
            base, slope = (
                column if isinstance(column, Const) else register(m, column, f"{name}_{label}")
                for label, column in (("base", base), ("slope", slope))
            )
        clocks = self._sum_latency
        if self._products:
            waited = self._row_latency + self.table.latency
            run = delayed(m, x[: self._run_bits], waited, f"{name}_x")
            if self._breaks:
                run = register(m, run - row["start"], f"{name}_run", self._run_bits)
            terms = partial_products(slope, run)
            if dsp:
                terms = [Addend(register(m, slope * run, f"{name}_product"))]
                base = base if isinstance(base, Const) else register(m, base, f"{name}_held_base")
                clocks -= 1
        terms = [Addend(term.value, term.weight + self._slope_weight) for term in terms]
        fraction = self._shift + KNOT_BITS
        terms.append(Addend(base, self._shift))
        return summed(m, terms, fraction + self._bits, clocks, f"{name}_sum")[fraction:]

"""The outer loop of a pass: which tile is next."""

from dataclasses import dataclass

from amaranth.hdl import Const, Module, Mux, Signal, Value

from fqnm_hw.golden.boundary import AXES

from ...blocks.beats import register
from ...tiles_and_tags import Cut

EXTENT_LATENCY = 4
"""The clocks after a move, or after ``begin``, until every extent describes the new tile."""


@dataclass(frozen=True)
class TileExtent:
    """The present tile's position along one axis. Along x, every length counts words.

    The axis has ``size`` cells, and ``ahead`` of them lie from the tile's start to the axis's end.
    The tile has ``filled`` cells before its padding, and owns those from ``owned_from`` up to but
    not including ``owned_to``. On a pulse of ``moves`` it gives way to the next tile along this
    axis, or to the first if it is the ``last``.
    """

    cut: Cut
    size: Value
    ahead: Value
    filled: Value
    owned_from: Value
    owned_to: Value
    last: Value
    moves: Value


def extents(
    m: Module, cuts: list[Cut], sizes: list[Value], begin: Value, advance: Value
) -> list[TileExtent]:
    """Step through the tiles in raster order, and return the present one's extent on each axis.

    ``begin`` goes to the first tile, and ``advance`` to the next. Latency: ``EXTENT_LATENCY``
    clocks.
    """
    found, moves = [], advance
    for name, cut, size in zip(AXES, cuts, sizes, strict=False):
        ahead, first = Signal(len(size), name=f"{name}_ahead"), Signal(name=f"{name}_first")
        short = range(cut.length + 1)
        last = register(m, ahead <= cut.length - cut.overhang, f"{name}_last")
        filled = register(m, Mux(last, ahead + cut.overhang, cut.length), f"{name}_filled", short)
        owned_from, owned_to = Const(cut.halo), filled - cut.halo
        if not cut.periodic:
            owned_from, owned_to = Mux(first, 0, owned_from), Mux(last, filled, owned_to)
        with m.If(begin | moves & last):
            m.d.sync += [ahead.eq(size), first.eq(1)]
        with m.Elif(moves):
            m.d.sync += [ahead.eq(ahead - cut.pitch), first.eq(0)]
        owned_to = register(m, owned_to, f"{name}_owned_to", short)
        found.append(TileExtent(cut, size, ahead, filled, owned_from, owned_to, last, moves))
        moves = moves & last
    return found

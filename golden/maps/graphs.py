"""A scalar law's transfer maps as a rule: look-ups for each cell, and a sum or two for each face.

A cell's fields count quanta from the lowest level or from the flux's extremum, so each is no wider
than it has to be. The constant that this leaves out is added back at the face.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from ..boundary import AXES
from ..columns import Column, spans
from ..errors import Cell, RangeError
from ..fixed.numbers import EXACT, Arithmetic, Fixed
from ..recording import FaceFormula, Fields, record
from ..rule import Rule
from ..segments import Segments
from .axis import AxisMaps
from .compact import CompactTables
from .godunov import GodunovMaps
from .split import SplitMaps
from .transfer_maps import TransferMaps
from .two_point import TwoPointMap

# Up to here both counts of a plain table fit one block RAM, and two counts make the faster face.
_WIDEST_WITH_TWO_COUNTS = 10


@dataclass(frozen=True)
class _Counts:
    """Two tables of a channel as fields: ``phi+ + phi- = constant + rightward - leftward``.

    With one extremum, one signed field does for both: ``excess`` is how far the flux is from the
    extremum, with the sign of the side that the level is on. One sign of it goes right, and the
    other left. Then ``convex`` says whether the extremum is a minimum; otherwise it is None.
    """

    fields: Fields
    constant: int
    convex: bool | None = None

    def sent_and_returned(self, left: Fields, right: Fields) -> tuple[Fixed, Fixed]:
        """Return what the left cell sends right, and what the right cell sends left."""
        first, *others = self.fields
        if self.convex is None:
            return left[first], right[others[0]]
        if self.convex:
            return left[first].maximum(0), right[first].minimum(0)
        return left[first].minimum(0), right[first].maximum(0)

    def net(self, left: Fields, right: Fields) -> Fixed:
        sent, returned = self.sent_and_returned(left, right)
        return sent - returned


def rule_of(maps: TransferMaps) -> Rule:
    """Return the rule whose transfers are those of the maps."""
    formulas, lattice = _Formulas(maps), maps.lattice
    cell, faces = record({"u": lattice}, formulas.cell, formulas.faces, Arithmetic(EXACT))

    def range_error(step: int, place: Cell, row: int, q: int) -> RangeError:
        return RangeError(step, place, float(lattice.reconstruct(q)), lattice.bounds)

    return Rule(lattice, ("u",), cell, faces, lambda: maps.certificate, range_error, maps=maps)


class _Formulas:
    """The formulas that ``record`` takes. It runs ``cell`` first, and then the faces."""

    def __init__(self, maps: TransferMaps) -> None:
        self._maps, axes = maps, maps.axes
        self._suffixes = [f"_{axis}" for axis in AXES[: len(axes)]] if len(axes) > 1 else [""]
        self._counts: list[_Counts] = []
        self.faces = [FaceFormula(self._face(number)) for number in range(len(axes))]

    def cell(self, level: Fixed) -> Fields:
        """The channels are the axes' fluxes, and then with Godunov's rule their diffusion."""
        maps, fields = self._maps, {"level": level}
        diffusion = [a.diffusion for a in maps.axes if isinstance(a, GodunovMaps) and a.diffusion]
        suffixes = self._suffixes + [f"_diffusion{suffix}" for suffix in self._suffixes]
        if maps.compact:
            self._counts = _compact_counts(level, maps.compact, suffixes)
        else:
            channels = zip([*maps.axes, *diffusion], suffixes, strict=False)
            self._counts = [_plain_counts(level, *channel) for channel in channels]
        for counts in self._counts:
            fields |= counts.fields
        for axis, counts, suffix in zip(maps.axes, self._counts, suffixes, strict=False):
            if isinstance(axis, GodunovMaps) and axis.extrema.points.size > 1:
                fields[f"flux{suffix}"] = _flux(counts, axis)
        return fields

    def _face(self, number: int) -> Callable[[Fields, Fields], list[Fixed]]:
        axis, count = self._maps.axes[number], len(self._maps.axes)

        def transfer(left: Fields, right: Fields) -> list[Fixed]:
            counts = self._counts[number]
            constant = counts.constant
            if isinstance(axis, TwoPointMap):
                net, constant = _pair_look_up(axis, left["level"], right["level"])
            elif isinstance(axis, GodunovMaps):
                net = _godunov(axis, counts, left, right, f"flux{self._suffixes[number]}")
                if axis.diffusion:
                    diffusion = self._counts[count + number]
                    net, constant = net + diffusion.net(left, right), constant + diffusion.constant
            else:
                net = counts.net(left, right)
            return [net + net.arithmetic.whole_number(constant)]

        return transfer


def _godunov(axis: GodunovMaps, counts: _Counts, left: Fields, right: Fields, flux: str) -> Fixed:
    """Return the least flux from ``left`` up to ``right``, or the greatest from ``left`` down."""
    if counts.convex is not None:
        sent, returned = counts.sent_and_returned(left, right)
        return sent.maximum(-returned) if counts.convex else sent.minimum(-returned)
    points, values = axis.extrema.points.tolist(), (axis.extrema.values - counts.constant).tolist()
    if not points:
        return counts.net(left, right)
    a, b, first_is_least = left["level"], right["level"], values[0] + counts.constant < axis.flux[0]
    least, greatest = [left[flux], right[flux]], [left[flux], right[flux]]
    for number, (point, value) in enumerate(zip(points, values, strict=True)):
        # Rising states can only take a minimum that lies between them, and falling ones a maximum.
        is_least = first_is_least != bool(number % 2)
        low, high = (a, b) if is_least else (b, a)
        between = ((high < point) < (low < point)).select(value, left[flux])
        (least if is_least else greatest).append(between)
    return (b < a).select(_tree(Fixed.maximum, greatest), _tree(Fixed.minimum, least))


def _tree(combine: Callable[[Fixed, Fixed], Fixed], terms: Sequence[Fixed]) -> Fixed:
    """Combine in pairs, which makes the shortest pipeline."""
    while len(terms) > 1:
        terms = [reduce(combine, terms[at : at + 2]) for at in range(0, len(terms), 2)]
    return terms[0]


def _pair_look_up(axis: TwoPointMap, left: Fixed, right: Fixed) -> tuple[Fixed, int]:
    """Return the table's word for two levels, counted from its least, and that least."""
    (low, high), size, bits = axis.transfer_range(), axis.lattice.size, axis.lattice.bits
    rows = Column.counting((size - 1 << bits) + size)
    words = rows.map(lambda row: axis.table[row >> bits, np.minimum(row % 2**bits, size - 1)] - low)
    # Each row of the table starts at a multiple of a power of two, so its address needs no product.
    in_use = (
        None if size == 2**bits else np.flatnonzero(rows.map(lambda r: r % 2**bits < size).array())
    )
    address = (left.scaled(bits) + right).named("levels")
    return address.look_up(words, (0, high - low), in_use).named("pair"), low


def _flux(counts: _Counts, axis: GodunovMaps) -> Fixed:
    """Return the flux less the counts' constant, with the range that the table really has."""
    rightward, leftward = counts.fields.values()
    if leftward.node.low == leftward.node.high == 0:
        return rightward
    return rightward.derived("subtract", spans(axis.flux)[0] - counts.constant, leftward)


def _plain_counts(level: Fixed, axis: AxisMaps, suffix: str) -> _Counts:
    def field(column: Column) -> Fixed:
        return level.look_up(column, tuple(spans(column)[0]))

    if isinstance(axis, SplitMaps):
        plus, minus = axis.plus, axis.minus
        convex = (
            _order_of_moves(plus, minus) if axis.lattice.bits > _WIDEST_WITH_TWO_COUNTS else None
        )
        flux = plus + minus
    elif isinstance(axis, GodunovMaps):
        flux, extrema = axis.flux, axis.extrema
        plus, minus = flux, Column.zeros(flux.size).map(lambda zeros: zeros.astype(np.int64))
        convex = bool(extrema.values[0] < flux[0]) if extrema.points.size == 1 else None
        if not extrema.points.size and flux[0] > flux[-1]:
            plus, minus = minus, plus
    else:
        return _Counts({}, 0)
    if convex is None:
        counts = {f"rightward{suffix}": plus - plus[0], f"leftward{suffix}": minus[0] - minus}
        return _Counts({name: field(c) for name, c in counts.items()}, int(plus[0] + minus[0]))
    sonic = (-flux if convex else flux).argmax()
    excess = abs(flux - flux[sonic]) * Column.counting(flux.size, -sonic).map(np.sign)
    return _Counts({f"excess{suffix}": field(excess)}, int(flux[sonic]), convex)


def _order_of_moves(plus: Column, minus: Column) -> bool | None:
    """Return whether ``minus`` moves first, if one table has stopped before the other starts."""
    right, left = ([(at[0], at[-1]) for at in each.diff().nonzero()] for each in (plus, minus))
    if right and left and (left[-1][1] < right[0][0] or right[-1][1] < left[0][0]):
        return bool(left[0][0] < right[0][0])
    return None


def _compact_counts(level: Fixed, tables: CompactTables, suffixes: Sequence[str]) -> list[_Counts]:
    """Follow the nesting of ``CompactTables``. Each count rises from 0 by steps of 0 or 1."""
    totals, remaining = [], tables.moved[level.node.high]
    for channel in tables.channels:
        totals.append(channel.share[remaining] if channel.share else remaining)
        remaining -= totals[-1]
    moving = [number for number, total in enumerate(totals) if total]

    def mapped(x: Fixed, segments: Segments, name: str, less: int = 0) -> Fixed:
        span = -less, segments[x.node.high] - less
        return x.look_up(segments.raised(-less), span).named(name)

    def rest(whole: Fixed, part: Fixed, name: str) -> Fixed:
        return whole.derived("subtract", (0, whole.node.high - part.node.high), part).named(name)

    zero = level.arithmetic.whole_number(0)
    left, found = mapped(level, tables.moved, "moved"), []
    for number, (channel, total) in enumerate(zip(tables.channels, totals, strict=True)):
        taken = left if total else zero
        if channel.share and total and number != moving[-1]:
            taken = mapped(left, channel.share, f"share_{number}")
            left = rest(left, taken, f"rest_{number}")
        goes_right, constant, suffix = (
            channel.rightward[total],
            sum(channel.origins),
            suffixes[number],
        )
        goes_left, names = total - goes_right, (f"rightward{suffix}", f"leftward{suffix}")
        convex = channel.rightward[goes_left] == 0
        if not (goes_left and goes_right):
            counts = (taken, zero) if goes_right else (zero, taken)
            found.append(_Counts(dict(zip(names, counts, strict=True)), constant))
        elif convex or channel.rightward[goes_right] == goes_right:
            sonic, name = goes_left if convex else goes_right, f"excess{suffix}"
            # If this is the only channel, the table itself can take the constant off.
            alone = len(moving) == 1
            excess = mapped(level, tables.moved, name, sonic) if alone else taken - sonic
            found.append(_Counts({name: excess}, constant + (-sonic if convex else sonic), convex))
        else:
            rightward = mapped(taken, channel.rightward, names[0])
            counts = rightward, rest(taken, rightward, names[1])
            found.append(_Counts(dict(zip(names, counts, strict=True)), constant))
    return found

"""The regions of a grid that a scheme's taps add up, and the marks by which a stage knows them.

A *region* is some boxes of cells that do not overlap. As a cell enters the core it gets a *mark*
of one bit for each region. The marks travel with it, so no stage need undo a ring's rotation.
"""

import math
from functools import cache
from typing import NamedTuple

from amaranth.hdl import Cat, Module, Mux, Signal, Value

from fqnm_hw.golden.rule import Rule
from fqnm_hw.golden.solver import Scheme

from .blocks.beats import register
from .blocks.counter import counter

Box = tuple[range, ...]
Site = tuple[int, int] | tuple[()] | None
"""Where a stage reads a cell: at a face, by its axis and its end, or with None after the step."""
SOURCES: Site = ()
"""The site of the tallies. A term's row there is its place among the rule's."""


def visits_to(site: Site, rule: Rule) -> int:
    """Return how many of a step's sweeps have a site."""
    if site is None:
        return 1
    return rule.passes if site else sum(bool(sweep.tallies) for sweep in rule.sweeps)


class TapTerm(NamedTuple):
    """What one region adds to the reading of ``tap``: a ``row`` of its cells, at a ``site``."""

    tap: int
    row: int
    site: Site
    region: int
    largest: int
    """A bound on the magnitude of one cell's share."""


class TapRegions:
    """A scheme's taps as ``terms`` over ``regions``. A signed reading has ``bits`` bits."""

    def __init__(self, scheme: Scheme) -> None:
        rule, self._is_ring = scheme.rule, scheme.boundaries[0].periodic
        self.regions: list[list[Box]] = []
        self.terms: list[TapTerm] = []
        self.bits = 0
        for tap, (read, patches) in enumerate(scheme.taps):
            total, row = 0, rule.tallies.index(read) if isinstance(read, str) else read
            for side in dict.fromkeys(patch.side for patch in patches):
                site: Site = side
                if isinstance(read, str):
                    node = rule.cell.outputs[read]
                    site, largest = SOURCES, max(-node.low, node.high)
                elif side is None:
                    largest = max(-rule.lattice.parts[row].q_min, rule.lattice.parts[row].q_max)
                elif row < len(rule.components):
                    leaving, entering, constant = rule.faces[side[0]].transfers[row]
                    node = leaving if side[1] else entering
                    largest = max(abs(node.low + constant), abs(node.high + constant))
                else:
                    continue
                boxes = [x.cells for x in patches if x.side == side and all(x.cells)]
                cells = sum(math.prod(map(len, box)) for box in boxes)
                total += largest * cells * visits_to(site, rule)
                for region in _apart(boxes):
                    if region not in self.regions:
                        self.regions.append(region)
                    self.terms.append(TapTerm(tap, row, site, self.regions.index(region), largest))
            self.bits = max(self.bits, total.bit_length() + 1)

    def face_bits(self, axis: int, row: int) -> int:
        """Return the bits that hold a row's transfers along an axis whole, if a tap reads them."""
        ours = (x for x in self.terms if x.row == row and x.site and x.site[0] == axis)
        return max((term.largest.bit_length() + 1 for term in ours), default=0)

    def lanes_of(self, region: int, lanes: int) -> list[int]:
        """Return the lanes that can hold a region's cells. A ring moves them from lane to lane."""
        held = {x % lanes for box in self.regions[region] for x in box[0][:lanes]}
        return [lane for lane in range(lanes) if self._is_ring or lane in held]

    def marks(
        self, m: Module, valid: Value, last: Value, cells: tuple[int, ...], lanes: int
    ) -> list[Value]:
        """Return each lane's marks, for a stream of frames of ``cells``, which is empty in 1-D.

        Latency: 2 clocks. Widths: a bit for each region.
        """
        places, moving = list[Value](), valid
        for axis, count in enumerate(cells if self.regions else ()):
            place, at_end = counter(m, moving, count if axis else count // lanes, f"place_{axis}")
            places, moving = [*places, place], moving & at_end
        if self.regions and not cells:
            # A line may have any length, so the count stops once it is past every region.
            past = -(-max(box[0].stop for region in self.regions for box in region) // lanes)
            places = [place := Signal(range(past + 1), name="place_0")]
            with m.If(valid):
                m.d.sync += place.eq(Mux(last, 0, place + (place != past)))

        @cache
        def between(axis: int, start: int, stop: int) -> Value:
            place, size = places[axis], 2 ** len(places[axis])
            bounds = [place >= start] * (start > 0) + [place < stop] * (stop < size)
            inside = Cat(1, *bounds).all() if start < min(stop, size) else Cat(0)
            return register(m, inside, f"place_{axis}_from_{start}_to_{stop}")

        def within(box: Box, lane: int) -> Value:
            words = (-((lane - x) // lanes) for x in (box[0].start, box[0].stop))
            others = (between(axis, x.start, x.stop) for axis, x in enumerate(box) if axis)
            return Cat(between(0, *words), *others).all()

        return [
            register(
                m, Cat(Cat(within(x, n) for x in each).any() for each in self.regions), "marks"
            )
            for n in range(lanes)
        ]


def _apart(boxes: list[Box]) -> list[list[Box]]:
    """Share boxes out among regions, so that a cell which is in several counts once for each."""
    regions: list[list[Box]] = []
    for box in boxes:
        free = (each for each in regions if not any(_meet(box, other) for other in each))
        if (region := next(free, None)) is None:
            regions.append(region := [])
        region.append(box)
    return regions


def _meet(a: Box, b: Box) -> bool:
    return all(x.start < y.stop and y.start < x.stop for x, y in zip(a, b, strict=True))

"""Shallow water with its velocities on the faces, for floods.

- G. S. Stelling and S. P. A. Duinmeijer, A staggered conservative scheme for every Froude number in
  rapidly varied shallow water flows, 2003.

At each face, the surface's fall pushes the velocity, the flow carries its neighbours' in, and
friction slows it. The depth above the face's sill times that velocity is then one transfer, of at
most the critical flow.

A cell keeps the velocity of each of its faces, so a face reads two cells and no corners. Water that
enters a cell brings its velocity across the face to that cell's copies, and a face begins its next
step from the mean of its two. All values are in quanta, and products are sums of logarithms.
"""

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from ..boundary import AXES
from ..fixed.coarse import stepped
from ..fixed.numbers import Fixed
from ..fixed.octaves import (
    FAIR,
    FINE,
    ROUGH,
    Octaves,
    exp2,
    log2,
    one_plus,
    refined,
    roughened,
    seldom,
)
from ..pacing import CLOCK, DITHER_BITS, STRIDE_BITS
from . import marks
from .marks import MARKS
from .outlets import DROPS, fall_beyond
from .scales import Number, rounded
from .scheme import BED, DISCHARGES, ROUGHNESS

LOWER, UPPER = ("u_left", "v_bottom"), ("u_right", "v_top")
"""By axis, the rows of a cell's copies of the velocities on its faces."""
SILLS = tuple(f"sill_{axis}" for axis in AXES)
"""The height of any crest between a cell and the next, which is counted as the bed is."""
LAST_DEPTH = "last_depth"
"""The depth a step ago, by which an outlet lets waves leave, and the surface is foreseen."""

UNSOAKED = "unsoaked"
"""What is left of a cell's initial loss."""

DEPTH_BITS, DISCHARGE_BITS, VELOCITY_BITS = 28, 28, 27
"""Without signs. The greatest velocity crosses at least half a cell in the shortest step."""

_PUSH_BITS, _TRANSFER_POINT, _COURANT_POINT = 29, 12, 10
# A transfer of fewer bits than this has a part of a quantum that counts.
_DITHERED_BITS = 9
# The mean error of a rough quotient that is then raised roughly.
_ROUGH_BIAS = 0.115
_FRICTION_OCTAVES, _FRICTION_ROW_BITS, _FRICTION_POINT = 16, 10, 11
# A flow across a face's own that is this many octaves faster adds no more to its friction.
_MOST_OBLIQUITY = 8
# A surface that falls by this many octaves less than its depth is resolved.
_RESOLVED_OCTAVES = 2.5
_NOTHING = -48
_TOO_FAST = "the flow is too fast for the time step", "Take more time steps"

SideKind = Literal["periodic", "wall", "outlet", "level", "wave", "discharge", "state"]
"""A ``state`` has a depth and a discharge. A ``wave`` comes in, and lets those from inside out."""
_RADIATING: tuple[SideKind, ...] = "outlet", "wave"


class AxisUnits(NamedTuple):
    """The log2 of what a quantum does along an axis, in the shortest step."""

    push: float
    """The velocity that a fall of one quantum adds."""
    courant: float
    """The share of a cell that a velocity of 1 crosses."""
    discharge: float
    """The discharge that moves one quantum of depth."""
    speed: float
    """A velocity of 1, in the spec's units."""
    spread: float
    """It is no logarithm. ``outlets.fall_beyond`` explains it."""

    @property
    def celerity(self) -> float:
        """The speed of a wave in one quantum of depth."""
        return (self.push - self.courant) / 2


@dataclass(frozen=True)
class StaggeredScheme:
    """The formulas, for a state with these ``rows``. ``units`` and ``sides`` are by axis."""

    rows: Sequence[str]
    units: Sequence[AxisUnits]
    sides: Sequence[Sequence[Mapping[SideKind, float]]]
    """For each end, the kinds that it may be, with a flag for the one that it is."""
    waves: float
    """The log2 of the Courant number of the shortest waves in one quantum of depth."""
    roughness: float | None
    """The log2 of ``g n**2 dt / h**(4/3)`` in one quantum, less any row ``ROUGHNESS``, or None."""
    roughness_point: int
    film: int
    """Water that is no deeper than this does not set the time step, and may be slowed."""
    cfl: float
    marked: marks.Marked = marks.Marked()  # noqa: RUF009 (it is immutable)
    too_fast: Callable[[Number], None] = lambda flags: None
    """In float, it is told which faces are too fast for the step."""

    def cell(self, *rows: Number) -> dict[str, Number]:
        """Return a cell's fields. A ghost cell has a clock of 0, or behind a wall its negative."""
        state = dict(zip(self.rows, rows, strict=False))
        fields = state | {"surface": state["h"] + state[BED]}
        for axis, m, lower, upper in zip(AXES, DISCHARGES, LOWER, UPPER[: len(self.units)]):  # noqa: B905
            fields[f"log_{m}"] = (log2(abs(state[m]), FAIR) + 1).value
            fields[f"twice_{axis}"] = state[lower] + state[upper]
        if self.marked.levels:
            fields["outside"] = marks.level_outside(state, self.marked.levels)
        return fields | {"head": fields["surface"] + self._foreseen(fields)}

    def _foreseen(self, cell: Mapping[str, Number]) -> Number:
        """Return a share of the depth's last change, which the push takes as part of the surface.

        Without it, short waves that run across a current grow. The share is the current's Courant
        number, so waves in still water are not damped, and a steady flow is not changed.
        """
        if len(self.units) == 1:
            return 0
        x, y = (log2(abs(cell[f"twice_{a}"]), ROUGH) + u.courant for a, u in zip(AXES, self.units))  # noqa: B905
        share = x.maximum(y) + doublings(cell[CLOCK]) + (_ROUGH_BIAS - 1)
        return _share_of(cell["h"] - cell[LAST_DEPTH], share, ROUGH)

    def transfers(self, axis: int, left: Any, right: Any) -> list[Any]:
        """Return each component's transfer, between cells that have their fields as attributes."""
        found = _Face(self, axis, vars(left), vars(right)).transfers()
        changing = "h", *DISCHARGES, *LOWER, *UPPER, LAST_DEPTH, UNSOAKED
        return [found.get(row, 0) for row in self.rows if row in changing]

    def is_too_deep(self, h: Number, clock: Number) -> Number:
        """Return whether a step of more than the shortest is too long for still water."""
        courant = self.wave_courant(log2(h, ROUGH)) + doublings(clock)
        return np.minimum(courant > 0, doublings(clock) > 0)

    def wave_courant(self, log_depth: Octaves) -> Octaves:
        """Return the Courant number of the shortest waves, which run along the cells' diagonal."""
        return log_depth * 0.5 + self.waves


class _End(NamedTuple):
    """A side, for the faces that are ``flagged`` as lying on it. ``inward`` is 1 or -1."""

    kind: SideKind
    flagged: Number
    ghost: Mapping[str, Number]
    inside: Mapping[str, Number]
    inward: int

    def outward(self, x: Number) -> Number:
        return -x if self.inward > 0 else x

    def comes_in(self, velocity: Number) -> Number:
        return velocity > 0 if self.inward > 0 else velocity < 0


class _Face:
    def __init__(
        self,
        scheme: StaggeredScheme,
        axis: int,
        left: Mapping[str, Number],
        right: Mapping[str, Number],
    ) -> None:
        self.scheme, self.axis, self.own = scheme, axis, (left, right)
        self.units, self.m = scheme.units[axis], DISCHARGES[axis]
        self.lower, self.upper = LOWER[axis], UPPER[axis]
        self.across = f"twice_{AXES[1 - axis]}" if len(scheme.units) > 1 else None
        self.clock = np.maximum(left[CLOCK], right[CLOCK])
        self.stride, self.left, self.right = doublings(self.clock), left, right
        at_sides, beside = (
            (left[CLOCK] < 1, right[CLOCK] < 1),
            ((left, right, 1), (right, left, -1)),
        )
        self.ends = [
            _End(kind, np.minimum(at_side, flag) if len(kinds) > 1 else at_side, *cells)
            for kinds, at_side, cells in zip(scheme.sides[axis], at_sides, beside, strict=True)
            for kind, flag in kinds.items()
        ]
        self.opened: list[Number] = [None, None]
        if MARKS in left:
            self._add_marked_ends(*at_sides)

    def _add_marked_ends(self, *at_sides: Number) -> None:
        """A cell may close a face, or open it as an outlet in place of whatever lies beyond."""
        (left, right), axis, marked = self.own, self.axis, self.scheme.marked
        closed = np.maximum(marks.is_closed(left, axis, 1), marks.is_closed(right, axis, 0))
        self.ends.append(_End("wall", closed, left, right, 1))
        beside, outlets = [left, right], []
        for end, inside, inward in ((0, right, 1), (1, left, -1)):
            if not (kinds := marked.outlets.get((axis, end))):
                continue
            # A ghost cell has the marks of the cell inside.
            self.opened[end] = flag = np.where(
                at_sides[1 - end], 0, marks.is_open(inside, axis, end)
            )
            ghost, holds = self._beyond(inside, inward), marks.holds_a_level(inside)
            beside[end] = {k: seldom(flag, ghost[k], x) for k, x in beside[end].items()}
            self.ends = [x._replace(flagged=np.where(flag, 0, x.flagged)) for x in self.ends]
            for kind in kinds:
                own = np.minimum(flag, holds if kind == "level" else 1 - holds)
                outlets.append(_End(kind, own if len(kinds) > 1 else flag, ghost, inside, inward))
        self.ends, (self.left, self.right) = self.ends + outlets, beside

    def _beyond(self, inside: Mapping[str, Number], inward: int) -> Mapping[str, Number]:
        """Return the ghost beyond an outlet. It has the cell's bed, and the outlet's level."""
        ghost = {**inside, self.m: 0} | {row: 0 for row in SILLS if row in inside}
        if "outside" in inside:
            depth = _known_within(np.maximum(inside["outside"] - inside[BED], 0))
            wave = exp2(log2(depth, FAIR) * 0.5 + self.units.celerity, FAIR, VELOCITY_BITS)
            ghost |= dict.fromkeys(("surface", "head"), inside[BED] + depth) | {"h": depth}
            ghost |= dict.fromkeys((self.lower, self.upper), wave if inward > 0 else -wave)
        return ghost

    def transfers(self) -> dict[str, Any]:
        left, right, units = self.left, self.right, self.units
        old = rounded((left[self.upper] + right[self.lower]) / 2, 0)
        old = self._at(("level", "outlet"), old, lambda end: self._copy_in(end.inside, end.inward))
        old = self._at(("wave",), old, lambda end: self._copy_in(end.ghost, -end.inward))
        unpushed = self._unpushed(old)
        log_fall = log2(abs(fall := self._fall()), ROUGH)
        push = log_fall + self.stride + units.push
        pushed = unpushed + _signed(np.where(abs(fall) > 0, exp2(push, ROUGH, _PUSH_BITS), 0), fall)
        pushed = self._at(("discharge", "state"), pushed, lambda end: end.ghost[self.m])
        depth = self._depth(pushed)
        log_depth, rough = log2(depth, FINE), log2(abs(pushed), ROUGH)
        # On a steep slope the push of a long step outgrows any velocity, until friction acts.
        is_vast = push > _PUSH_BITS
        unslowed = refined(rough.unless(is_vast, push), FINE)
        log_speed, speed = self._slowed(pushed, unslowed, is_vast, log_depth, old)
        log_speed, speed = self._held_at_sides(log_speed, speed, pushed, unpushed)
        new = _signed(np.where(depth > 0, speed, 0), pushed)

        log_speed = self._at_most_critical(log_speed, pushed, log_depth, log_fall)
        self._limit_speed(depth, log_depth, log_speed)
        flow = roughened(log_depth + log_speed + units.courant, FINE)
        flow = self._gated(flow, rough - units.discharge, pushed, depth)
        moved = self._moved(flow, depth)
        half = _signed(exp2(flow + (units.discharge - 1), ROUGH, DISCHARGE_BITS), pushed)
        left, right = self.own
        found = {"h": _signed(moved, pushed), self.m: (left[self.m] - half, half)}
        found[self.upper] = left[self.upper] - new, 0
        found[self.lower] = 0, new - right[self.lower]
        if LAST_DEPTH in left and not self.axis:
            found[LAST_DEPTH] = left[LAST_DEPTH] - left["h"], 0
        if self.across:
            brought = self._brought(flow, pushed)
            found |= dict.fromkeys((LOWER[1 - self.axis], UPPER[1 - self.axis]), brought)
        return {row: self._kept_inside(each) for row, each in found.items()}

    def _kept_inside(self, transfer: Any) -> Any:
        """An inactive cell beyond an outlet gives and takes nothing."""
        if not self.scheme.marked.has_inactive or all(flag is None for flag in self.opened):
            return transfer
        both = transfer if isinstance(transfer, tuple) else (transfer, transfer)
        pairs = zip(self.opened, both, strict=True)
        return tuple(x if flag is None else np.where(flag, 0, x) for flag, x in pairs)

    def _ends(self, *kinds: SideKind) -> list[_End]:
        return [end for end in self.ends if end.kind in kinds]

    def _at(
        self,
        kinds: Sequence[SideKind],
        usual: Number,
        there: Callable[[_End], Number],
        first: int = 0,
    ) -> Number:
        """Return a value that is different at the sides of some kinds, from the ``first`` on."""
        for end in self._ends(*kinds)[first:]:
            usual = seldom(end.flagged, there(end), usual)
        return usual

    def _copy_in(self, cell: Mapping[str, Number], side: int) -> Number:
        """Return the copy of this face's velocity in the cell above it (1) or below it (-1)."""
        return cell[self.lower if side > 0 else self.upper]

    def _unpushed(self, old: Number) -> Number:
        """Return the velocity with what the flow carries in, or with a wave that leaves a side."""
        found = old + self._carried(old)
        if not self._ends(*_RADIATING):
            return found
        flags = (end.flagged for end in self._ends(*_RADIATING))
        return seldom(functools.reduce(np.maximum, flags), old + self._radiated(), found)

    def _carried(self, old: Number) -> Number:
        """Return what the flow through each cell brings from its far face, conserving momentum."""
        left, right, m = self.left, self.right, self.m
        share = self.stride - log2(left["h"] + right["h"], FAIR) - self.units.discharge

        def brought(log_discharge: Number, far: Number) -> Number:
            return _share_of(far - old, Octaves(log_discharge) + share, FAIR)

        below, above = (left[f"log_{m}"], left[self.lower]), (right[f"log_{m}"], right[self.upper])
        rises, falls = left[m] > 0, right[m] < 0
        one = brought(*(np.where(rises, *pair) for pair in zip(below, above, strict=True)))
        found = np.where(np.maximum(rises, falls), one, 0)
        return found + seldom(np.minimum(rises, falls), brought(*above), 0)

    def _fall(self) -> Number:
        """Return how far the surface falls from the lower cell to the upper one."""

        def beyond(end: _End) -> Number:
            drop = end.inside[DROPS[self.axis]]
            return end.outward(fall_beyond(end.inside["h"], drop, self.units.spread))

        fall = self.left["head"] - self.right["head"]
        return self._at(("wave",), self._at(("outlet",), fall, beyond), _none)

    def _radiated(self) -> Number:
        """Return the velocity of the wave that leaves by a side, ``height * sqrt(g / h)``."""
        left, right = self.left, self.right

        def at(end: _End) -> Number:
            if end.kind == "outlet":
                return end.outward(end.inside["h"] - end.inside[LAST_DEPTH])
            return left["h"] - right["h"]

        height = self._at(_RADIATING, at(self._ends(*_RADIATING)[0]), at, first=1)
        depth = log2(np.maximum(left["h"], right["h"]), ROUGH)
        size = log2(abs(height), ROUGH) - depth * 0.5 + (self.units.celerity - _ROUGH_BIAS / 4)
        return _signed(np.where(abs(height) > 0, exp2(size, ROUGH, VELOCITY_BITS), 0), height)

    def _depth(self, pushed: Number) -> Number:
        """Return the depth of the upwind water above the sill. It is 0 if nothing moves."""
        left, right = self.left, self.right
        sill = np.maximum(left[BED], right[BED])
        if SILLS[self.axis] in left:
            sill = np.maximum(sill, left[SILLS[self.axis]])
        depth = np.maximum(np.where(pushed > 0, left["surface"], right["surface"]) - sill, 0)
        deeper = np.maximum(left["h"], right["h"])
        depth = self._at(("outlet", "discharge"), _known_within(depth), lambda end: deeper)
        depth = self._at(("state",), depth, lambda end: end.ghost["h"])
        return np.where(abs(pushed) > 0, self._at(("wall",), depth, _none), 0)

    def _slowed(
        self, pushed: Number, unslowed: Octaves, is_vast: Number, log_depth: Octaves, old: Number
    ) -> tuple[Octaves, Number]:
        """Return the speed after friction, as a logarithm and as it is.

        It solves ``u (1 + c u) = pushed``. Weak friction takes a small loss from the exact speed,
        and strong friction leaves a share of it.
        """
        log_speed, is_share = unslowed, is_vast
        change = log_speed + _NOTHING
        if self.scheme.roughness is not None:
            stiffness = log_speed + self._roughness(old) - log_depth * (4 / 3) + self.stride
            slowing = _slowing(stiffness.value)
            change, log_speed = log_speed + stiffness - slowing * 2, log_speed - slowing
            is_share = np.maximum(is_vast, stiffness > 1)
        for end in self._ends("discharge", "state"):
            given = unslowed - log_depth - (self.units.discharge + self.units.courant)
            log_speed = log_speed.unless(end.flagged, given)
            is_share = np.maximum(is_share, end.flagged)
        size = exp2(change.unless(is_share, log_speed, is_seldom=False), FINE, _PUSH_BITS)
        speed = np.where(is_share, size, abs(pushed) - size)
        return log_speed, np.maximum(np.minimum(speed, 2**VELOCITY_BITS - 1), 0)

    def _roughness(self, old: Number) -> Octaves:
        """Return the log of ``c``, but for the depth. A flow across the face's own adds to it."""
        left, right, scheme = self.left, self.right, self.scheme
        assert scheme.roughness is not None
        found = Octaves(0, scheme.roughness + self.units.speed)
        if ROUGHNESS in left:
            both = left[ROUGHNESS] + right[ROUGHNESS]
            both = self._at(("outlet",), both, lambda end: 2 * end.inside[ROUGHNESS])
            found = found + Octaves(both / 2 ** (scheme.roughness_point + 1))
        if self.across:
            ratio = self._across(1) - log2(abs(old), ROUGH)
            found = found + one_plus(Octaves(np.minimum(ratio.value, _MOST_OBLIQUITY)) * 2) * 0.5
        return found

    def _across(self, unit: int) -> Octaves:
        """Return the speed across the face's own: in that one's units (1), or in cells a step."""
        assert self.across
        other = self.scheme.units[1 - self.axis]
        factor = other.speed - self.units.speed if unit else other.courant
        return log2(abs(self.left[self.across] + self.right[self.across]), ROUGH) + (factor - 2)

    def _held_at_sides(
        self, log_speed: Octaves, speed: Number, pushed: Number, unpushed: Number
    ) -> tuple[Octaves, Number]:
        for end in self._ends("outlet", "discharge", "level"):
            if end.kind == "outlet":
                # Over level ground, the fall beyond it only makes up for friction.
                most = np.where(end.inside[DROPS[self.axis]] > 0, speed, abs(unpushed))
            elif end.kind == "discharge":
                # It has no velocity of its own, so it drives no jet into a plain.
                most = abs(self._copy_in(end.inside, -end.inward))
            else:
                # A level cannot drive a flow that is faster than its waves.
                most = np.where(end.comes_in(pushed), abs(end.ghost[self.lower]), speed)
                limited = log_speed.minimum(log2(most, FINE))
                log_speed = log_speed.unless(np.minimum(end.flagged, most < speed), limited)
            speed = seldom(end.flagged, np.minimum(speed, most), speed)
        return log_speed, speed

    def _at_most_critical(
        self, log_speed: Octaves, pushed: Number, log_depth: Octaves, log_fall: Octaves
    ) -> Octaves:
        """Limit a speed to that of critical flow, with the velocity head of the face upstream.

        That stands in for a weir that the grid does not resolve. So it eases off where the surface
        falls by a small share of the depth, and smooth flow passes through critical unhindered.
        """
        upstream = np.where(pushed > 0, self.left[self.lower], -self.right[self.upper])
        celerity = log_depth * 0.5 + self.units.celerity
        head = one_plus((log2(np.maximum(upstream, 0), FAIR) - celerity) * 2 - 1)
        ease = np.maximum((log_depth - log_fall - _RESOLVED_OCTAVES).value, 0)
        from_rest = celerity + Octaves(ease, 1.5 * math.log2(2 / 3))
        limited = log_speed.minimum(from_rest + head + head * 0.5)
        return log_speed.unless(log_speed - from_rest > 0, limited)

    def _limit_speed(self, depth: Number, log_depth: Octaves, log_speed: Octaves) -> None:
        """The waves ride on the flow. In a sheet, they are up to 7/4 as fast as it is."""

        def courant(log: Octaves) -> Number:
            return exp2(log + self.stride, ROUGH, _COURANT_POINT + 1, _COURANT_POINT)

        log_own, log_waves = log_speed + self.units.courant, self.scheme.wave_courant(log_depth)
        flow = courant(log_own)
        if self.across:
            flow, log_own = flow + courant(self._across(0)), log_own.maximum(self._across(0))
        number = flow + np.maximum(flow * 0.75, courant(log_waves))
        number = np.where(depth > self.scheme.film, number, 0)
        # With each flow under a sixth of the limit and the waves under half, all is well.
        is_near = (log_own + math.log2(3)).maximum(log_waves) + self.stride > math.log2(
            self.scheme.cfl / 2
        )
        number = seldom(is_near, number, 0)
        if isinstance(number, Fixed):
            number.at_most(self.scheme.cfl, *_TOO_FAST)
        else:
            self.scheme.too_fast(number > self.scheme.cfl)

    def _gated(self, flow: Octaves, given: Octaves, pushed: Number, depth: Number) -> Octaves:
        """Return a flow as the sides have it. A discharge is met, and no outlet lets water in."""
        none = Octaves(0, _NOTHING)
        for end in self._ends("discharge", "state", "outlet"):
            inflow = none if end.kind == "outlet" else given
            there = flow.unless(end.comes_in(pushed), inflow, is_seldom=False)
            flow = flow.unless(end.flagged, there)
        return flow.unless(
            depth < 1 if isinstance(depth, Fixed) else depth <= 0, none, is_seldom=False
        )

    def _moved(self, flow: Octaves, depth: Number) -> Number:
        """Return the quanta that cross. A film gives each face no more than an equal share."""
        moved = exp2(flow := flow + self.stride, ROUGH, DEPTH_BITS)
        if isinstance(depth, Fixed):
            dither = self.clock.bits(STRIDE_BITS + DITHER_BITS - _TRANSFER_POINT, _TRANSFER_POINT)
            small = exp2(flow, ROUGH, _DITHERED_BITS + _TRANSFER_POINT, _TRANSFER_POINT).offset(
                dither
            )
            is_small = (moved < 2**_DITHERED_BITS).minimum(depth > 0)
            moved = seldom(is_small, _part(small, 0), moved)
        most = _part(depth, 1)
        if self.across:
            most = np.where(depth > self.scheme.film, most, _part(depth, 2))
        return np.minimum(moved, most)

    def _brought(self, flow: Octaves, pushed: Number) -> tuple[Number, Number]:
        """Return the transfer of the velocity across the face's own, to the cell downstream."""
        assert self.across
        left, right, forward = self.left, self.right, pushed > 0
        share = flow + self.stride - log2(np.where(forward, right["h"], left["h"]), ROUGH)
        gap = left[self.across] - right[self.across]
        change = _share_of(gap, share - _ROUGH_BIAS / 2, ROUGH, halvings=1)
        return np.where(forward, 0, change), np.where(forward, change, 0)


def drained(discharge: Number, lost: Number, h: Number) -> Number:
    """Return a discharge after some of a depth h is lost, which leaves the velocity as it was."""
    size = abs(discharge)
    taken = exp2(log2(size, FAIR) + log2(lost, FAIR) - log2(h, FAIR), FAIR, DISCHARGE_BITS)
    left = _signed(np.where(lost < h, np.maximum(size - taken, 0), 0), discharge)
    return seldom(lost > 0, left, discharge)


def doublings(clock: Number) -> Octaves:
    """Return the logarithm of the stride that a clock tells."""
    field = clock.bits(0, STRIDE_BITS) if isinstance(clock, Fixed) else clock % 2**STRIDE_BITS
    return Octaves(field, -1)


def _slowing(stiffness: Number) -> Octaves:
    """Return the octaves that friction takes, ``log2((1 + sqrt(1 + 4 * 2**stiffness)) / 2)``."""

    def beyond_the_root(z: Number) -> Number:
        return np.log2((1 + np.sqrt(1 + 4 * np.exp2(z))) / 2) - np.maximum(z, 0) / 2

    if isinstance(stiffness, Fixed):
        domain = -_FRICTION_OCTAVES, _FRICTION_OCTAVES
        rest = stepped(beyond_the_root, stiffness, domain, _FRICTION_ROW_BITS, _FRICTION_POINT)
    else:
        rest = beyond_the_root(stiffness)
    return Octaves(np.maximum(stiffness, 0)) * 0.5 + Octaves(rest)


def _share_of(gap: Number, share: Octaves, accuracy: int, halvings: int = 0) -> Number:
    """Return a share, of at most a half, of a difference."""
    size = log2(abs(gap), accuracy) + share.minimum(Octaves(0, -1)) - halvings
    return _signed(exp2(size, accuracy, VELOCITY_BITS + 1), gap)


def _signed(size: Number, like: Number) -> Number:
    return np.where(like > 0, size, -size)


def _part(x: Number, halvings: int) -> Number:
    """Halve a number that is not negative, and in fixed point round it down to a whole one."""
    if not isinstance(x, Fixed):
        return x / 2**halvings
    start = x.point + halvings
    return x.bits(start, x.node.magnitude_bits - start).scaled(-halvings)


def _known_within(depth: Number) -> Number:
    """Drop the bits that only the bed needed. No face is deeper than its upwind cell."""
    return depth.bits(0, DEPTH_BITS) if isinstance(depth, Fixed) else depth


def _none(_: _End) -> int:
    return 0

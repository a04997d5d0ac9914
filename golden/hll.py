"""The flux of Harten, Lax and van Leer for any system, from its flux and bounds on its wave speeds.

- A. Harten, P. D. Lax and B. van Leer, On upstream differencing and Godunov-type schemes for
  hyperbolic conservation laws, 1983.
- D. S. Bale, R. J. LeVeque, S. Mitran and J. A. Rossmanith, A wave propagation method for
  conservation laws and balance laws with spatially varying flux functions, 2002, for splitting
  the jump in the flux, and not in the state, where materials meet.
- P. Degond, P.-F. Peyrard, G. Russo and P. Villedieu, Polynomial upwind schemes for hyperbolic
  systems, 1999.

The jump in the flux is split into what goes right, ``(1 + bias) / 2 * R``, and what goes left,
``(1 - bias) / 2 * L``, where ``R = df - slow * dq`` and ``L = df - fast * dq``. At second order
each is limited against its value at the face upwind, and moved on half a step by the Jacobian.
That is Lax and Wendroff's scheme on smooth data, for the waves between the two bounds as well.

HLL damps a wave by the chord of ``|speed|`` between the bounds, which smears the inner ones. What
the limiter leaves of a jump may be damped by Degond's parabola instead, which is the chord plus
``curvature / 2 * (speed - slow) * (speed - fast)``, and is nowhere below ``|speed|``.

A nonlinear wave that leaves by an outflow side sends back one of first order in ``dx``. That
cancels if the Jacobian is taken ``1 - courant`` of a cell downwind, which is about an eighth, at
the last face. That face is known by the ghost cell beyond it, which copies its neighbour.

The formulas run on arrays of floats and on fixed-point numbers alike.
"""

import functools
import operator
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .fixed.numbers import Fixed, Inverse
from .limiters import Limiter
from .terms.term import Term

_WORTH_NARROWING = 4
_MOST_CURVATURE = 2
_DOWNWIND = 1 / 8

Cell = Mapping[Term, Any]
"""The value of each term that ``Waves.read`` lists."""
Matrix = Sequence[Sequence[Term]]


@dataclass(frozen=True)
class Materials:
    """What a face needs where the coefficients differ between its cells.

    The state jumps there even at rest, so the dissipation comes from the flux alone. Each row
    weighs the two sides by their impedances. For sound, that is the exact Riemann solution.
    """

    coefficients: Sequence[Term]
    direction: Matrix
    """The Jacobian over the wave speed."""
    impedances: Sequence[Term]
    """The size of each row of that."""


@dataclass(frozen=True)
class Waves:
    """The variables that have a flux along one axis, and their waves.

    The speeds are between ``centre - spread`` and ``centre + spread``. With no ``centre`` the two
    bounds are equal and opposite, which is Rusanov's flux, and needs no division.
    """

    variables: Sequence[Term]
    fluxes: Sequence[Term]
    jacobian: Matrix
    centre: Term | None
    spread: Term
    materials: Materials | None = None
    sharpens: bool = False
    """Whether second order uses Degond's parabola."""
    leaves: bool = False
    """Whether the Jacobian is taken downwind, for an outflow side."""

    def read(self, order: int) -> list[Term]:
        """Return the terms that a face reads of a cell."""
        terms = [*self.variables, *self.fluxes, self.spread]
        terms += [] if self.centre is None else [self.centre]
        rows = [*self.jacobian] if order > 1 else []
        if materials := self.materials:
            rows += [materials.coefficients, materials.impedances, *materials.direction]
        return terms + [x for row in rows for x in row]

    def speed(self, cell: Cell) -> Any:
        """Return the size of a cell's fastest wave."""
        return cell[self.spread] + (0 if self.centre is None else abs(cell[self.centre]))

    def fluxes_at(
        self, window: Sequence[Cell], ratio: float, limiter: Limiter | None
    ) -> tuple[list[Any], list[Any]]:
        """Return the fluxes at the middle of the window, at first order and with the ``limiter``.

        ``ratio`` is ``dt / dx``. A window of two cells has no limiter, and the two are the same.
        """
        left, right = window[len(window) // 2 - 1 : len(window) // 2 + 1]
        slow, fast = self._speeds(left, right)
        biases, interface = self._biases(left, right, slow, fast), self._interface(left, right)

        def wave(lower: Cell, upper: Cell, *, goes_right: bool) -> list[Any]:
            df = [upper[f] - lower[f] for f in self.fluxes]
            speed = fast if self.centre is None or not goes_right else -slow
            upwinding = [speed * (upper[q] - lower[q]) for q in self.variables]
            if self.materials:
                mixed = np.maximum(interface, self._interface(lower, upper))
                by_flux = _product(self.materials.direction, left if goes_right else right, df)
                upwinding = [
                    np.where(mixed, *pair) for pair in zip(by_flux, upwinding, strict=True)
                ]
            return list(map(operator.add if goes_right else operator.sub, df, upwinding))

        # No true flux or wave is greater than the flux and the dissipation of the two cells.
        pairs = zip(self.fluxes, self.variables, strict=True)
        bounds = [2 * (_size(left[f]) + _size(fast) * _size(left[q])) for f, q in pairs]

        def fluxes(leftward: Sequence[Any], rightward: Sequence[Any]) -> list[Any]:
            rows = zip(self.fluxes, biases, leftward, rightward, strict=True)
            found = (
                (left[f] + right[f]) / 2 + (a - b if bias is None else a - b - bias * (a + b)) / 4
                for f, bias, a, b in rows
            )
            return list(map(_guarded, found, bounds))

        leftward, rightward = (
            wave(left, right, goes_right=False),
            wave(left, right, goes_right=True),
        )
        first_order = fluxes(leftward, rightward)
        if limiter is None:
            return first_order, first_order

        # In units of the ratio. It is held down only where all the waves are slow for the step.
        curvature = self.sharpens and _unit_quotient(
            (1 - abs(biases[0])) / _MOST_CURVATURE,
            np.maximum((fast - slow) * ratio, 1 / _MOST_CURVATURE),
        )

        def rest(here: list[Any], upwind: list[Any], cell: Cell, step: float) -> list[Any]:
            """Return what is left of a wave once its limited part is taken to second order."""
            limited = list(map(_saturated, map(limiter, here, upwind), bounds))
            remains = list(map(operator.sub, here, limited))
            if self.sharpens:
                bent = list(
                    map(_saturated, (x * curvature * _MOST_CURVATURE for x in remains), bounds)
                )
                limited = list(map(operator.add, limited, bent))
                crossing = (fast if step > 0 else slow) * step
                remains = [x - crossing * y for x, y in zip(remains, bent, strict=True)]
            if self.leaves:
                cell = self._downwind(*(window[1:] if step > 0 else window[2::-1]))
            moved = _product(self.jacobian, cell, limited, step, bounds)
            return list(map(operator.add, remains, moved))

        return first_order, fluxes(
            rest(leftward, wave(*window[2:], goes_right=False), right, -ratio),
            rest(rightward, wave(*window[:2], goes_right=True), left, ratio),
        )

    def _downwind(self, cell: Cell, last: Cell, beyond: Cell) -> Cell:
        goes_on = functools.reduce(
            np.maximum, (abs(last[q] - beyond[q]) > 0 for q in self.variables)
        )

        def between(x: Term) -> Any:
            other = np.where(goes_on, cell[x], last[x])
            found = cell[x] + (other - cell[x]) * _DOWNWIND
            return found.at(cell[x].point) if isinstance(found, Fixed) else found

        return {x: between(x) for row in self.jacobian for x in row if not x.is_constant}

    def _speeds(self, left: Cell, right: Cell) -> tuple[Any, Any]:
        if self.centre is None:
            return None, np.maximum(left[self.spread], right[self.spread])
        slow = np.minimum(*(cell[self.centre] - cell[self.spread] for cell in (left, right)))
        fast = np.maximum(*(cell[self.centre] + cell[self.spread] for cell in (left, right)))
        return np.minimum(slow, 0), np.maximum(fast, 0)

    def _biases(self, left: Cell, right: Cell, slow: Any, fast: Any) -> list[Any]:
        """Return each row's upwind bias towards the left cell, from -1 to 1, or None for none."""
        if self.materials:
            mixed = self._interface(left, right)
            pairs = ((left[z], right[z]) for z in self.materials.impedances)
            return [np.where(mixed, _unit_quotient(b - a, b + a), 0) for a, b in pairs]
        if self.centre is None:
            return [None] * len(self.variables)
        # Where all the waves go one way it is exactly 1 or -1, which a quotient might miss.
        both_ways, one_way = np.minimum(slow < 0, fast > 0), np.sign(fast + slow)
        bias = np.where(both_ways, _unit_quotient(fast + slow, fast - slow), one_way)
        return [bias] * len(self.variables)

    def _interface(self, a: Cell, b: Cell) -> Any:
        """Return whether two cells are of different materials."""
        each = self.materials.coefficients if self.materials else ()
        return functools.reduce(np.maximum, (abs(a[x] - b[x]) > 0 for x in each), 0)


def _product(
    matrix: Matrix,
    cell: Cell,
    vector: Sequence[Any],
    factor: float = 1,
    bounds: Sequence[float] = (),
) -> list[Any]:
    """Return ``factor * matrix @ vector``, saturated at any ``bounds``. Zeros cost nothing."""

    def times(row: Iterable[Term], bound: float) -> Any:
        pairs = [(entry, x) for entry, x in zip(row, vector, strict=True) if not entry.equals(0)]
        varying = sum(x * cell[entry] for entry, x in pairs if not entry.is_constant)
        constant = (x * (factor * entry.setting) for entry, x in pairs if entry.is_constant)
        return sum(constant, _saturated(varying, bound / abs(factor)) * factor)

    return list(map(times, matrix, bounds or [0] * len(matrix)))


def _size(x: Any) -> float:
    """Return the greatest size in a fixed-point number's range. For floats it is of no use."""
    return x.magnitude if isinstance(x, Fixed) else float(np.ndim(x) == 0 and abs(x))


def _wastes_bits(x: Any, bound: float) -> bool:
    """Whether a fixed-point number's range is far wider than a ``bound`` on its true size.

    A range that pairs the extremes of several fields can be far beyond any value that occurs.
    """
    return isinstance(x, Fixed) and 0 < _WORTH_NARROWING * bound < _size(x)


def _saturated(x: Any, bound: float) -> Any:
    """Saturate a part of the second-order correction at a size that no true one reaches."""
    return x.clamped(bound) if _wastes_bits(x, bound) else x


def _guarded(flux: Any, bound: float) -> Any:
    return flux.within(bound, "a numerical flux") if _wastes_bits(flux, bound) else flux


def _unit_quotient(part: Any, whole: Any) -> Any:
    """Return a quotient that is known to be from -1 to 1. It is 0 where both are."""
    if not isinstance(whole, Fixed):
        return part / np.where(whole > 0, whole, 1)
    divisor = whole.shortened()
    divisor = divisor.clipped_integer(1, max(divisor.node.high, 1))
    return Inverse.of(divisor, "width").unguarded(whole.lifted(part), 1).clamped(1)

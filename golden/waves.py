"""What follows from a typed flux along one axis: its Jacobian, its waves, and their bounds."""

import functools
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from .arrays import Floats
from .hll import Materials, Matrix, Waves
from .terms.calculation import Calculation
from .terms.derivatives import derivative
from .terms.term import Term, made, substituted, term_of, variable

_LEVELS = 1025
_MOST_COEFFICIENT_SAMPLES = 64
_MOST_TURNING_POINTS = 8
# In units of each variable's span: the step of a difference, and the cosine of what is parallel.
_NUDGE, _PARALLEL = 1e-6, 0.95
# A speed that changes over that span by less than this share of the fastest wave is steady.
_STEADY_SPEED = 0.05


class Spectrum(NamedTuple):
    """For each cell: the slowest and the fastest wave, as they were typed and as they are."""

    stated: Floats
    true: Floats
    shortfall: Floats
    """How far the true waves pass the stated ones, as a share of the fastest in any cell."""
    complexity: Floats
    """The same share for the imaginary part of a speed, which a hyperbolic system does not have."""


@dataclass(frozen=True)
class AxisLaw:
    """The variables that have waves along one axis. The others do not move along it.

    ``speeds`` are the slowest and the fastest wave. A scalar law gets them from ``bounded_over``.
    """

    variables: Sequence[Term]
    fluxes: Sequence[Term]
    jacobian: Matrix
    speeds: tuple[Term, ...]
    is_convex: bool = True

    @classmethod
    def of(
        cls, fluxes: Mapping[Term, Sequence[Term]], axis: int, speeds: tuple[Term, ...]
    ) -> "AxisLaw":
        """Return the law along one ``axis``, from each variable's ``fluxes`` along every axis."""
        read = frozenset().union(*(each[axis].variables for each in fluxes.values()))
        # A variable that moves only along another axis is still a standing wave on this one, if
        # a flux reads it. Without its share of the dissipation, elastic waves gain energy.
        moving = {
            q: each[axis]
            for q, each in fluxes.items()
            if not all(flux.is_constant for flux in (each if q.setting in read else [each[axis]]))
        }
        jacobian = [[derivative(flux, q) for q in moving] for flux in moving.values()]
        return cls(list(moving), list(moving.values()), jacobian, speeds)

    def bounded_over(self, cells: Mapping[str, Floats]) -> "AxisLaw":
        """Return a scalar law with speeds that hold between any two states in the cells' range.

        A convex flux is fastest at an end. Any other also gets the speeds where it is steepest.
        """
        if not self.variables:
            return replace(self, speeds=(term_of(0),) * 2)
        (u,), ((slope,),) = self.variables, self.jacobian
        levels = np.linspace(cells[u.setting].min(), cells[u.setting].max(), _LEVELS)
        stride = -(-cells[u.setting].size // _MOST_COEFFICIENT_SAMPLES)
        grid = {name: row[::stride] for name, row in cells.items()} | {u.setting: levels[:, None]}
        slopes = np.nan_to_num(Calculation([slope])(grid)[slope] + 0 * levels[:, None], posinf=0)
        changes, noise = np.diff(slopes, axis=0), 1e-12 * np.abs(slopes).max()
        turning = slopes[:, (changes > noise).any(axis=0) & (changes < -noise).any(axis=0)]
        if not turning.size:
            return replace(self, speeds=self.speeds or (slope, slope))
        steepest = levels[np.union1d(turning.argmin(axis=0), turning.argmax(axis=0))]
        picks = np.linspace(0, steepest.size - 1, _MOST_TURNING_POINTS).round().astype(int)
        speeds = [substituted(slope, {u: level}) for level in np.unique(steepest[picks])]
        speeds += self.speeds or [slope]
        bounds = tuple(functools.reduce(partial(made, x), speeds) for x in ("minimum", "maximum"))
        return replace(self, speeds=bounds, is_convex=False)

    def waves(self, rule: str, coefficients: Collection[str], *, sharp: bool, leave: bool) -> Waves:
        """Return those of ``hll`` or ``rusanov``. They may be kept ``sharp``, or may ``leave``."""
        (slow, fast), given = self.speeds, (self.variables, self.fluxes, self.jacobian)
        if rule == "hll" and not self._speeds_are_opposite():
            centre, spread = slow if slow is fast else (slow + fast) / 2, (fast - slow) / 2
            is_a_pair = (slow.operation, fast.operation) == ("subtract", "add")
            if is_a_pair and slow.operands == fast.operands:
                centre, spread = fast.operands
            count = 1 if slow is fast else len(self.variables)
            sharpens, leaves = sharp and count > 2, leave and count > 1
            return Waves(*given, centre, spread, sharpens=sharpens, leaves=leaves)
        speed = np.maximum(abs(slow), abs(fast))
        read = frozenset().union(*(flux.variables for flux in self.fluxes))
        varying = [variable(name) for name in coefficients if name in read]
        at_rest = all(row[k].equals(0) for k, row in enumerate(self.jacobian))
        if not (rule == "hll" and varying and at_rest):
            return Waves(*given, None, speed)
        direction = [[np.where(speed, x / speed, 0) for x in row] for row in self.jacobian]
        impedances = [sum(map(abs, row), term_of(0)) for row in direction]
        return Waves(*given, None, speed, Materials(varying, direction, impedances))  # type: ignore[arg-type]

    def spectrum(self, cells: Mapping[str, Floats]) -> Spectrum:
        """Compare the speeds with the Jacobian's eigenvalues, where all of them are finite."""
        stated, jacobians = self._evaluated(cells)
        speeds = np.linalg.eigvals(jacobians)
        true = np.array([speeds.real.min(axis=1), speeds.real.max(axis=1)])
        fastest = max(np.abs(speeds).max(), np.abs(stated).max()) or 1
        # The flux takes each bound to reach 0 at least, so a slower wave is within them.
        shortfall = np.maximum(stated[0].clip(max=0) - true[0], true[1] - stated[1].clip(min=0))
        return Spectrum(
            stated, true, shortfall / fastest, np.abs(speeds.imag).max(axis=1) / fastest
        )

    def has_inflection(self, cells: Mapping[str, Floats]) -> bool:
        """Return whether some wave of a system joins two cells, and its speed turns between them.

        That is the system's form of a flux that is not convex.
        """
        names = [q.setting for q in self.variables]
        spans = np.array([np.ptp(cells[name]) or 1 for name in names])
        points = np.transpose([cells[name] for name in names]) / spans

        def waves(at: Floats) -> tuple[Floats, Floats]:
            jacobians = self._evaluated({**cells, **dict(zip(names, (at * spans).T, strict=True))})[
                1
            ]
            speeds, vectors = np.linalg.eig(jacobians * spans / spans[:, None])
            order = speeds.real.argsort(axis=1)
            vectors = np.take_along_axis(vectors.real, order[:, None], axis=2)
            return np.sort(speeds.real, axis=1), vectors

        (speeds, vectors), gaps = waves(points), points[None] - points[:, None]
        for k in range(len(names)):
            way = vectors[..., k]
            ahead, behind = (waves(points + step * way)[0][:, k] for step in (_NUDGE, -_NUDGE))
            along = np.einsum("abn,an->ab", gaps, way)
            # How fast the speed rises on leaving each cell for each other that this wave leads to.
            rise = np.sign(along) * ((ahead - behind) / (2 * _NUDGE))[:, None]
            rise *= np.abs(along) > _PARALLEL * np.linalg.norm(gaps, axis=2)
            rise *= np.abs(rise) > _STEADY_SPEED * np.abs(speeds).max()
            if (rise * rise.T > 0).any():
                return True
        return False

    def _evaluated(self, cells: Mapping[str, Floats]) -> tuple[Floats, Floats]:
        """Return the stated speeds and each cell's Jacobian, or zeros where one is not finite."""
        terms = [*self.speeds, *(x for row in self.jacobian for x in row)]
        values, count = Calculation(terms)(cells), len(self.variables)
        zeros = np.zeros_like(next(iter(cells.values())))
        table = np.array([values[x] + zeros for x in terms])
        table = np.where(np.isfinite(table).all(axis=0), table, 0)
        return table[:2], table[2:].T.reshape(-1, count, count)

    @np.errstate(all="ignore")
    def _speeds_are_opposite(self) -> bool:
        """Whether the slowest wave is always minus the fastest, as tried on random states.

        If those mislead, the only cost is Rusanov's dissipation.
        """
        names = sorted(frozenset().union(*(x.variables for x in self.speeds)))
        draws = np.random.default_rng(0).lognormal(0, 3, (len(names), 256))
        values = Calculation(self.speeds)(dict(zip(names, draws, strict=True)))
        slow, fast = np.broadcast_arrays(*(values[x] for x in self.speeds))
        finite = np.isfinite(slow + fast)
        opposite = np.allclose(slow[finite], -fast[finite], rtol=1e-12, atol=0)
        return bool(opposite and (fast[finite] != 0).any())

"""A system's formulas as a rule in fixed point."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from types import SimpleNamespace
from typing import Any, NamedTuple

from .errors import Cell, StateError
from .fixed.numbers import Arithmetic, Fixed
from .lattice import Lattice, SystemLattice
from .recording import FaceFormula, Fields, Quanta, record
from .rule import Rule

TOO_FAST = "a wave crosses more than a cell in a step", "Take more time steps"

# One multiplier block takes 17 bits and a sign, so less precision would save nothing.
_LEAST_PRECISION = 17


@dataclass(frozen=True)
class SystemCertificate:
    """The widths of a system's rule. Monotonicity, which the scalar certificate shows, is moot."""

    delta: tuple[float, ...]
    q_range: tuple[tuple[int, int], ...]
    bits: tuple[int, ...]
    precision: int
    """Bits of each factor inside the flux."""
    monotone: None = None
    max_rounding_error: None = None
    counterexample: None = None


class Positive(NamedTuple):
    """A quantity that must stay above 0, and so keeps a row there too."""

    name: str
    key: str
    """The key of ``[initial]`` that sets it."""
    factor: float = 1
    """The quantity, over the part of the row that holds it."""


class Formulas(NamedTuple):
    """A system's formulas, as ``laws.System`` describes them, and the units that they work in."""

    cell: Callable[..., Fields]
    flux: Callable[..., Sequence[Any]]
    quanta: Sequence[float]
    """A quantum of each row."""
    ratios: Sequence[float]
    """``dt / dx`` along each axis."""
    dt: float = 1
    source: Callable[[Any], Mapping[str, Any]] = lambda cell: {}
    wave_speed: Callable[[int, Any], Any] | None = None
    """If it is given, a cell whose waves are too fast for the step has a fault."""


def system_rule(
    lattice: SystemLattice,
    components: tuple[str, ...],
    coefficients: tuple[str, ...],
    formulas: Formulas,
    radius: int,
    odd_fields: Sequence[Sequence[str]],
    positive: Mapping[str, Positive],
    positivity_fix: str,
) -> Rule:
    """Record the formulas, with each flux and source rounded to the nearest whole quanta."""
    parts = dict(zip(components + coefficients, lattice.parts, strict=True))
    precision = max(_LEAST_PRECISION, *(part.bits + 2 for part in lattice.parts))
    quanta, sources = dict(zip(parts, formulas.quanta, strict=True)), {}

    def cell(*levels: Fixed) -> Fields:
        rows = zip(levels, lattice.parts, formulas.quanta, strict=True)
        fields = dict(formulas.cell(*(_value(*row) for row in rows)))
        found = SimpleNamespace(**fields)
        _limit_speed(formulas, found)
        for name, rate in formulas.source(found).items():
            sources[name] = f"{name}_source"
            fields[sources[name]] = _whole(rate, quanta[name] / formulas.dt, levels[0])
        return {name: levels[0].lifted(value) for name, value in fields.items()}

    def transfers(axis: int, *window: Fields) -> list[Quanta]:
        fluxes = formulas.flux(axis, *(SimpleNamespace(**fields) for fields in window))
        any_number, found = next(iter(window[0].values())), []
        for name, flux in zip(components, fluxes, strict=True):
            whole = partial(_whole, unit=quanta[name] / formulas.ratios[axis], like=any_number)
            sided = isinstance(flux, tuple)
            found.append(
                tuple(map(whole, flux)) if sided else whole(flux).named(f"{name}_transfer")
            )
        return found  # type: ignore[return-value]

    def range_error(step: int, place: Cell, index: int, q: int) -> StateError:
        name, part = list(parts.items())[index]
        if name in positive and q <= 0:
            problem = f"its {positive[name].name} is not positive"
            return StateError(step, place, problem, positivity_fix)
        low, high = part.bounds
        problem = f"{name} = {q * part.delta:.6g} is outside the range [{low:.6g}, {high:.6g}]"
        return StateError(step, place, problem, "Widen quantisation.range", "range", index)

    def certificate() -> SystemCertificate:
        deltas, bits = (tuple(getattr(p, key) for p in lattice.parts) for key in ("delta", "bits"))
        ranges = tuple((part.q_min, part.q_max) for part in lattice.parts)
        return SystemCertificate(deltas, ranges, bits, precision)

    faces = [FaceFormula(partial(transfers, n), odd_fields[n]) for n in range(len(formulas.ratios))]
    graphs = record(parts, cell, faces, Arithmetic(precision), radius, sources.values())
    return Rule(
        lattice,
        components,
        *graphs,
        certificate,
        range_error,
        radius,
        coefficients,
        sources,
        precision,
    )


def _value(level: Fixed, part: Lattice, quantum: float) -> Fixed:
    # This sum is exact whatever the precision, which one written with `+` would not be.
    q = level.derived("add", (part.q_min, part.q_max), level.arithmetic.whole_number(part.q_min))
    return (q * quantum).shortened(3)


def _whole(value: Fixed | float, unit: float, like: Fixed) -> Fixed:
    return (like.lifted(value) / unit).whole()


def _limit_speed(formulas: Formulas, cell: Any) -> None:
    if formulas.wave_speed:
        ratios = formulas.ratios
        speed = sum(
            formulas.wave_speed(n, cell) * (ratio / ratios[0]) for n, ratio in enumerate(ratios)
        )
        # A constant speed has been held to the time step already.
        if isinstance(speed, Fixed):
            speed.at_most(1 / ratios[0], *TOO_FAST)

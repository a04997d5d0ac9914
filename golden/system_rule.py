"""A system's formulas as a rule in fixed point."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from types import SimpleNamespace
from typing import Any, NamedTuple

from .errors import Cell, StateError
from .fixed.graph import Fault
from .fixed.numbers import EXACT, Arithmetic, Fixed
from .lattice import Lattice, SystemLattice
from .recording import FaceFormula, Fields, Quanta, record
from .rule import Rule

TOO_FAST = "a wave crosses more than a cell in a step", "Take more time steps"

# One multiplier block takes 17 bits and a sign, so less precision would save nothing.
_LEAST_PRECISION = 17


@dataclass(frozen=True)
class SystemCertificate:
    """The quantum, the least and greatest level, and the width of each variable of a system.

    It stands in for a ``Certificate`` where the rule is in fixed point. No such rule is tested for
    monotonicity, so ``monotone`` is None.
    """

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
    """A quantum of each component and coefficient."""
    ratios: Sequence[float]
    """``dt / dx`` along each axis."""
    wave_speed: Callable[[int, Any], Any] | None = None
    """If it is given, a cell whose waves are too fast for the step has a fault."""
    settled: Callable[[Mapping[str, Any], Mapping[str, Any]], Mapping[str, Any]] | None = None
    """It maps the rows after the sources, and the quanta that those added, to final values.

    Any names in its result that are not rows are tallies, in quanta, which a tap can sum.
    """
    precision: int | None = None
    """The bits of each factor. Formulas that choose them are given every row unrounded."""
    split: bool = False
    """Whether the axes take turns at first order too."""
    sources_come_last: bool = False
    """See ``Rule.sources_come_last``."""
    saves_room: bool = False
    """See ``Rule.saves_room``."""
    meanings: Mapping[str, str] = {}
    """See ``Rule.meanings``. It may name rows that this problem does not have."""


class Sources(NamedTuple):
    """A system's sources, and the time ``dt`` of one pass of the sweeps.

    ``rates`` takes the real value of each row by name, and returns the rate of growth of each row
    that has a source.
    """

    rates: Callable[[Mapping[str, Any]], Mapping[str, Any]]
    dt: float

    def change(self, state: Mapping[str, Any], dt: float | Fixed) -> dict[str, Any]:
        """Return what the sources add in a time ``dt``, by the midpoint rule."""
        halfway = {row: state[row] + dt / 2 * rate for row, rate in self.rates(state).items()}
        return {row: dt * rate for row, rate in self.rates({**state, **halfway}).items()}


class Rows(NamedTuple):
    """The names of a system's rows. ``remainders`` has one for each component with a source."""

    components: tuple[str, ...]
    coefficients: tuple[str, ...]
    remainders: Mapping[str, str]

    @property
    def names(self) -> tuple[str, ...]:
        return *self.components, *self.coefficients, *self.remainders.values()


def system_rule(
    lattice: SystemLattice,
    rows: Rows,
    formulas: Formulas,
    source: Sources,
    *,
    radius: int,
    passes: int,
    odd_fields: Sequence[Sequence[str] | None],
    positive: Mapping[str, Positive],
    positivity_fix: str,
) -> Rule:
    """Record the formulas, with each flux rounded to the nearest whole quanta."""
    parts, components = dict(zip(rows.names, lattice.parts, strict=True)), rows.components
    quanta = dict(zip(components + rows.coefficients, formulas.quanta, strict=True))
    precision = max(_LEAST_PRECISION, *(parts[name].bits + 2 for name in quanta))
    precision, split = formulas.precision or precision, formulas.split or radius > 1
    sources: dict[str, str] = {}
    source_faults: list[Fault] = []
    kept: list[str] = []

    def values(q: Mapping[str, Fixed]) -> dict[str, Fixed]:
        if formulas.precision:
            return {name: q[name] * quanta[name] for name in quanta}
        return {name: _value(q[name], quanta[name]) for name in quanta}

    def added(q: Mapping[str, Fixed]) -> dict[str, Fixed]:
        """Return the whole quanta that a sweep of the sources adds to each row that it changes."""
        found: dict[str, Fixed] = {}
        if rows.remainders:
            state = {name: _value(q[name], parts[name].delta) for name in quanta}
            dt = source.dt if formulas.sources_come_last else source.dt / min(radius, 2)
            for row, change in source.change(state, dt).items():
                name = rows.remainders[row]
                found[row], found[name] = _carried(change / parts[row].delta, q[name], parts[name])
        if formulas.settled:
            state = values({row: x.offset(found.get(row, 0)) for row, x in q.items()})
            for row, value in formulas.settled(state, dict(found)).items():
                if row not in parts:
                    found[row] = value.whole()
                elif value.node is not state[row].node or row in found:
                    found[row] = _whole(value, quanta[row], value).with_precision(EXACT) - q[row]
        return found

    def cell(*levels: Fixed) -> Fields:
        q = {name: x.offset(parts[name].q_min) for name, x in zip(parts, levels, strict=True)}
        found = formulas.cell(*values(q).values())
        fields = {name: levels[0].lifted(value) for name, value in found.items()}
        _limit_speed(formulas, SimpleNamespace(**fields), split=split)
        faults = levels[0].arithmetic.graph.faults
        known, changes = len(faults), added(q)
        source_faults.extend(faults[known:])
        sources.update({row: f"source_{n}" for n, row in enumerate(parts) if row in changes})
        kept.extend(sources.get(name, name) for name in changes)
        return fields | dict(zip(kept, changes.values(), strict=True))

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
        shown = lattice.visible.parts
        deltas, bits = (tuple(getattr(part, key) for part in shown) for key in ("delta", "bits"))
        ranges = tuple((part.q_min, part.q_max) for part in shown)
        return SystemCertificate(deltas, ranges, bits, precision)

    faces = [FaceFormula(partial(transfers, n), odd_fields[n]) for n in range(len(formulas.ratios))]
    graphs = record(parts, cell, faces, Arithmetic(precision), radius, kept)
    return Rule(
        lattice,
        components,
        *graphs,
        certificate,
        range_error,
        radius,
        rows.coefficients,
        sources,
        precision,
        split=split,
        passes=passes,
        remainders=tuple(rows.remainders.values()),
        source_faults=tuple(source_faults),
        sources_come_last=formulas.sources_come_last,
        saves_room=formulas.saves_room,
        meanings={row: formulas.meanings[row] for row in parts if row in formulas.meanings},
    )


def _value(q: Fixed, quantum: float) -> Fixed:
    return (q * quantum).shortened(3)


def _carried(quanta: Fixed, remainder: Fixed, part: Lattice) -> tuple[Fixed, Fixed]:
    """Return the whole quanta that a source adds, and the change in what it has yet to add.

    The remainder is at most half a quantum either way, so no source is too weak to count.
    """
    point = part.q_max.bit_length()
    wanted = quanta.scaled(point).whole()
    added = wanted.offset(remainder).scaled(-point).whole()
    taken = added.scaled(point).at(0)
    span = wanted.node.low - taken.node.high, wanted.node.high - taken.node.low
    change = wanted.derived("subtract", span, taken)
    # Both remainders are within their lattice, which the operands' ranges do not show.
    return added, change.derived("signed_bits", (-(2**point), 2**point), settings=(point + 2,))


def _whole(value: Fixed | float, unit: float, like: Fixed) -> Fixed:
    return (like.lifted(value) / unit).whole()


def _limit_speed(formulas: Formulas, cell: Any, *, split: bool) -> None:
    """Record a fault for a cell whose CFL number is above 1.

    Where the axes take turns, each may have a CFL number of 1. Otherwise their sum may.
    """
    if formulas.wave_speed:
        ratios = formulas.ratios
        speeds = [formulas.wave_speed(n, cell) for n in range(len(ratios))]
        if not split:
            speeds = [sum(x * (ratio / ratios[0]) for x, ratio in zip(speeds, ratios, strict=True))]
        for speed, ratio in zip(speeds, ratios, strict=False):
            # A constant speed has been checked against the time step already.
            if isinstance(speed, Fixed) and speed.node.low < speed.node.high:
                speed.at_most(1 / ratio, *TOO_FAST)

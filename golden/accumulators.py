"""Accumulators: further rows in which each cell keeps something of its own past.

They are worked out in a last sweep, which reads a cell's rows after the step. No other sweep reads
them, so they change no integer of the solution.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .arrays import Ints
from .boundary import Drive
from .fixed.graph import Graph
from .fixed.numbers import EXACT, Arithmetic, Fixed
from .lattice import Lattice, SystemLattice
from .pacing import TIME
from .rule import Rule, Sweep
from .solver import Scheme

OfACell = Callable[[Mapping[str, Fixed]], Fixed]
"""A formula for a whole number, from the ``q`` of each row of a cell, by name."""


class Accumulator(NamedTuple):
    """A row that is ``first`` at t = 0, or else 0, and that each step replaces by ``update``.

    Both saturate at the ends of its ``lattice``. An update reads accumulators as they were before.
    """

    name: str
    lattice: Lattice
    update: OfACell | None
    first: OfACell | None = None


def greatest(name: str, lattice: Lattice, value: OfACell) -> Accumulator:
    """Return the running maximum of a value, which includes the start."""
    return Accumulator(name, lattice, lambda q: q[name].maximum(value(q)), value)


def total(name: str, lattice: Lattice, value: OfACell) -> Accumulator:
    """Return the sum of a value over the steps."""
    return Accumulator(name, lattice, lambda q: q[name] + value(q))


def first_arrival(name: str, steps: int, has_arrived: OfACell) -> Accumulator:
    """Return the number of the first of up to ``steps`` steps after which a condition holds.

    Until then the row is minus the steps that were taken, so that it needs no clock.
    """

    def update(q: Mapping[str, Fixed]) -> Fixed:
        return (q[name] > 0).select(q[name], has_arrived(q).select(1 - q[name], q[name] - 1))

    return Accumulator(name, Lattice(1.0, -steps, steps), update)


def arrival_by_clock(name: str, times: Lattice, has_arrived: OfACell) -> Accumulator:
    """Return a paced rule's time when a condition first holds. Until then the row stays 0."""
    return Accumulator(
        name, times, lambda q: (q[name] > 0).select(q[name], has_arrived(q).select(q[TIME], 0))
    )


def accumulating(scheme: Scheme, accumulators: Sequence[Accumulator]) -> Scheme:
    """Return a system's scheme with these further rows. A ghost cell has 0 in them."""
    if not accumulators:
        return scheme
    rule, zeros = scheme.rule, [0] * len(accumulators)
    assert isinstance(rule.lattice, SystemLattice) and not rule.accumulators
    parts = (*rule.lattice.parts, *(each.lattice for each in accumulators))
    shown = rule.lattice.variables
    lattice = SystemLattice(parts, slice(len(rule.rows)) if shown == slice(None) else shown)
    rule = replace(rule, lattice=lattice, accumulators=tuple(x.name for x in accumulators))
    graph = _changes(rule, {x.name: x.update for x in accumulators if x.update})
    sweep = Sweep(graph, (), {field.removeprefix("source_"): field for field in graph.outputs})
    quiet = rule.quiet_states
    rule = replace(
        rule, accumulation=sweep, quiet_states=lambda: (_padded(x, len(zeros)) for x in quiet())
    )
    ends = (each.mapped(lambda q: [*q, *zeros]) for each in scheme.boundaries)
    ends = (each.mapped(lambda x: partial(_padded_layer, x, len(zeros)), "driven") for each in ends)
    return replace(scheme, rule=rule, boundaries=tuple(ends))


def at_the_start(rule: Rule, accumulators: Sequence[Accumulator], q: Ints) -> Ints:
    """Return a first state ``q`` with the rows of the ``rule``'s accumulators put after it."""
    if not accumulators:
        return q
    q = _padded(q, len(accumulators))
    graph = _changes(rule, {x.name: x.first for x in accumulators if x.first})
    for field, change in graph.evaluate(rule.levels(q))[0].items():
        q[rule.rows.index(field.removeprefix("source_"))] += change
    return q


def _changes(rule: Rule, formulas: Mapping[str, OfACell]) -> Graph:
    """Record what must be added to each named row to make it the value of its formula."""
    arithmetic, parts = Arithmetic(EXACT), dict(zip(rule.rows, rule.lattice.parts, strict=True))
    q = {row: arithmetic.input(row, 0, x.size - 1).offset(x.q_min) for row, x in parts.items()}
    changes = {}
    with arithmetic.faults_set_aside():
        for row, formula in formulas.items():
            value = formula(q).whole().clipped_integer(parts[row].q_min, parts[row].q_max)
            changes[f"source_{row}"] = (value.with_precision(EXACT) - q[row]).node
    return arithmetic.graph.pruned(changes)


def _padded(rows: Ints, count: int) -> Ints:
    return np.concatenate([rows, np.zeros((count, *rows.shape[1:]), rows.dtype)])


def _padded_layer(drive: Drive, count: int, done: Any, shape: Any, **stride: Any) -> Ints:
    return _padded(drive(done, shape, **stride), count)

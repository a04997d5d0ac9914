"""A system's equations: its rows, its sources, and what must stay above 0."""

from collections.abc import Mapping, Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np

from ...golden.arrays import Floats
from ...golden.errors import InputError, listed
from ...golden.system_rule import Positive, Rows
from ...golden.terms.term import Term
from ...spec.schema import Spec
from ...spec.systems import keys_of
from ..law import Equations
from .scope import Scope
from .source_terms import SourceTerms


class SystemEquations(Equations):
    """``changing`` and ``steady`` are the components and coefficients that only the scheme sees.

    A scheme that rounds its sources in its own way needs no ``remainders``.
    """

    positivity_fix = "Use more bits, or a lower time.cfl"
    float_positivity_fix = "Take more steps"

    def __init__(
        self,
        spec: Spec,
        changing: Sequence[str] = (),
        steady: Sequence[str] = (),
        *,
        remainders: bool = True,
    ) -> None:
        keys = keys_of(spec)
        assert keys is not None
        self.spec, self.keys, self.scope = spec, keys, Scope(spec, keys.rows)
        self.description = f"the {spec.law.system} system"
        self.totals = self.totals if keys.is_scalar else keys.rows
        self.variables = 0 if keys.is_scalar else slice(len(keys.rows))
        self.face_terms, own = self.read_terms(), self.source(SimpleNamespace(**self.scope.terms))
        self.sources = SourceTerms(spec, self.scope, keys.rows, own)
        self.fed = tuple(self.sources.rates)
        self.terms = [*self.face_terms, *self.sources.rates.values()]
        self.forcing = self.scope.forcing.read_by(self.terms)
        for name in {*changing, *steady} & spec.coefficients.keys():
            problem = f"{keys.noun} has a row called {name}"
            raise InputError(f"coefficients.{name}", problem, f"Call it {name}_0, say")
        read = frozenset().union(*(term.variables for term in self.terms))
        further = (name for name in spec.coefficients if name in read)
        components = *keys.rows, *changing
        coefficients = *dict.fromkeys([*keys.coefficients, *further]), *steady, *self.forcing.rows
        kept = self.sources.remainders((*components, *coefficients)) if remainders else {}
        self.rows, self.has_history = Rows(components, coefficients, kept), bool(kept)

    def read_terms(self) -> list[Term]:
        """Read the spec's own formulas, other than its sources, and return their terms."""
        return []

    def source(self, state: Any) -> Mapping[str, Any]:
        """Return the rate at which each variable grows, beside ``law.source``.

        The ``state`` has the variables and the coefficients as attributes.
        """
        return {}

    def conserved(self, *primitives: Floats) -> Floats:
        """Return the variables, from the keys of ``[initial]``, with a vector's parts in turn."""
        return np.array(primitives)

    @property
    def positive_terms(self) -> Mapping[Term, str]:
        """The shorthands that must stay above 0, with their names."""
        return {}

    @property
    def positive(self) -> Mapping[str, Positive]:
        """For each row that cannot reach 0, the quantity that keeps it above."""
        return {row: Positive(row, row) for row in self.keys.positive if row in self.keys.rows}

    def positive_parts(self, u: Floats) -> list[Floats]:
        """Return the part of each of those rows that must stay above 0."""
        return [u[self.keys.rows.index(row)] for row in self.positive]

    def by_name(self, state: Any) -> dict[str, Any]:
        return dict(zip(self.rows.names, state, strict=True))

    def steady(self, rows: Any) -> Any:
        """Return the variables and the coefficients, without the remainders."""
        return rows[: len(self.rows.components) + len(self.rows.coefficients)]

    def state_text(self, cell: Floats) -> str:
        """Return one cell's variables and coefficients as a message lists them."""
        values = zip(self.rows.names, self.steady(cell), strict=False)
        return listed(f"{name} = {value:.4g}" for name, value in values)

    def coefficients_in(self, term: Term) -> list[str]:
        return [name for name in self.rows.coefficients if name in term.variables]

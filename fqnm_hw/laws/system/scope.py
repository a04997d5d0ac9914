"""The names that a system's formulas may use, and how to speak of their parts to the user."""

from collections.abc import Sequence
from typing import Any

from ...golden.boundary import AXES
from ...golden.errors import InputError
from ...golden.formula.reading import names_in
from ...golden.terms.term import Term, in_order, text_of, variable
from ...spec.schema import Spec
from .forcing import Forcing


class Scope:
    """The variables, the coefficients, the time, the coordinates and the shorthands, as terms."""

    def __init__(self, spec: Spec, variables: Sequence[str]) -> None:
        self._spec, self._leaves = spec, (*variables, *spec.coefficients)
        names = *self._leaves, "t", *AXES[: len(spec.grid.counts)]
        self.terms, self.forcing = {name: variable(name) for name in names}, Forcing(spec)
        self._shorthands: dict[Term, str] = {}
        self._places: dict[Term, str] = {}
        for name, written in (spec.law.define or {}).items():
            self.terms[name] = term = self._as_typed(written, field := f"law.define.{name}")
            self._shorthands.setdefault(self.placed(self.forcing.hoisted(term), field), name)

    def read(self, written: Any, field: str) -> Term:
        """Return a formula's term, which reads rows alone."""
        return self.placed(self.forcing.hoisted(self._as_typed(written, field)), field)

    def _as_typed(self, written: Any, field: str) -> Term:
        """A callable takes the variables, and then the coefficients."""
        if isinstance(written, str):
            self._check_names(names_in(written, field), field)
        names = tuple(self.terms) if isinstance(written, str) else self._leaves
        formula = self._spec._formula(written, names, field)
        return formula.term(*(self.terms[name] for name in names))

    def placed(self, term: Term, place: str) -> Term:
        """Note where the parts of a term come from, unless they are known already."""
        for part in in_order([term]):
            self._places.setdefault(part, place)
        return term

    def place_of(self, term: Term) -> str:
        """Return where in the spec a term was first met, such as ``law.flux``."""
        return self._places.get(term, "law")

    def text(self, term: Term) -> str:
        """Return a term in the user's names."""
        return f"{text_of(term, self._shorthands):.100}"

    def describe(self, term: Term) -> str:
        return f"{self.text(term)} in {self.place_of(term)}"

    def _check_names(self, used: set[str], field: str) -> None:
        for name in sorted(used - self.terms.keys()):
            if name in (self._spec.law.define or ()):
                problem = f"it uses {name}, which is not defined before it"
                raise InputError(field, problem, f"Move {name} up in law.define")

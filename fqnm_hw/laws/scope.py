"""The names that a system's formulas may use, and how to speak of their parts to the user."""

from collections.abc import Sequence
from typing import Any

from ..golden.errors import InputError
from ..golden.terms.term import Term, in_order, text_of, variable
from ..spec.parameter_table import names_in
from ..spec.schema import Spec


class Scope:
    """The variables, the coefficients and the shorthands of ``law.define``, each as a term."""

    def __init__(self, spec: Spec, variables: Sequence[str]) -> None:
        self._spec, self._leaves = spec, (*variables, *spec.coefficients)
        self.terms = {name: variable(name) for name in self._leaves}
        self._shorthands: dict[Term, str] = {}
        self._places: dict[Term, str] = {}
        for name, written in (spec.law.define or {}).items():
            self.terms[name] = term = self.read(written, f"law.define.{name}")
            self._shorthands.setdefault(term, name)

    def read(self, written: Any, field: str) -> Term:
        """Return a formula's term. A callable takes the variables, and then the coefficients."""
        if isinstance(written, str):
            self._check_names(names_in(written, field), field)
        names = tuple(self.terms) if isinstance(written, str) else self._leaves
        formula = self._spec._formula(written, names, field)
        return self.placed(formula.term(*(self.terms[name] for name in names)), field)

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
            if name in ("x", "y", "z"):
                fix = f'Put what depends on {name} under [coefficients], as in a = "1 + {name}"'
                raise InputError(field, f"a cell does not know its own {name}", fix)
            if name == "t":
                fix = "Only a side's value may depend on t; see grid.boundary"
                raise InputError(field, "the law itself cannot change with time", fix)
            if name in (self._spec.law.define or ()):
                problem = f"it uses {name}, which is not defined before it"
                raise InputError(field, problem, f"Move {name} up in law.define")

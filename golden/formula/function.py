"""The function that a formula stands for."""

import functools
import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..compiled.registers import Registers
from ..errors import InputError
from ..terms.term import Term, term_of
from .program import Program
from .reading import MAX_LENGTH
from .respelling import respellings


class Formula:
    """A function of the named ``variables``; ``field`` is where the user wrote it.

    The formula may also use the names of ``parameters``. ``text`` is a one-line ASCII description
    that is safe to put in a comment, in which each parameter appears as its value.
    """

    def __init__(
        self,
        source: str | Callable[..., Any],
        variables: tuple[str, ...],
        field: str,
        parameters: Mapping[str, float] | None = None,
    ) -> None:
        self.variables = variables
        self.field = field
        self._function: Callable[..., Any]
        self._source, self._parameters = source, dict(parameters or {})
        if callable(source):
            name = re.sub(r"\W", "", getattr(source, "__name__", ""), flags=re.ASCII)
            self.text = f"the Python callable {name}".strip()
            self._function = functools.partial(self._call_python, source)
        else:
            program = _program(source, variables, parameters or {}, field)
            self.text, self._function = program.text, program

    def __eq__(self, other: object) -> bool:
        """Whether both give the same values. A callable's may change, so it equals only itself."""
        return isinstance(other, Formula) and self._meaning == other._meaning

    def __hash__(self) -> int:
        return hash(self._meaning)

    @property
    def _meaning(self) -> object:
        return id(self) if callable(self._source) else (self.text, self.variables)

    def __reduce__(self) -> tuple[Any, ...]:
        return Formula, (self._source, self.variables, self.field, self._parameters)

    def __call__(self, *arguments: ArrayLike) -> Floats:
        """Values in the arguments' shape. They may be NaN or infinite; see ``finite``."""
        if arguments and isinstance(arguments[0], Registers) and not callable(self._source):
            return self._function(*arguments) + np.zeros_like(arguments[0])
        arrays = np.broadcast_arrays(*(np.asarray(a, dtype=np.float64) for a in arguments))
        with np.errstate(all="ignore"):
            values = np.asarray(self._function(*arrays), dtype=np.float64)
        shape = arrays[0].shape if arrays else ()
        return values if values.shape == shape else np.full(shape, values)

    def finite(self, *arguments: ArrayLike, fix: str) -> Floats:
        """Like calling the formula, but a NaN or an infinity is an ``InputError``."""
        values = self(*arguments)
        bad = np.flatnonzero(~np.isfinite(values))
        if bad.size:
            arrays = np.broadcast_arrays(*arguments)
            place = ", ".join(
                f"{name} = {array.flat[bad[0]]:.6g}"
                for name, array in zip(self.variables, arrays, strict=True)
            )
            raise InputError(self.field, f"{self.text} is not finite at {place}", fix)
        return values

    def term(self, *arguments: Term) -> Term:
        """Return the formula as a term, for arguments that are terms."""
        function = self._source if callable(self._source) else self._function
        try:
            with np.errstate(all="ignore"):
                return term_of(function(*arguments))
        except Exception as error:
            problem = f"the callable cannot be turned into hardware: it failed with {error!r:.80}"
            fix = f"Write it as text, or as NumPy's functions of {', '.join(self.variables)}"
            raise InputError(self.field, problem, fix) from error

    def _call_python(self, function: Callable[..., Any], *arrays: Floats) -> Floats:
        def one_value(*values: float) -> float:
            try:
                return float(function(*values))
            except (ArithmeticError, ValueError):
                return np.nan

        try:
            try:
                # Copies, so that a callable which works in place cannot change the caller's data.
                values = np.asarray(function(*(a.copy() for a in arrays)), dtype=np.float64)
            except (TypeError, ValueError):
                # Written for scalars, with math.sin or an `if`.
                values = np.vectorize(one_value, otypes=[np.float64])(*arrays)
            return np.broadcast_to(values, arrays[0].shape).copy()
        except Exception as error:
            raise InputError(
                self.field,
                f"the callable failed with {error!r}",
                f"Make it take {', '.join(self.variables)} and return one number for each value",
            ) from error


def _program(
    source: str, variables: tuple[str, ...], parameters: Mapping[str, float], field: str
) -> Program:
    """Check a formula. If it is refused and a respelling of it is not, the error offers that."""
    try:
        return Program(source, variables, parameters, field)
    except InputError:
        guesses = (
            respellings(source, {*variables, *parameters}) if len(source) <= MAX_LENGTH else ()
        )
        for text, reasons in guesses:
            try:
                Program(text, variables, parameters, field)
            except InputError:
                continue
            problem = f"{source!r} is not a formula: {'; '.join(reasons)}"
            raise InputError(field, problem, f'Use "{text}"') from None
        raise

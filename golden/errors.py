"""The failures that are a user's to act on, as opposed to bugs."""

import copy
from collections.abc import Iterable
from typing import Literal, Self, SupportsInt

Cause = Literal["range", "speed", "positivity", "overflow", "guard"]
"""Which kind of limit a run ran into. A ``guard`` is the width of a part of a user's formula."""

Cell = int | tuple[int, ...]
"""An index into a state: ``[z][y][x]`` beyond 1-D."""


def cell_at(indices: Iterable[SupportsInt]) -> Cell:
    """Return a place in a grid as messages name it, which in 1-D is one number."""
    first, *others = map(int, indices)
    return (first, *others) if others else first


def listed(words: Iterable[object], last: str = "and") -> str:
    """Return the words as a message lists them: "rho, m and E"."""
    *others, final = map(str, words)
    return f"{', '.join(others)} {last} {final}" if others else final


def counted(count: int, noun: str) -> str:
    """Return a number of things as a message gives it: "1 lane", "2 lanes"."""
    return f"{count} {noun}{'s' * (count != 1)}"


class FqnmError(Exception):
    """Base of every error that fqnm-hw raises on purpose."""


class InputError(FqnmError, ValueError):
    """A spec, file or argument is unusable. The message names the field and the fix.

    ``field`` is the key or the argument at fault, such as ``grid.cells``. ``problem`` says what is
    wrong with it, and ``fix`` what to do.
    """

    def __init__(self, field: str, problem: str, fix: str) -> None:
        super().__init__(field, problem, fix)
        self.field = field
        self.problem = problem
        self.fix = fix

    def __str__(self) -> str:
        return f"{self.field}: {self.problem}. {self.fix}."


class ToolError(FqnmError):
    """An outside tool is missing or broke, or a board does not answer."""


class FitError(FqnmError):
    """A design needs more of some resource than the device has."""


class StateError(FqnmError):
    """A run reached a state that it cannot go on from, where the hardware raises ``error``.

    ``step`` is the time step at which it stopped, and ``cell`` is an index into the grid.
    ``problem`` says what is wrong there, and ``fix`` what to do. ``cause`` is the kind of limit
    that was met, and for a range, ``component`` is the row that left it.
    """

    def __init__(
        self,
        step: int,
        cell: Cell,
        problem: str,
        fix: str,
        cause: Cause = "positivity",
        component: int = 0,
    ) -> None:
        super().__init__(step, cell, problem, fix)
        self.cause = cause
        self.component = component
        self.step = step
        self.cell = cell
        self.problem = problem
        self.fix = fix

    def with_fix(self, fix: str) -> Self:
        """Return a copy with other advice, for a caller that knows more of the cause."""
        better = copy.copy(self)
        better.fix = fix
        return better

    def __str__(self) -> str:
        return f"at step {self.step}, cell {self.cell}: {self.problem}. {self.fix}."


class RangeError(StateError):
    """A scalar state left the range of its rule.

    ``value`` is the real value that the cell would have taken, and ``bounds`` is the range.
    """

    def __init__(self, step: int, cell: Cell, value: float, bounds: tuple[float, float]) -> None:
        super().__init__(
            step,
            cell,
            f"u = {value:.6g}, outside the range [{bounds[0]:.6g}, {bounds[1]:.6g}]",
            "Mass piles up at a wall, and a rule that is not monotone overshoots: widen "
            "quantisation.range, or use a monotone rule",
            "range",
        )
        self.args = step, cell, value, bounds
        self.value = value
        self.bounds = bounds

    def __str__(self) -> str:
        return f"step {self.step} takes cell {self.cell} to {self.problem}. {self.fix}."


class FqnmWarning(UserWarning):
    """A spec works, but probably not as well as its author hopes."""

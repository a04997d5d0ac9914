"""Errors and warnings about a data file, which all begin with its name."""

from collections.abc import Callable
from dataclasses import dataclass

from fqnm_hw.golden.errors import InputError

FIELD = "initial.file"


@dataclass(frozen=True)
class Source:
    """A file that is being read, and where its warnings go."""

    name: str
    advise: Callable[[str], None]

    def error(self, problem: str, fix: str, line: int | None = None) -> InputError:
        """Without a ``line``, the ``problem`` goes on from the file's name as its subject."""
        subject = self.name if line is None else f"{self.name}, line {line}:"
        return InputError(FIELD, f"{subject} {problem}", fix)

    def warn(self, problem: str, fix: str, line: int | None = None) -> None:
        self.advise(str(self.error(problem, fix, line)))

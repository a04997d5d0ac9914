"""Errors and warnings about a data file, which all begin with its name."""

from collections.abc import Callable
from dataclasses import dataclass

from fqnm_hw.golden.errors import InputError

from ..held_files import HeldFile
from .sought import Sought

FIELD = "initial.file"


@dataclass(frozen=True)
class DataSource:
    """A file that is being read for a ``field`` of the spec, and where its warnings go."""

    file: HeldFile
    advise: Callable[[str], None]
    field: str
    sought: Sought
    line: str = "line"
    """What its lines are called."""

    @property
    def name(self) -> str:
        return self.file.name

    def error(self, problem: str, fix: str, line: int | None = None) -> InputError:
        """Return an error that begins with the file's name, and the ``line`` if one is given.

        Without a line, the name is the subject of the ``problem``, as in "a.csv holds no numbers".
        """
        subject = self.name if line is None else f"{self.name}, {self.line} {line}:"
        return InputError(self.field, f"{subject} {problem}", fix)

    def warn(self, problem: str, fix: str, line: int | None = None) -> None:
        self.advise(str(self.error(problem, fix, line)))

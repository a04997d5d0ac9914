"""A file that is being read for one field of a spec."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from ..golden.errors import InputError, listed
from ..spec.schema import Spec
from .held_files import HeldFile, HeldFiles
from .text import blocks_of

Advise = Callable[[str], None]


@dataclass(frozen=True, eq=False)
class DataSource:
    """The ``keys`` of a ``{ file = ... }``, which gives the ``quantity`` of a spec's ``field``."""

    spec: Spec
    files: HeldFiles
    keys: Mapping[str, Any]
    field: str
    quantity: str
    advise: Advise
    units: tuple[str, ...] = ()
    """What its values may measure, if the quantity does not tell."""

    @cached_property
    def file(self) -> HeldFile:
        return self.files.file(self.keys["file"], self.field)

    @property
    def sought(self) -> str:
        """The heading, band or variable that holds the values, if the file has several."""
        return str(self.keys.get("column", self.quantity))

    def blocks(self) -> Iterator[str]:
        with self.file.opened() as raw:
            yield from blocks_of(raw, self.file.head)

    def error(self, problem: str, fix: str, line: int | None = None) -> InputError:
        """Return an error that begins with the file's name, as in "a.csv holds no numbers"."""
        subject = self.file.name if line is None else f"{self.file.name}, line {line}:"
        return InputError(self.field, f"{subject} {problem}", fix)

    def warn(self, problem: str, fix: str) -> None:
        self.advise(str(self.error(problem, fix)))

    def unchosen(self, kind: str, names: list[str], key: str = "column") -> InputError:
        """Return the error for a file in which the spec must choose one of some ``names``."""
        quoted = [f'"{name:.40}"' for name in names[:12]] + ["others"] * (len(names) > 12)
        problem = f"has the {kind}{'s' * (len(names) > 1)} {listed(quoted)}"
        if key in self.keys:
            problem += f', and no one of them is "{self.keys[key]:.40}"'
        return self.error(problem, f"Choose the one that holds the values: {key} = {quoted[0]}")

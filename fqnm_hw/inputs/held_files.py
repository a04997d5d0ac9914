"""A run's data files. Each is opened once and then held, so a pipe works, and all see one version.

A large file, and one that a library reads, is read again by its path. It is refused if it has
changed since it was first opened.
"""

import contextlib
import io
import os
import stat
import tempfile
from collections.abc import Hashable, Iterator
from pathlib import Path
from typing import Any, BinaryIO

from ..golden.errors import InputError
from ..spec.schema import Spec
from ..storage import checksum
from .text import reporting_unreadable

_HEAD, _MOST_HELD = 1 << 16, 32 << 20


class HeldFile:
    """The file at ``path``. Errors begin with the ``field`` of the spec that named it first."""

    def __init__(self, path: Path, field: str) -> None:
        self.path, self.name, self._field = path.absolute(), path.name, field
        with reporting_unreadable(path, field), path.open("rb") as file:
            status = os.fstat(file.fileno())
            self._version = _version(status) if stat.S_ISREG(status.st_mode) else None
            self._is_whole = not self._version or status.st_size <= _MOST_HELD
            self._bytes = file.read(-1 if self._is_whole else _HEAD)
        self.size = len(self._bytes) if self._is_whole else status.st_size
        self.head = self._bytes[:_HEAD]
        """Its first bytes, which tell its format."""
        self.parsed: dict[Hashable, Any] = {}
        """What its readers have made of it."""

    @property
    def is_current(self) -> bool:
        """Whether it is as it was when it was opened. A pipe has no other version."""
        with contextlib.suppress(OSError):
            return not self._version or _version(self.path.stat()) == self._version
        return False

    @contextlib.contextmanager
    def opened(self) -> Iterator[BinaryIO]:
        """Yield a stream of its bytes."""
        if self._is_whole:
            yield io.BytesIO(self._bytes)
        else:
            with self.on_disk() as path, path.open("rb") as file:
                yield file

    @contextlib.contextmanager
    def on_disk(self) -> Iterator[Path]:
        """Yield a path at which a library can open it."""
        if self._version:
            self._refuse_a_change()
            yield self.path
            self._refuse_a_change()
        else:
            with tempfile.TemporaryDirectory() as folder:
                Path(folder, self.name).write_bytes(self._bytes)
                yield Path(folder, self.name)

    def read(self) -> bytes:
        with self.opened() as file:
            return file.read()

    def _refuse_a_change(self) -> None:
        if not self.is_current:
            fix = "Run it again, once the file is complete"
            raise InputError(self._field, f"{self.name} changed while it was being read", fix)


def _version(status: os.stat_result) -> tuple[int, ...]:
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


class HeldFiles(dict[Path, HeldFile]):
    """The files that have been opened for a run, by their absolute paths."""

    first_date: tuple[str, list[float]] | None = None
    """The name of a series with dates, and the instant from which it counts."""

    def file(self, path: Path, field: str) -> HeldFile:
        if path.absolute() not in self:
            self[path.absolute()] = HeldFile(path, field)
        return self[path.absolute()]

    def __reduce__(self) -> tuple[Any, ...]:
        # A spec that is copied or sent elsewhere takes only the paths with it.
        return HeldFiles, ()


def files_of(spec: Spec) -> HeldFiles:
    """Return the files that ``load`` gave a spec. One that was never loaded holds none."""
    files = spec._provenance.files
    return HeldFiles() if files is None else files


def held_checksum(spec: Spec, path: Path) -> str | None:
    """Return the SHA-256 of a spec's data file as the run reads it, or None if there is none."""
    try:
        held = files_of(spec).file(path, "spec")
    except InputError:
        return None
    with held.opened() as file:
        return checksum(file)

"""Write one file whole or not at all, and never over a file of the user's own.

Each kind of output holds a ``mark``, by which an earlier one is known.
"""

import contextlib
import mmap
import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ..golden.errors import InputError
from ..rtl_gen.mark import MARK
from .staging import staging

PathLike = str | os.PathLike[str]

NPZ_FORMAT_VERSION = 1
NPZ_MARK = "format_version"


@contextlib.contextmanager
def replacing(path: Path, mark: str = MARK) -> Iterator[Path]:
    """Yield a temporary path, which is renamed to ``path`` if the block succeeds.

    A file at ``path`` that does not hold the text ``mark`` is a user's own, and is refused.
    """
    with reporting_failure(path):
        if path.is_file() and path.stat().st_size and not holds_mark(path, mark):
            raise foreign_file(path)
        path.parent.mkdir(parents=True, exist_ok=True)
        with staging(path.parent) as stage:
            yield (temporary := stage / f"new{path.suffix}")
            temporary.replace(path)


@contextlib.contextmanager
def reporting_failure(path: Path) -> Iterator[None]:
    """Turn the system's refusal to write at ``path`` into an error that names the fix."""
    try:
        yield
    except OSError as error:
        problem = f"cannot write {path} ({error.strerror})"
        raise InputError("out", problem, "Choose a folder that you can write to") from None


def holds_mark(path: Path, mark: str) -> bool:
    """Whether a file holds the text ``mark``. The file must not be empty."""
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        return content.find(mark.encode()) >= 0


def foreign_file(path: Path) -> InputError:
    """Return the error for an output whose name a user's own file has taken."""
    problem = f"{path} exists, and fqnm did not write it"
    return InputError("out", problem, "Move it, or choose another folder")


def write_text(path: Path, text: str) -> Path:
    """Write a file in UTF-8, whole or not at all, and return its path."""
    with replacing(path) as temporary:
        temporary.write_bytes(text.encode())
    return path


def write_arrays(path: Path, **arrays: ArrayLike) -> Path:
    """Write named arrays and the format's version as an ``.npz`` file, and return its path."""
    with replacing(path, NPZ_MARK) as temporary, temporary.open("wb") as file:
        np.savez(file, allow_pickle=False, format_version=NPZ_FORMAT_VERSION, **arrays)
    return path

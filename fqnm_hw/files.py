"""Write outputs whole or not at all."""

import contextlib
import os
import uuid
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from .golden.errors import InputError

PathLike = str | os.PathLike[str]

NPZ_FORMAT_VERSION = 1


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary path that becomes ``path`` if the block succeeds."""
    temporary = path.with_name(f".{uuid.uuid4().hex}{path.suffix}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield temporary
        temporary.replace(path)
    except OSError as error:
        problem = f"cannot write {path} ({error.strerror})"
        raise InputError("out", problem, "Choose a folder that you can write to") from None
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()


def refuse_foreign(path: Path, mark: str) -> None:
    """Stop if ``path`` exists without the ``mark`` that our own file of that name would hold."""
    if path.is_file() and mark.encode() not in path.read_bytes():
        problem = f"{path} exists, and fqnm did not write it"
        raise InputError("out", problem, "Move it, or choose another folder")


def write_text(path: Path, text: str) -> Path:
    with replacing(path) as temporary:
        temporary.write_bytes(text.encode())
    return path


def write_arrays(path: Path, **arrays: ArrayLike) -> Path:
    with replacing(path) as temporary, temporary.open("wb") as file:
        np.savez(file, allow_pickle=False, format_version=NPZ_FORMAT_VERSION, **arrays)
    return path

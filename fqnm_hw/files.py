"""Write outputs whole or not at all, and never over a file of the user's own.

Each kind of output holds a ``mark``, by which an earlier one is known.
"""

import contextlib
import mmap
import os
import uuid
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from .golden.errors import InputError
from .rtl_gen.tools import MARK

PathLike = str | os.PathLike[str]

NPZ_FORMAT_VERSION = 1
NPZ_MARK = "format_version"


@contextlib.contextmanager
def replacing(path: Path, mark: str = MARK) -> Iterator[Path]:
    """A temporary path that becomes ``path`` if the block succeeds."""
    temporary = path.with_name(f".{uuid.uuid4().hex}{path.suffix}")
    try:
        refuse_foreign(path, mark)
        path.parent.mkdir(parents=True, exist_ok=True)
        yield temporary
        temporary.replace(path)
    except OSError as error:
        problem = f"cannot write {path} ({error.strerror})"
        raise InputError("out", problem, "Choose a folder that you can write to") from None
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()


def refuse_foreign(path: Path, mark: str = MARK) -> None:
    """Call it early too, where a later refusal would leave half of the outputs."""
    if not path.is_file() or not path.stat().st_size:
        return
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        if content.find(mark.encode()) < 0:
            problem = f"{path} exists, and fqnm did not write it"
            raise InputError("out", problem, "Move it, or choose another folder")


def write_bytes(path: Path, content: bytes, mark: str = MARK) -> Path:
    with replacing(path, mark) as temporary:
        temporary.write_bytes(content)
    return path


def write_text(path: Path, text: str, mark: str = MARK) -> Path:
    return write_bytes(path, text.encode(), mark)


def write_logs(folder: PathLike, logs: Mapping[str, str]) -> None:
    for name in logs:
        refuse_foreign(Path(folder) / name)
    for name, text in logs.items():
        write_text(Path(folder) / name, f"{MARK}\n{text}")


def write_arrays(path: Path, **arrays: ArrayLike) -> Path:
    with replacing(path, NPZ_MARK) as temporary, temporary.open("wb") as file:
        np.savez(file, allow_pickle=False, format_version=NPZ_FORMAT_VERSION, **arrays)
    return path

"""Write a file or a folder whole or not at all, and never over a file of the user's own.

It is written in a hidden *staging* folder beside its place, synced to disk, and renamed. The writer
holds a lock in that folder. The system frees the lock however the process ends, so a free lock
shows that the folder is a killed command's, and the next writer deletes it.
"""

import contextlib
import mmap
import os
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path

import filelock

from ..golden.errors import InputError
from ..rtl_gen.mark import MARK

PathLike = str | os.PathLike[str]

_PREFIX = ".fqnm-"
_LOCK, _WAS_LOCKED = ".lock", ".was-locked"


@contextlib.contextmanager
def replacing(path: Path, mark: str = MARK) -> Iterator[Path]:
    """Yield a temporary path, which takes the place of ``path`` if the block succeeds.

    A file at ``path`` that does not hold the text ``mark`` is a user's own, and is refused.
    """
    with reporting_failure(path):
        if path.is_file() and path.stat().st_size and not holds_mark(path, mark):
            raise foreign_file(path)
        path.parent.mkdir(parents=True, exist_ok=True)
        with staging(path.parent) as stage:
            yield (temporary := stage / f"new{path.suffix}")
            put_in_place(temporary, path)


def write_text(path: Path, text: str) -> Path:
    """Write a file in UTF-8, whole or not at all, and return its path."""
    with replacing(path) as temporary:
        temporary.write_bytes(text.encode())
    return path


def put_in_place(new: Path, path: Path) -> None:
    """Sync a file or a folder to disk, and rename it over whatever is at ``path``."""
    for each in (*new.rglob("*"), new) if new.is_dir() else (new,):
        _sync(each)
    if new.is_dir() and path.is_dir():
        # One folder cannot be renamed over another, so the old one goes out with a staging folder.
        with staging(path.parent) as stage:
            old = path.replace(stage / "old")
            try:
                new.replace(path)
            except BaseException:
                old.replace(path)
                raise
    else:
        new.replace(path)
    _sync(path.parent)


def _sync(path: Path) -> None:
    # Some systems cannot open or sync a folder. A file that fails to sync may not be on the disk.
    with contextlib.suppress(*[OSError] * path.is_dir()):
        descriptor = os.open(path, os.O_RDONLY if os.name == "posix" else os.O_RDWR)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def check_writable(folder: Path) -> None:
    """Raise ``OSError`` unless a folder can be made and written in. Clear what kills left there."""
    # A command that was killed before it had made the folder staged its files further up.
    for parent in folder.parents:
        _clear_abandoned(parent)
    # Only a trial tells: permissions mean nothing to root, or on a read-only disk.
    with staging(folder) as trial:
        parts = folder.relative_to(_nearest_existing(folder)).parts
        Path(trial, *(part for part in parts if part != "..")).mkdir(parents=True, exist_ok=True)


@contextlib.contextmanager
def staging(folder: Path) -> Iterator[Path]:
    """Yield a new hidden folder from which a move into ``folder`` is a rename. Then delete it."""
    _clear_abandoned(parent := _nearest_existing(folder))
    with contextlib.ExitStack() as stack:
        stage = Path(tempfile.mkdtemp(prefix=_PREFIX, dir=parent))
        stack.callback(shutil.rmtree, stage, ignore_errors=True)
        # A file system without locks can still take the outputs.
        with contextlib.suppress(OSError):
            stack.enter_context(filelock.FileLock(stage / _LOCK))
            (stage / _WAS_LOCKED).touch()
        yield stage


def _nearest_existing(folder: Path) -> Path:
    """Return the folder or its nearest parent that exists, so that no empty folder is made."""
    return next(path for path in (folder, *folder.parents) if os.path.lexists(path))


def _clear_abandoned(parent: Path) -> None:
    with contextlib.suppress(OSError):
        # Without the second file, the folder may be a user's own, or be just about to be locked.
        for mark in list(parent.glob(f"{_PREFIX}*/{_WAS_LOCKED}")):
            with contextlib.suppress(OSError):
                with filelock.FileLock(mark.with_name(_LOCK), timeout=0):
                    pass
                shutil.rmtree(mark.parent)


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

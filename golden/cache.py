"""The cache of what tools build, which every process on a machine shares."""

import contextlib
import hashlib
import json
import os
import shutil
import tempfile
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import BinaryIO

import filelock
import platformdirs

from .errors import ToolError

# The file that ends a build. Its name is in every key, so a new name keeps releases apart.
_SEAL = "checksum"


def checksum(file: Path | BinaryIO) -> str:
    """Return the SHA-256 of a file, or of the names and contents of all the files in a folder."""
    if not isinstance(file, Path):
        return hashlib.file_digest(file, "sha256").hexdigest()  # type: ignore[call-overload]
    if file.is_dir():
        files = sorted(each for each in file.rglob("*") if each.is_file())
        sums = [(each.relative_to(file).as_posix(), checksum(each)) for each in files]
        return hashlib.sha256(json.dumps(sums).encode()).hexdigest()
    with file.open("rb") as opened:
        return checksum(opened)


def cache_root() -> Path:
    """Return the cache's folder, and make it if need be. ``$FQNM_CACHE`` overrides the default."""
    root = Path(os.environ.get("FQNM_CACHE") or platformdirs.user_cache_dir("fqnm-hw")).absolute()
    try:
        root.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise ToolError(f"cannot make the cache ({error}). Set FQNM_CACHE to a folder.") from None
    return root


@contextlib.contextmanager
def locked(name: str) -> Iterator[None]:
    """Hold a lock of this name, which all the processes that use the cache share."""
    with filelock.FileLock(cache_root() / f"{name}.lock"):
        yield


def _without_spaces(root: Path) -> Path:
    """Return ``root``, or a private folder among the temporary files if its path has spaces."""
    if " " not in str(root) or not hasattr(os, "getuid"):
        return root
    name = f"fqnm-hw-{os.getuid()}-{hashlib.sha256(bytes(root)).hexdigest()[:12]}"
    for parent in (tempfile.gettempdir(), "/tmp"):
        if " " not in parent:
            (folder := Path(parent) / name).mkdir(mode=0o700, exist_ok=True)
            if folder.lstat().st_uid == os.getuid():
                return folder
    raise ToolError("make cannot build in a path with spaces. Set FQNM_CACHE to another.")


def cached(
    kind: str, inputs: Sequence[object], build: Callable[[Path], None], *, for_make: bool = False
) -> Path:
    """Return the folder that ``build`` filled for these ``inputs``, now or earlier.

    Two processes that want the same folder take turns. A build starts afresh if it was interrupted,
    or if its files have changed since. A folder ``for_make`` has no spaces in its path.
    """
    key = hashlib.sha256(repr([_SEAL, *inputs]).encode()).hexdigest()[:24]
    folder = (_without_spaces(cache_root()) if for_make else cache_root()) / kind / key
    with locked(f"{kind}/{key}"):
        seal = folder / _SEAL
        if not seal.exists() or seal.read_bytes() != _digest(folder):
            shutil.rmtree(folder, ignore_errors=True)
            folder.mkdir(parents=True)
            build(folder)
            seal.write_bytes(_digest(folder))
    return folder


def keep_newest(kind: str, count: int) -> None:
    """Delete the oldest builds of a kind, of which there would otherwise be no end."""
    folders = (each for each in (cache_root() / kind).iterdir() if not each.suffix)
    for folder in sorted(folders, key=lambda each: each.stat().st_mtime_ns)[:-count]:
        shutil.rmtree(folder, ignore_errors=True)
        folder.with_suffix(".lock").unlink(missing_ok=True)


def _digest(folder: Path) -> bytes:
    """Return a checksum of a build. A crash or a full disk can cut files short after its end."""
    digest = hashlib.sha256()
    for path in sorted(set(folder.rglob("*")) - {folder / _SEAL}):
        digest.update(bytes(path.relative_to(folder)))
        if path.is_file():
            digest.update(bytes.fromhex(checksum(path)))
    return digest.hexdigest().encode()

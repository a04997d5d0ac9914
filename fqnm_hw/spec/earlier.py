"""What ``initial.file`` holds: an earlier run's result, or the values of some keys."""

import contextlib
import itertools
import math
import os
import zipfile
from pathlib import Path
from typing import Any

from .data_file import rows_held
from .systems import keys_of


def is_result(file: object) -> bool:
    """Whether a path names the ``.npz`` file of a result.

    This goes by the contents where it can, since ``Result.save`` takes any name and a table may
    have any.
    """
    if not isinstance(file, str | os.PathLike):
        return False
    path = Path(file)
    is_named_so = path.suffix.lower() == ".npz"
    # A pipe can be read only once, so only a plain file is opened.
    if not os.path.isfile(path):  # noqa: PTH113 (never raise)
        return is_named_so
    with contextlib.suppress(OSError, ValueError, RuntimeError, zipfile.BadZipFile):
        with path.open("rb") as stream:
            if stream.read(2) != b"PK":
                return False
        with zipfile.ZipFile(path) as archive:
            return is_named_so or "format_version.npy" in archive.namelist()
    return is_named_so


def keys_also_in_file(spec: Any, *, zeros: bool = True) -> list[str]:
    """Return the keys of ``[initial]`` that would hide values in ``initial.file``.

    ``zeros`` says whether an array's row of zeros counts as values.
    """
    file, keys = spec.initial.file, keys_of(spec)
    written = [key for key in spec._as_written()["initial"] if key != "file"]
    if not (file and keys and written and os.path.isfile(file)):  # noqa: PTH113 (never raise)
        return []
    if is_result(file):
        return written
    counts = spec.grid.counts
    parts = [(key, name) for key in keys.primitives for name in keys.parts(key, len(counts))]
    # Water has one key more than it has rows, since surface and depth both give the first.
    first = 1 + len(parts) - len(keys.rows)
    by_row = [parts[:first], *([part] for part in parts[first:])]
    names = [
        [row, *(name for _, name in each)] for row, each in zip(keys.rows, by_row, strict=True)
    ]
    held = rows_held(file, names, math.prod(counts), zeros=zeros)
    given = {key for each in itertools.compress(by_row, held) for key, _ in each}
    return [key for key in written if key in given]

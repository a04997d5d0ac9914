"""What ``initial.file`` holds: an earlier run's result, or the values of some keys."""

import contextlib
import itertools
import math
import zipfile

from ..golden.arrays import Floats
from ..golden.errors import InputError
from ..spec.schema import Spec
from ..spec.systems import keys_of
from ..storage.formats import read_result
from ..storage.states import States
from .data_source import DataSource
from .held_files import HeldFile, files_of
from .tables import read_data
from .tables.heading_names import matching
from .tables.text_table import TextTable

FIELD = "initial.file"


def earlier_result(spec: Spec) -> States | None:
    """Return the result in ``initial.file``, or None if the spec does not go on from one."""
    if not (
        spec.initial.file and _is_result(file := files_of(spec).file(spec.initial.file, FIELD))
    ):
        return None
    for key in sorted(spec.initial._given().keys() - {"file"}):
        problem = "initial.file is a result, which gives the whole state"
        raise InputError(f"initial.{key}", problem, "Remove it")
    with file.opened() as opened:
        return read_result(spec.initial.file, FIELD, opened)


def _is_result(file: HeldFile) -> bool:
    """This goes by the contents where it can, since a result and a table may each have any name."""
    if not file.head.startswith(b"PK"):
        return False
    is_named_so = file.path.suffix.lower() == ".npz"
    with (
        file.opened() as opened,
        contextlib.suppress(OSError, ValueError, RuntimeError, zipfile.BadZipFile),
    ):
        return is_named_so or "format_version.npy" in zipfile.ZipFile(opened).namelist()
    return False


def initial_data(spec: Spec, name: str) -> TextTable | Floats:
    """Read ``initial.file`` as a table, of which one column may have a ``name``, or as an array."""
    return read_data(
        DataSource(spec, files_of(spec), {"file": spec.initial.file}, FIELD, name, print)
    )


def keys_also_in_file(spec: Spec, *, zeros: bool = True) -> list[str]:
    """Return the keys of ``[initial]`` that would hide values in ``initial.file``.

    ``zeros`` says whether an array's row of zeros counts as values.
    """
    keys, written = keys_of(spec), [key for key in spec.initial._given() if key != "file"]
    if not (spec.initial.file and keys and written):
        return []
    if _is_result(files_of(spec).file(spec.initial.file, FIELD)):
        return written
    counts = spec.grid.counts
    parts = [(key, name) for key in keys.primitives for name in keys.parts(key, len(counts))]
    # Water has one key more than it has rows, since surface and depth both give the first.
    first = 1 + len(parts) - len(keys.rows)
    by_row = [parts[:first], *([part] for part in parts[first:])]
    names = [
        [row, *(name for _, name in each)] for row, each in zip(keys.rows, by_row, strict=True)
    ]
    if isinstance(data := initial_data(spec, names[0][-1]), TextTable):
        held = [any(matching(x, data.labels, spec._data_names) for x in row) for row in names]
    elif data.size == len(names) * math.prod(counts):
        held = [zeros or bool(row.any()) for row in data.reshape(len(names), -1)]
    else:
        return []
    given = {key for each in itertools.compress(by_row, held) for key, _ in each}
    return [key for key in written if key in given]

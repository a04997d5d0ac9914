"""Named arrays as an ``.npz`` archive, and a result as one. Nothing is ever unpickled."""

import contextlib
import tokenize
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import fields
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import ArrayLike

from ..golden.errors import InputError
from .atomic import replacing
from .migrations.older_results import stored_setting
from .states import CONTINUATION, States

FORMAT_VERSION = 1
NPZ_MARK = "format_version"

_FIELDS = [each.name for each in fields(States) if each.name[0] != "_"]
# Every engine gives the same integers, and so the same file.
_STORED = [name for name in _FIELDS if name not in ("engine", "maps")]

# What the libraries raise on a damaged file, and what indexing raises on arrays of another shape.
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    tokenize.TokenError,
    ArithmeticError,
    AttributeError,
    EOFError,
    LookupError,
    RuntimeError,
    SyntaxError,
    TypeError,
    ValueError,
)


def write(result: States, path: Path) -> None:
    arrays = {name: getattr(result, name) for name in ("u", *_STORED)}
    arrays |= {**result.maps, "setting": result._setting_text()}
    arrays["variables"] = result.variables or None
    arrays |= {CONTINUATION + k: _narrowed(v) for k, v in (result._continuation or {}).items()}
    write_arrays(path, **{name: value for name, value in arrays.items() if value is not None})


def read(file: BinaryIO, path: Path, field: str) -> dict[str, Any]:
    with np.lib.npyio.NpzFile(file, allow_pickle=False) as arrays:
        if "fqnm_checkpoint" in arrays:
            fix = "Run the same command again to resume it"
            raise InputError(field, f"{path} is the checkpoint of an unfinished run", fix)
        check_version(arrays[NPZ_MARK], FORMAT_VERSION, path, field)
        # No checksum covers the list of names, and a damaged name would pass for an absent array.
        archive: Any = arrays.zip
        for member in archive.infolist():
            archive.open(member).close()
        setting = stored_setting(arrays.get("setting", "{}"), arrays.files)
        wanted = {*_STORED, *setting["map_meanings"]}
        found = {k: arrays[k] for k in arrays if k in wanted or k.startswith(CONTINUATION)}
        return {**found, "setting": setting}


def _narrowed(values: Any) -> Any:
    """Return integers in 32 bits if they fit, since the hidden rows would double a file's size."""
    values = np.asarray(values)
    is_wide = values.dtype == np.int64 and values.size
    fits = is_wide and max(-int(values.min()), int(values.max())) < 2**31
    return values.astype(np.int32) if fits else values


def write_arrays(path: Path, **arrays: ArrayLike) -> Path:
    """Write named arrays and the format's version as an ``.npz`` file, and return its path."""
    with replacing(path, NPZ_MARK) as temporary, temporary.open("wb") as file:
        np.savez(file, allow_pickle=False, format_version=FORMAT_VERSION, **arrays)
    return path


@contextlib.contextmanager
def opened_arrays(path: Path) -> Iterator[Any]:
    """Yield an archive's arrays by name. Each is read, and its checksum tested, when it is used."""
    with path.open("rb") as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as arrays:
        yield arrays


@contextlib.contextmanager
def reporting_damage(name: object, field: str, kind: str, fix: str) -> Iterator[None]:
    """Put into words any failure to read the file ``name``, which should be a ``kind``."""
    try:
        yield
    except InputError:
        raise
    except OSError as error:
        raise InputError(field, f"cannot read {name} ({error.strerror or error})", fix) from None
    except _DAMAGE:
        problem = f"{name} is truncated or corrupted, or is not {kind}"
        raise InputError(field, problem, fix) from None


def check_version(version: Any, newest: int, path: Path, field: str) -> None:
    """Refuse a file whose format is newer than ``newest``, the last that this release reads."""
    if int(version) > newest:
        problem = f"{path} has format {int(version)}, which is too new"
        raise InputError(field, problem, "Upgrade fqnm-hw")

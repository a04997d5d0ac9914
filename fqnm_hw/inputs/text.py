"""Read a user's text file, however it was saved."""

import contextlib
import io
import json
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from ..golden.errors import InputError

BLOCK = 1 << 19
"""About how many characters are in memory at a time."""

# A byte that is not UTF-8 is Latin-1. The rest are look-alikes of ASCII, and marks with no meaning.
_PLAIN: dict[int, int | None] = {0xDC00 + byte: byte for byte in range(0x80, 0x100)}
_PLAIN |= {code + 0xFEE0: code for code in range(0x21, 0x7F)}
_PLAIN |= dict.fromkeys((0xA0, 0xDCA0, 0x2009, 0x202F), 0x20) | {0x2212: 0x2D, 0xFEFF: None}


@contextlib.contextmanager
def reporting_unreadable(path: Path, field: str) -> Iterator[None]:
    """Turn a failure to read a user's file into an error that names the ``field`` that gave it."""
    try:
        yield
    except OSError as error:
        problem = f"cannot read {path} ({error.strerror})"
        raise InputError(field, problem, "Check the path") from None


def read_bytes(path: Path, field: str) -> bytes:
    """Return a user's file that is not one of a run's data files."""
    with reporting_unreadable(path, field):
        return path.read_bytes()


def blocks_of(file: BinaryIO, head: bytes) -> Iterator[str]:
    """Yield the text of a file that begins with ``head``, some whole lines at a time."""
    encoding = json.detect_encoding(head)
    with io.TextIOWrapper(
        file, encoding, "surrogateescape" if "8" in encoding else "replace"
    ) as text:
        while block := text.read(BLOCK) + text.readline():
            yield (block if block.isascii() else block.translate(_PLAIN)).rstrip("\x1a")


def decode(raw: bytes) -> str:
    """Return a file's bytes as text, with plain newlines and spaces."""
    return "".join(blocks_of(io.BytesIO(raw), raw))

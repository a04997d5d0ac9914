"""Read a user's text file, however it was saved."""

import codecs
import contextlib
import re
from collections.abc import Iterator
from pathlib import Path

from fqnm_hw.golden.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# The no-break space, and the full-width forms of ASCII that East Asian keyboards type.
_LOOK_ALIKES = {0xA0: 0x20, **{code + 0xFEE0: code for code in range(0x21, 0x7F)}}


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


def encoding_of(head: bytes) -> str:
    """Return the text encoding that a file's first bytes show, which is by default UTF-8."""
    if b"\0" in head[:2] and not head.startswith(codecs.BOM_UTF32_BE):
        return "utf-16-be" if head[0] == 0 else "utf-16-le"
    return next((name for mark, name in _MARKS if head.startswith(mark)), "utf-8-sig")


def decode(raw: bytes) -> str:
    """Return a file's bytes as text with plain newlines and spaces, whatever its encoding.

    Only ASCII carries meaning in these files, so a legacy code page need not be identified.
    """
    try:
        text = raw.decode(encoding_of(raw))
    except UnicodeDecodeError:
        text = raw.decode("cp1252", errors="replace")
    return re.sub(r"\r+\n|\r", "\n", text).translate(_LOOK_ALIKES).rstrip("\x1a")

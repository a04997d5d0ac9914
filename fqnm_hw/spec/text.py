"""Read a user's text file, however it was saved."""

import codecs
import re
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


def read_bytes(path: Path, field: str) -> bytes:
    """Return a user's file, or raise an ``InputError`` that names the ``field`` that gave it."""
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(
            field, f"cannot read {path} ({error.strerror})", "Check the path"
        ) from None


def decode(raw: bytes) -> str:
    """Return a file's bytes as text with plain newlines and spaces, whatever its encoding.

    Only ASCII carries meaning in these files, so a legacy code page need not be identified.
    """
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in raw[:2]:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError:
        text = raw.decode("cp1252", errors="replace")
    return re.sub(r"\r+\n|\r", "\n", text).translate(_LOOK_ALIKES).rstrip("\x1a")

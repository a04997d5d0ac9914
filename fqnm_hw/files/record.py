"""The checksums of the files that fqnm wrote in a folder, by which an edit is noticed.

They are kept beside the files and not inside them, so every kind of file is treated alike.
"""

import contextlib
import hashlib
import json
import os
from collections.abc import Iterator, Mapping
from pathlib import Path

from ..golden.errors import ToolError
from ..rtl_gen.tools.cache import locked

RECORD = ".fqnm-outputs.json"
_FORMAT_VERSION = 1


def checksum(path: Path) -> str:
    """Return the SHA-256 of a file, or of the names and contents of all the files in a folder."""
    if path.is_dir():
        files = sorted(each for each in path.rglob("*") if each.is_file())
        sums = [(each.relative_to(path).as_posix(), checksum(each)) for each in files]
        return hashlib.sha256(json.dumps(sums).encode()).hexdigest()
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def read_record(folder: Path) -> dict[str, str]:
    """Each file's checksum, by its name. A record that is missing or damaged vouches for none."""
    try:
        return {**json.loads((folder / RECORD).read_bytes())["sha256"]}
    except (OSError, ValueError, KeyError, TypeError):
        return {}


def record_text(checksums: Mapping[str, str]) -> str:
    """Return the text of a folder's record, from each file's SHA-256 by its name."""
    stored = {"format_version": _FORMAT_VERSION, "sha256": checksums}
    return json.dumps(stored, indent=2, sort_keys=True) + "\n"


@contextlib.contextmanager
def exclusive(folder: Path) -> Iterator[None]:
    """Keep out other runs, which would take a new file beside the old record for an edited one."""
    with contextlib.ExitStack() as stack:
        # The lock lies in the cache, since the folder may not exist yet.
        name = hashlib.sha256(os.fsencode(folder.resolve())).hexdigest()[:24]
        with contextlib.suppress(OSError, ToolError):
            stack.enter_context(locked(f"output-folders/{name}"))
        yield

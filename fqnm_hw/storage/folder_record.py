"""The checksums of the files that fqnm wrote in a folder, by which an edit is noticed.

They are kept beside the files and not inside them, so every kind of file is treated alike.
"""

import contextlib
import hashlib
import json
import os
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from pathlib import Path

from ..golden.cache import locked
from ..golden.errors import ToolError
from .atomic import replacing

RECORD = ".fqnm-outputs.json"
_FORMAT_VERSION = 1


@dataclass
class FolderRecord:
    """What is known of the files in a folder, by their names."""

    sha256: dict[str, str] = field(default_factory=dict)
    specs: dict[str, str] = field(default_factory=dict)
    """The spec that each was written for. Earlier releases did not record it."""


def read_record(folder: Path) -> FolderRecord:
    """Return a folder's record. One that is missing or damaged vouches for no file."""
    try:
        stored = json.loads((folder / RECORD).read_bytes())
        specs = {name: str(spec) for name, spec in {**stored.get("specs", {})}.items()}
        return FolderRecord({**stored["sha256"]}, specs)
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return FolderRecord()


def write_record(folder: Path, record: FolderRecord) -> None:
    """Replace a folder's record, whatever state it is in."""
    stored = {"format_version": _FORMAT_VERSION, **asdict(record)}
    with replacing(folder / RECORD, mark="") as temporary:
        temporary.write_text(json.dumps(stored, indent=2, sort_keys=True) + "\n", encoding="utf-8")


@contextlib.contextmanager
def exclusive(folder: Path) -> Iterator[None]:
    """Keep out other runs, which would take a new file beside the old record for an edited one."""
    with contextlib.ExitStack() as stack:
        # The lock lies in the cache, since the folder may not exist yet.
        name = hashlib.sha256(os.fsencode(folder.resolve())).hexdigest()[:24]
        with contextlib.suppress(OSError, ToolError):
            stack.enter_context(locked(f"output-folders/{name}"))
        yield

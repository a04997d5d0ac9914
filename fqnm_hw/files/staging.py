"""Hidden folders in which outputs are written, and from which a move into place is a rename.

The writer holds a lock in its folder. The system frees that however the process ends, so a free
lock shows that the folder is a killed command's.
"""

import contextlib
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path

import filelock

_PREFIX = ".fqnm-"
_LOCK, _WAS_LOCKED = ".lock", ".was-locked"


@contextlib.contextmanager
def staging(parent: Path) -> Iterator[Path]:
    """Yield a new hidden folder in ``parent``, and delete it afterwards."""
    clear_abandoned(parent)
    with contextlib.ExitStack() as stack:
        stage = Path(tempfile.mkdtemp(prefix=_PREFIX, dir=parent))
        stack.callback(shutil.rmtree, stage, ignore_errors=True)
        # A file system without locks can still take the outputs.
        with contextlib.suppress(OSError):
            stack.enter_context(filelock.FileLock(stage / _LOCK))
            (stage / _WAS_LOCKED).touch()
        yield stage


def clear_abandoned(parent: Path) -> None:
    """Delete the staging folders that killed commands left in ``parent``."""
    with contextlib.suppress(OSError):
        # Without the second file, the folder may be a user's own, or be just about to be locked.
        for mark in list(parent.glob(f"{_PREFIX}*/{_WAS_LOCKED}")):
            with contextlib.suppress(OSError):
                with filelock.FileLock(mark.with_name(_LOCK), timeout=0):
                    pass
                shutil.rmtree(mark.parent)

"""Which spec an output belongs to, and so which default folder is a spec's own."""

import contextlib
import itertools
import os
import warnings
from collections.abc import Iterator
from pathlib import Path

from ..golden.errors import FqnmWarning
from .atomic import reporting_failure
from .folder_record import RECORD, exclusive, read_record, write_record

Owner = Path | str
"""A spec's file, or words for a spec that has none."""

_WHOLE_FOLDER = "."


def seen_from(folder: Path, owner: Owner) -> str:
    """Name an owner for a folder's record. A path is relative, so that a project can be moved."""
    if isinstance(owner, str):
        return owner
    place = Path(os.path.realpath(folder))
    return Path(os.path.relpath(owner, place) if owner.drive == place.drive else owner).as_posix()


@contextlib.contextmanager
def own_folder(usual: Path, owner: Owner) -> Iterator[Path]:
    """Yield the folder ``usual``, or one beside it if that is another spec's.

    It is reserved at once, since another spec may start before this one has written anything. If
    nothing is written after all, no folder is left.
    """
    made = [parent for parent in usual.parents if not os.path.lexists(parent)]
    with reporting_failure(usual), exclusive(usual.parent):
        known = [usual, *sorted(usual.parent.glob(f"{usual.name}-*"))]
        folder = next((each for each in known if seen_from(each, owner) in _owners(each)), None)
        is_new = folder is None
        folder = folder or _reserved(usual, owner)
    try:
        if is_new and folder != usual:
            message = f"{usual} belongs to another spec, so this one writes to {folder}"
            warnings.warn(message, FqnmWarning, stacklevel=3)
        yield folder
    finally:
        with contextlib.suppress(OSError), exclusive(usual.parent), exclusive(folder):
            if is_new and [each.name for each in folder.iterdir()] == [RECORD]:
                (folder / RECORD).unlink()
                for empty in (folder, *made):
                    empty.rmdir()


def _owners(folder: Path) -> set[str]:
    return set(read_record(folder).specs.values())


def _reserved(usual: Path, owner: Owner) -> Path:
    """Take the first free folder. A spec's name has no hyphen, so these are no other's usual."""
    names = [usual.name]
    if isinstance(owner, Path) and owner.stem != usual.name:
        names.append(f"{usual.name}-{owner.stem:.40}")
    numbered = (f"{names[-1]}-{number}" for number in itertools.count(2))
    for name in itertools.chain(names, numbered):
        folder = usual.with_name(name)
        if (folder == usual and not _owners(usual)) or not os.path.lexists(folder):
            break
    with exclusive(folder):
        record = read_record(folder)
        record.specs[_WHOLE_FOLDER] = seen_from(folder, owner)
        write_record(folder, record)
    return folder

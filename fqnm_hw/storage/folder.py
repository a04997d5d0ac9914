"""The files of one command in its output folder, from before the work until after it."""

import contextlib
import enum
import itertools
import os
import tempfile
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from ..golden.cache import checksum
from ..golden.errors import FqnmWarning, InputError
from ..rtl_gen.mark import MARK
from .atomic import (
    PathLike,
    check_writable,
    foreign_file,
    holds_mark,
    put_in_place,
    reporting_failure,
    staging,
)
from .folder_record import RECORD, FolderRecord, exclusive, read_record, write_record
from .owners import Owner, seen_from
from .zarr_store import is_store


@dataclass(frozen=True)
class Output:
    """A file that a command writes, in some of its runs or in all."""

    name: str
    mark: str = MARK
    """Text that every such file holds. Without a record, only this tells it from a user's own."""
    mark_is_proof: bool = True
    """False if a user's own tools write the mark too, as a simulator does in any waveform."""
    is_store: bool = False
    """Whether it is a Zarr store, which is a folder that counts as one file."""


class _State(enum.Enum):
    """What is known of the file that has an output's name."""

    ABSENT = enum.auto()
    INTACT = enum.auto()
    KEPT = enum.auto()
    """It is unedited, but another spec's, or of the run that this one goes on from."""
    EDITED = enum.auto()
    UNRECORDED = enum.auto()
    """It holds the mark, but no checksum tells whether it has been edited."""
    FOREIGN = enum.auto()


class OutputFolder:
    """Guards ``folder`` while a command works, as a context manager.

    Entering it refuses a folder that cannot be written, and ``claim`` refuses a file that is in the
    way. New files are written at ``staged`` paths, and move into the folder together at the end.

    ``outputs`` lists every file that any run of the command may write. Those that this run does not
    write are an earlier run's, and are cleared away. A file is deleted only if its checksum shows
    that nobody has edited it; otherwise it is renamed ``NAME.old`` or left, with a warning.

    Only files of the same ``owner`` are deleted. ``inputs`` are files that the run reads, which are
    never cleared away. If one of them is an earlier run's output here, none of that run's files is
    deleted, since the new ones hold only what came after.

    With ``force``, an edited file is renamed and not refused. If ``folder`` is None, all that is
    written is discarded.
    """

    def __init__(
        self,
        folder: PathLike | None,
        outputs: Iterable[Output],
        *,
        owner: Owner = "",
        force: bool = False,
        inputs: Iterable[object] = (),
    ) -> None:
        self._folder = None if folder is None else Path(folder)
        self._outputs = {output.name: output for output in outputs}
        self._owner = seen_from(self._folder or Path(), owner)
        self._force = force
        self._inputs = {os.path.realpath(p) for p in inputs if isinstance(p, str | os.PathLike)}
        self._stage: Path | None = None
        self._cleanup = contextlib.ExitStack()
        self._claimed: set[str] = set()
        self._settled: set[str] = set()
        self._record = FolderRecord()
        self._notes: dict[str, list[str]] = {}

    def __enter__(self) -> Self:
        if self._folder is None:
            return self
        with reporting_failure(self._folder):
            check_writable(self._folder)
            self._refuse_non_file(RECORD)
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        with self._cleanup:
            if error is None:
                self.publish()
            elif not (isinstance(error, InputError) and error.field == "out"):
                self._after_failure(refused=isinstance(error, InputError))

    def claim(self, *names: str) -> None:
        """Refuse now, before the work, if one of these outputs could not take its place."""
        if self._folder is None:
            return
        with reporting_failure(self._folder), exclusive(self._folder):
            self._record = read_record(self._folder)
            self._claimed |= set(names)
            for name in names:
                self._refuse_non_file(name)
                state = self._state(self._outputs[name])
                if state is _State.FOREIGN:
                    raise foreign_file(self.path(name))
                if state is _State.EDITED and not self._force:
                    raise InputError(
                        "out",
                        f"{self.path(name)} has been edited since fqnm wrote it",
                        "Move it, choose another folder, or use --force (force=True in Python), "
                        f"which keeps it as {self._spare_name(name)}",
                    )

    def path(self, name: str) -> Path:
        """Where the output will be, once it is published."""
        assert self._folder is not None
        return self._folder / name

    def staged(self, name: str) -> Path:
        """Where to write the output, out of sight until it is published."""
        assert name in self._outputs, f"{name} is not among the command's outputs"
        return self._staging_folder() / name

    def write(self, name: str, content: str | bytes) -> None:
        """Write an output at its staged path. It appears in the folder when it is published."""
        with reporting_failure((self._folder or Path()) / name):
            self.staged(name).write_bytes(content.encode() if isinstance(content, str) else content)

    def set_aside(self, name: str, reason: str) -> None:
        """Rename a file that is no output, as an output in the way is renamed."""
        with reporting_failure(self.path(name)):
            self._note(f"{reason}, and so renamed", self._set_aside(Output(name)))
        self._warn()

    def publish(self) -> None:
        """Move the files written so far into the folder, and clear away an earlier run's."""
        if self._folder is None:
            return
        with reporting_failure(self._folder):
            new = [name for name in self._outputs if self._stage and self.staged(name).exists()]
            if new:
                self._folder.mkdir(parents=True, exist_ok=True)
            with exclusive(self._folder):
                self._record = read_record(self._folder)
                for name in new:
                    self._refuse_non_file(name)
                try:
                    for name in new:
                        self._move_in(self._outputs[name])
                    for output in self._leftovers():
                        self._clear(output, keep=False)
                finally:
                    self._save_record()
        self._warn()

    def _after_failure(self, refused: bool) -> None:
        """Set aside or warn of an earlier run's files, lest they pass for the failed run's."""
        if self._folder is None:
            return
        try:
            with exclusive(self._folder):
                self._record = read_record(self._folder)
                for output in self._leftovers():
                    # A slip in the spec or a flag is soon mended, and should disturb nothing.
                    if refused:
                        self._note("left unchanged, from an earlier run", output.name)
                    else:
                        self._clear(output, keep=True)
                if not refused:
                    self._save_record()
        except OSError as trouble:
            # The failure of the run is what the user must see, so this one only warns.
            self._note("an earlier run's files could not be set aside", str(trouble))
        self._warn()

    def _leftovers(self) -> list[Output]:
        """The outputs that are there from an earlier run."""
        return [
            output
            for output in self._outputs.values()
            if output.name not in self._settled
            and not self._is_input(output.name)
            and self._state(output) not in (_State.ABSENT, _State.FOREIGN)
        ]

    def _move_in(self, output: Output) -> None:
        name, state = output.name, self._state(output)
        fresh = checksum(self.staged(name))
        is_in_the_way = state not in (_State.ABSENT, _State.INTACT)
        is_same = is_in_the_way and checksum(self.path(name)) == fresh
        if is_in_the_way and not is_same:
            reason = self._why_kept(state)
            self._note(f"{reason}, so kept and not replaced", self._set_aside(output))
        elif self._is_replaceable(f"{name}.old"):
            # A failed run set this aside, and its successor has now arrived.
            self._delete(f"{name}.old")
        put_in_place(self.staged(name), self.path(name))
        self._record.sha256[name] = fresh
        # A file that two specs both gave stays the first's, to outlast an edit of the second.
        if not (is_same and state is _State.KEPT):
            self._record.specs[name] = self._owner
        self._settled.add(name)

    def _why_kept(self, state: _State) -> str:
        if state is not _State.KEPT:
            return "edited" if state is _State.EDITED else "without a checksum to show any edits"
        if self._goes_on():
            return "from the run that this one goes on from"
        return "from another spec or an earlier release"

    def _clear(self, output: Output, keep: bool) -> None:
        state = self._state(output)
        if state is _State.EDITED and not (self._force and output.name in self._claimed):
            self._note("from an earlier run, but edited and so left in place", output.name)
        elif state is _State.UNRECORDED and not output.mark_is_proof:
            self._note("not from this run, but perhaps yours and so left in place", output.name)
        elif state is _State.INTACT and not keep:
            self._delete(output.name)
        else:
            self._note("from an earlier run, and so renamed", self._set_aside(output))
        self._settled.add(output.name)

    def _set_aside(self, output: Output) -> str:
        """Rename a file, and say to what. Only one that may yet be deleted stays in the record."""
        spare = self._spare_name(output.name)
        stays = self._is_intact(output.name) and not self._goes_on()
        put_in_place(self.path(output.name), self.path(spare))
        for known in (self._record.sha256, self._record.specs):
            known.pop(spare, None)
            if stays and output.name in known:
                known[spare] = known[output.name]
        return f"{output.name} is now {spare}"

    def _delete(self, name: str) -> None:
        # A store cannot be deleted at once, so it goes out with a staging folder.
        with staging(self.path(name).parent) as stage:
            self.path(name).replace(stage / "old")

    def _spare_name(self, name: str) -> str:
        spares = (f"{name}.old{number if number > 1 else ''}" for number in itertools.count(1))
        return next(
            s for s in spares if not os.path.lexists(self.path(s)) or self._is_replaceable(s)
        )

    def _state(self, output: Output) -> _State:
        path = self.path(output.name)
        if output.is_store and os.path.lexists(path) and not is_store(path):
            return _State.FOREIGN
        if not (is_store(path) if output.is_store else path.is_file() and path.stat().st_size):
            return _State.ABSENT
        if output.name in self._record.sha256:
            if not self._is_intact(output.name):
                return _State.EDITED
            return _State.INTACT if self._is_own(output.name) else _State.KEPT
        is_ours = output.is_store or holds_mark(path, output.mark)
        return _State.UNRECORDED if is_ours else _State.FOREIGN

    def _is_intact(self, name: str) -> bool:
        path, recorded = self.path(name), self._record.sha256.get(name)
        return recorded is not None and _is_present(path) and checksum(path) == recorded

    def _is_own(self, name: str) -> bool:
        return self._record.specs.get(name, "") == self._owner and not self._goes_on()

    def _is_replaceable(self, name: str) -> bool:
        return self._is_own(name) and self._is_intact(name)

    def _is_input(self, name: str) -> bool:
        return os.path.realpath(self.path(name)) in self._inputs

    def _goes_on(self) -> bool:
        return any(map(self._is_input, self._record.sha256))

    def _refuse_non_file(self, name: str) -> None:
        path = self.path(name)
        if name in self._outputs and self._outputs[name].is_store and is_store(path):
            return
        if path.exists() and not path.is_file():
            problem = f"cannot write {path}, which is {'a folder' if path.is_dir() else 'no file'}"
            raise InputError("out", problem, "Move it, or choose another folder")

    def _save_record(self) -> None:
        assert self._folder is not None
        for name in [name for name in self._record.sha256 if not _is_present(self.path(name))]:
            del self._record.sha256[name]
            self._record.specs.pop(name, None)
        if self._record != read_record(self._folder):
            write_record(self._folder, self._record)

    def _staging_folder(self) -> Path:
        """A hidden folder on the output's own file system, from which a move is a rename."""
        if self._stage is None:
            folder = self._folder or Path(tempfile.gettempdir())
            with reporting_failure(folder):
                self._stage = self._cleanup.enter_context(staging(folder))
        return self._stage

    def _note(self, reason: str, file: str) -> None:
        self._notes.setdefault(reason, []).append(file)

    def _warn(self) -> None:
        """Warnings wait until the folder is in order, because a filter may make them errors."""
        notes, self._notes = self._notes, {}
        for reason, files in notes.items():
            message = f"in {self._folder}, {reason}: {', '.join(files)}"
            warnings.warn(message, FqnmWarning, stacklevel=5)


def _is_present(path: Path) -> bool:
    return path.is_file() or is_store(path)

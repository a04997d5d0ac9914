"""A run in a file, from which it can go on.

The file is an ``.npz`` archive of the run's ``Origin``, its ``RunState`` and its snapshots, with
JSON that says whose run it is. The archive's checksums show any damage.
"""

import contextlib
import json
import os
import signal
import threading
from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path
from time import monotonic
from typing import Any

import numpy as np

from ..golden.errors import InputError, ToolError
from ..golden.progress import Progress
from ..inputs.held_files import held_checksum
from ..laws import law_of
from ..problems.origins import computes, origin_of, restored
from ..problems.preparation import settle, warn
from ..problems.tuning import Tuning
from ..spec.schema import Spec
from ..storage import PathLike, check_writable, exclusive, replacing
from ..storage.digests import spec_digest
from ..storage.migrations.run_states import CHECKPOINT_HEADER, checkpoint_choice, respellings
from ..storage.npz import check_version, opened_arrays, reporting_damage
from ..storage.run_state import FORMAT, Origin, with_scheme
from .observers import Observer, Snapshots
from .run import Run

SECONDS_BETWEEN_CHECKPOINTS = 10.0

# A callable has no text to compare, so its rule is tried on many more states than for a result.
_PROBES = 2**14, 256
# A large run is saved less often than was asked, so that saving takes about this share of its time.
_SHARE_OF_TIME = 0.05
_ELSEWHERE = "Move it, or write elsewhere"


class OtherRunError(InputError):
    """A checkpoint is intact, but of another run."""


class Checkpoint:
    """The file at ``path`` in which a run of ``spec`` is saved, about ``every`` seconds apart.

    A file there that is not a checkpoint of this spec, with as many ``snapshots``, is refused at
    once.
    """

    def __init__(self, path: PathLike, spec: Spec, snapshots: int, every: float) -> None:
        if not isinstance(path, str | os.PathLike):
            raise InputError("checkpoint", f"{path!r:.60} is no path", "Give a file's name")
        if not (isinstance(every, int | float) and every >= 0):
            raise InputError("checkpoint_every", f"{every!r} is not allowed", "Give 0 s or more")
        self.path, self.every, self._spec = Path(path), every, spec
        self._digest = partial(spec_digest, checksum=partial(held_checksum, spec))
        self._owner = {"spec": self._digest(spec), "snapshots": int(snapshots)}
        self._chosen: Tuning | None = None
        self.resumed_at = 0
        """The steps that the file held, once they are restored."""
        self.is_unread = self._header() is not None
        """Whether the file holds steps that the run has yet to take up."""
        try:
            check_writable(self.path.parent)
        except OSError as error:
            problem = f"cannot write {self.path} ({error.strerror})"
            fix = "Choose a folder that you can write to"
            raise InputError("checkpoint", problem, fix) from None

    def chosen(self, tuning: Tuning) -> Tuning:
        """Return the choice of range and steps that the saved run had come to, if there is one."""
        if self.is_unread and not self._chosen:
            with self._opened() as arrays:
                self._chosen = _stored_choice(arrays, tuning)
            if not self._chosen:
                raise self._of_another(
                    "a run with other data, or another rule, range or kind of side"
                )
        return self._chosen or tuning

    def arrays(self) -> contextlib.AbstractContextManager[Mapping[str, Any]]:
        """Open the file, for the run to take it up."""
        self.is_unread = False
        return self._opened()

    @contextlib.contextmanager
    def saving(self, run: Run, snapshots: Snapshots, progress: Progress) -> Iterator[Observer]:
        """Yield the observer that saves a run now and then. It is saved at Ctrl-C too."""
        saver = _Saver(self, run, snapshots)
        try:
            with contextlib.ExitStack() as stack:
                is_main = threading.current_thread() is threading.main_thread()
                for number in (signal.SIGINT, signal.SIGTERM) if is_main else ():
                    if signal.getsignal(number) is signal.default_int_handler:
                        stack.callback(
                            signal.signal, number, signal.signal(number, saver.interrupt)
                        )
                yield saver
        except KeyboardInterrupt:
            # The same Ctrl-C may have ended the workers. Any earlier checkpoint then stands.
            with contextlib.suppress(ToolError):
                if saver.is_consistent and saver.save():
                    place = f"step {run.done} of {run.problem.steps} in {self.path}"
                    progress(f"Saved {place}. Run again to resume")
            raise

    def remove(self) -> None:
        """Delete the file, unless something else has taken its place."""
        with contextlib.suppress(OSError, InputError), exclusive(self.path):
            if self._header():
                self.path.unlink()

    def write(self, arrays: dict[str, Any]) -> None:
        header: dict[str, Any] = {
            "format_version": FORMAT,
            CHECKPOINT_HEADER: json.dumps(self._owner),
        }
        self.path.parent.mkdir(parents=True, exist_ok=True)
        with exclusive(self.path), replacing(self.path, CHECKPOINT_HEADER) as temporary:
            with temporary.open("wb") as file:
                np.savez(file, **header, **arrays)
            self._header()

    def _header(self) -> dict[str, Any] | None:
        """Return what the file says of itself, or None if there is none. Refuse any but our own."""
        if not os.path.lexists(self.path):
            return None
        with self._opened() as arrays:
            header = dict(json.loads(str(arrays[CHECKPOINT_HEADER])))
            check_version(arrays["format_version"], FORMAT, self.path, "checkpoint")
            # The scheme's digest will tell whether a key that was left out had the same value.
            others = map(self._digest, respellings(self._spec))
            if header["spec"] != self._owner["spec"] and header["spec"] not in others:
                raise self._of_another("another spec, or of other data files")
            if header["snapshots"] != self._owner["snapshots"]:
                raise self._of_another(f"a run with {header['snapshots']} snapshots")
        return header

    @contextlib.contextmanager
    def _opened(self) -> Iterator[Any]:
        if not self.path.is_file():
            raise InputError("checkpoint", f"{self.path} is no file", _ELSEWHERE)
        with reporting_damage(self.path, "checkpoint", "a checkpoint", _ELSEWHERE):
            with opened_arrays(self.path) as arrays:
                yield arrays

    def _of_another(self, whose: str) -> OtherRunError:
        fix = "To resume it, run just as before. To start afresh, delete it or write elsewhere"
        return OtherRunError("checkpoint", f"{self.path} is of {whose}", fix)


def _stored_choice(arrays: Mapping[str, Any], tuning: Tuning) -> Tuning | None:
    problem, cpu = tuning.problem, tuning.search.cpu
    if "origin" not in arrays:
        header = json.loads(str(arrays[CHECKPOINT_HEADER]))
        return checkpoint_choice(header, tuning, lambda *each: settle(with_scheme(*each), cpu=cpu))
    origin = Origin.read(arrays, problem.spec)
    is_same = (problem.steps, problem.lattice.parts) == (origin.steps, origin.lattice)
    if is_same and computes(problem, origin):
        return tuning
    if problem.earlier:
        return None
    spec = with_scheme(problem.spec, origin.scheme)
    again = restored(problem.law if spec is problem.spec else law_of(spec), origin)
    return Tuning.of(again, cpu) if again and computes(again, origin) else None


class _Saver(Observer):
    def __init__(self, file: Checkpoint, run: Run, snapshots: Snapshots) -> None:
        self._file, self._run, self._snapshots = file, run, snapshots
        self._due, self._has_warned, self._is_interrupted = monotonic() + file.every, False, False

    def __call__(self, run: Run) -> None:
        if self._is_interrupted:
            raise KeyboardInterrupt
        if run.done < run.problem.steps and (start := monotonic()) >= self._due:
            self.save()
            pause = (monotonic() - start) / _SHARE_OF_TIME if self._file.every else 0
            self._due = monotonic() + max(self._file.every, pause)

    @property
    def is_consistent(self) -> bool:
        """Whether the state, the readings and the snapshots are all of one step."""
        run = self._run
        return run.stepper.done == run.done and not self._snapshots.is_due(run.done)

    def interrupt(self, *_: object) -> None:
        """Hold back one Ctrl-C that comes while the run could not be saved."""
        if self.is_consistent or self._is_interrupted:
            raise KeyboardInterrupt
        self._is_interrupted = True

    def save(self) -> bool:
        """Return whether it was saved. A failure to write warns, and the run goes on."""
        if not (run := self._run).done:
            return False
        arrays = origin_of(run.problem.unwatched or run.problem, _PROBES).arrays()
        arrays |= run.stored(run.stepper.state()).arrays() | self._snapshots.arrays()
        try:
            self._file.write(arrays)
        except (OSError, InputError) as error:
            if not self._has_warned:
                warn([f"the checkpoint {self._file.path} could not be written: {error}"])
            self._has_warned = True
            return False
        return True

"""A run in a file, from which it can go on.

The file is an ``.npz`` archive of ``Run.arrays``, with a ``format_version``, and JSON under
``fqnm_checkpoint`` that says whose run it is. The archive's checksums show any damage.
"""

import contextlib
import json
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from time import monotonic
from typing import Any

import numpy as np

from ..golden.errors import InputError, RangeError, StateError, cell_at
from ..problems.preparation import settle, warn
from ..problems.tuning import Tuning
from ..spec.schema import Spec
from ..spec.stored import respellings, scheme_of, with_stored_scheme
from ..storage import PathLike, check_writable, exclusive
from ..storage.npz import check_version, opened_arrays, reporting_damage
from .identity import choice_of, problem_digest, spec_digest
from .record import Run

SECONDS_BETWEEN_CHECKPOINTS = 10.0

_FORMAT_VERSION = 1
_HEADER = "fqnm_checkpoint"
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
        self.path, self._every, self._due = Path(path), every, monotonic() + every
        self._partial = self.path.parent / f".{self.path.name}.part"
        self._spec = spec
        self._owner = {"spec": spec_digest(spec), "snapshots": int(snapshots)}
        self._stops: list[dict[str, Any]] = []
        """Where each earlier choice of range stopped. Choosing again from them gives this one."""
        self._chosen: Tuning | None = None
        self._has_warned = False
        self.resumed_at = 0
        """The steps that the file held, once they are restored."""
        self._found = self._header()
        try:
            check_writable(self.path.parent)
        except OSError as error:
            problem = f"cannot write {self.path} ({error.strerror})"
            raise InputError(
                "checkpoint", problem, "Choose a folder that you can write to"
            ) from None

    def chosen(self, tuning: Tuning) -> Tuning:
        """Return the choice of range and steps that the saved run had come to, if there is one."""
        if (found := self._found) is None:
            return tuning
        if self._chosen:
            return self._chosen
        with self._reading():
            self._stops, choice, digest = found["stops"], found["choice"], found["problem"]
            stops = [_stop_of(each) for each in self._stops]
        for start in self._first_choices(tuning, found):
            with contextlib.suppress(StateError):
                # A model that has run before has made these choices already.
                for stop in stops if choice_of(start.problem) != choice else ():
                    start = start.after(stop)
            if choice_of(start.problem) == choice and problem_digest(start.problem) == digest:
                self._chosen = start
                return start
        raise self._of_another("a run with other data, or another rule, range or kind of side")

    def _first_choices(self, tuning: Tuning, header: dict[str, Any]) -> Iterator[Tuning]:
        """Yield today's choice, and then those that a release with other defaults may have made."""
        yield tuning
        if tuning.problem.earlier:
            return
        with contextlib.suppress(InputError):
            spec = with_stored_scheme(self._spec, header)
            if spec is not self._spec:
                yield settle(spec)
            if not tuning.tuner.own_width:
                rows = header["choice"]["lattice"][: len(tuning.problem.lattice.visible.parts)]
                bits = max((high - low).bit_length() for _, low, high in rows)
                yield settle(spec.replace(quantisation={"bits": bits}))

    def restore(self, run: Run) -> bool:
        """Put any saved state into a run of the ``chosen`` problem. Return whether it did."""
        found, self._found, self._due = self._found, None, monotonic() + self._every
        if found:
            with self._reading(), self._opened() as arrays:
                run.restore(arrays)
            self.resumed_at = run.done
        return bool(found)

    @property
    def is_due(self) -> bool:
        return monotonic() >= self._due

    def save(self, run: Run, collect: Callable[[], None]) -> bool:
        """Bring the run up to date with ``collect``, save it, and return whether it was saved.

        A failure to write warns, and the run goes on.
        """
        header = {"choice": choice_of(run.problem), "problem": problem_digest(run.problem)}
        header["scheme"] = scheme_of(run.problem.spec)
        start = monotonic()
        collect()
        try:
            if run.done:
                self._write(self._owner | header | {"stops": self._stops}, run.arrays())
            return run.done > 0
        except (OSError, InputError) as error:
            if not self._has_warned:
                warn([f"the checkpoint {self.path} could not be written: {error}"])
            self._has_warned = True
            return False
        finally:
            pause = (monotonic() - start) / _SHARE_OF_TIME if self._every else 0
            self._due = monotonic() + max(self._every, pause)

    def abandon(self, stop: StateError) -> None:
        """Delete the saved state of a run that has stopped, and keep the ``stop`` for a resume."""
        self._stops = [*self._stops, _as_json(stop)]
        self.remove()

    def remove(self) -> None:
        """Delete the file, unless something else has taken its place."""
        with contextlib.suppress(OSError, InputError), exclusive(self.path):
            self._partial.unlink(missing_ok=True)
            if self._header():
                self.path.unlink()

    def _write(self, header: dict[str, Any], arrays: dict[str, Any]) -> None:
        arrays = {"format_version": _FORMAT_VERSION, _HEADER: json.dumps(header), **arrays}
        self.path.parent.mkdir(parents=True, exist_ok=True)
        with exclusive(self.path):
            try:
                # The name is fixed, so what a kill leaves half written is cleared by the next run.
                self._partial.unlink(missing_ok=True)
                with self._partial.open("xb") as file:
                    np.savez(file, **arrays)
                    file.flush()
                    os.fsync(file.fileno())
                self._header()
                self._partial.replace(self.path)
            finally:
                self._partial.unlink(missing_ok=True)

    def _header(self) -> dict[str, Any] | None:
        """Return what the file says of itself, or None if there is none. Refuse any but our own."""
        if not os.path.lexists(self.path):
            return None
        with self._reading(), self._opened() as arrays:
            text = str(arrays[_HEADER])
            check_version(arrays["format_version"], _FORMAT_VERSION, self.path, "checkpoint")
            header = dict(json.loads(text))
            # The problem's digest will tell whether a key that was left out had the same value.
            others = map(spec_digest, respellings(self._spec))
            if header["spec"] != self._owner["spec"] and header["spec"] not in others:
                raise self._of_another("another spec, or of other data files")
            if header["snapshots"] != self._owner["snapshots"]:
                raise self._of_another(f"a run with {header['snapshots']} snapshots")
        return header

    @contextlib.contextmanager
    def _opened(self) -> Iterator[Any]:
        if not self.path.is_file():
            raise InputError("checkpoint", f"{self.path} is no file", _ELSEWHERE)
        with opened_arrays(self.path) as arrays:
            yield arrays

    def _reading(self) -> contextlib.AbstractContextManager[None]:
        return reporting_damage(self.path, "checkpoint", "a checkpoint", _ELSEWHERE)

    def _of_another(self, whose: str) -> OtherRunError:
        fix = "To resume it, run just as before. To start afresh, delete it or write elsewhere"
        return OtherRunError("checkpoint", f"{self.path} is of {whose}", fix)


def _as_json(stop: StateError) -> dict[str, Any]:
    place = {"step": int(stop.step), "cell": np.ravel(stop.cell).tolist()}
    if isinstance(stop, RangeError):
        return place | {"value": float(stop.value), "bounds": [*map(float, stop.bounds)]}
    words = {"problem": stop.problem, "fix": stop.fix, "cause": stop.cause}
    return place | words | {"component": int(stop.component)}


def _stop_of(saved: dict[str, Any]) -> StateError:
    fields: dict[str, Any] = saved | {"cell": cell_at(saved["cell"])}
    if "bounds" in fields:
        low, high = fields["bounds"]
        return RangeError(fields["step"], fields["cell"], fields["value"], (low, high))
    return StateError(**fields)

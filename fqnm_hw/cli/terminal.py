"""How a command talks: results, warnings, progress, errors and the exit status."""

import contextlib
import json
import math
import re
import sys
import time
import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import typer
from rich.console import Console
from rich.text import Text

from ..golden.errors import FqnmError, FqnmWarning, InputError, StateError
from ..pace import TimeLeft

Rows = dict[str, object]
"""The lines that a command prints under its headline, by their labels."""

_SECONDS_BETWEEN_PROGRESS_LINES = 5
# Messages that start with these words must outlast the status line.
_LASTING = "Resuming", "Saved step", "Predicted"
# A count of steps or scenarios comes in a stream, and so does any estimate of the time left.
_FREQUENT = re.compile(r"^(Step|Simulating)|, about .+ left")


class _Activity:
    """The status line. Its clock shows that work of unknown length, such as a proof, goes on."""

    def __init__(self, message: str, start: float) -> None:
        self._message, self._start = message, start

    def __rich__(self) -> Text:
        minutes, seconds = divmod(int(time.monotonic() - self._start), 60)
        return Text.assemble(self._message, (f"  {minutes}:{seconds:02} so far", "dim"))


class Terminal:
    """The output of one command.

    With ``as_json``, standard output gets one object, and everything else goes to standard error.
    """

    def __init__(self, as_json: bool) -> None:
        self._as_json = as_json
        self._notes = Console(stderr=True, soft_wrap=True, highlight=False)
        self._results = self._notes if as_json else Console(soft_wrap=True, highlight=False)
        self._status = self._notes.status("Starting")
        self._start = self._last_line = time.monotonic()
        self._with_time_left = TimeLeft()
        self._warnings: list[str] = []
        self.held = contextlib.ExitStack()
        """What the command holds until it ends."""

    def busy(self, message: str) -> None:
        """Show a person what is going on. A log gets nothing."""
        if self._notes.is_terminal:
            self._status.update(_Activity(message, self._start))
            self._status.start()

    def progress(self, message: str) -> None:
        """Report a stage of the work: on the status line, or as a line of a log now and then."""
        message = self._with_time_left(message)
        if self._notes.is_terminal and not message.startswith(_LASTING):
            self.busy(message)
        elif (
            message.startswith(_LASTING)
            or not _FREQUENT.search(message)
            or time.monotonic() - self._last_line > _SECONDS_BETWEEN_PROGRESS_LINES
        ):
            self._last_line = time.monotonic()
            self._notes.print(Text(message))

    def warn(self, message: object, *_: object) -> None:
        """Print a warning, and keep it for the JSON. It stands in for ``warnings.showwarning``."""
        self._warnings.append(str(message))
        self._notes.print(Text.assemble(("warning: ", "bold yellow"), str(message)))

    def finish(
        self, headline: str, rows: Mapping[str, object], data: Mapping[str, Any], ok: bool = True
    ) -> None:
        """Show ``rows`` to a person or ``data`` to a program; exit 1 unless ``ok``."""
        self._status.stop()
        self._results.print(Text(headline, "bold green" if ok else "bold red"))
        width = max(map(len, rows), default=0)
        for label, value in rows.items():
            lines = str(value).replace("\n", "\n" + " " * (width + 4))
            self._results.print(Text.assemble((f"  {label:<{width}}  ", "dim"), lines))
        self._emit(data)
        if not ok:
            raise typer.Exit(1)

    def fail(self, error: FqnmError) -> None:
        """Print an error, and exit 1 for a run that stopped or 2 for anything else."""
        self._status.stop()
        self._notes.print(Text.assemble(("error: ", "bold red"), str(error)))
        self._emit({"error": str(error)})
        raise typer.Exit(1 if isinstance(error, StateError) else 2)

    def close(self) -> None:
        """Take the status line off the screen."""
        self._status.stop()

    def _emit(self, data: Mapping[str, Any]) -> None:
        if self._as_json:
            whole = _finite({**data, "warnings": self._warnings})
            print(json.dumps(whole, default=str, allow_nan=False), file=sys.stdout)


def _finite(value: Any) -> Any:
    """JSON has no NaN and no infinity, so they become null."""
    if isinstance(value, Mapping):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


@contextlib.contextmanager
def terminal(as_json: bool) -> Iterator[Terminal]:
    """Yield a command's ``Terminal``, which also gets the warnings and errors of the block."""
    shown = Terminal(as_json)
    with warnings.catch_warnings():
        warnings.simplefilter("default", FqnmWarning)
        warnings.showwarning = shown.warn  # type: ignore[assignment]
        try:
            with shown.held:
                yield shown
        except FqnmError as error:
            shown.fail(error)
        except MemoryError:
            shown.fail(InputError("grid.cells", "out of memory", "Use fewer cells or bits"))
        except OSError as error:
            shown.fail(FqnmError(str(error)))
        finally:
            shown.close()

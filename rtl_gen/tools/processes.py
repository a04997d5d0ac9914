"""Run outside tools, and end them when the work is interrupted."""

import contextlib
import os
import signal
import subprocess
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path
from typing import TypeVar

from fqnm_hw.golden.progress import Progress, silent

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")


_running: set[int] = set()


def run_tool(
    command: Sequence[str | Path],
    folder: Path,
    log: str,
    *,
    env: Mapping[str, str] | None = None,
    on_line: Progress = silent,
) -> bool:
    """Run ``command`` in ``folder``, appending its output to ``log`` there. True if it succeeds.

    An interrupt ends the tool and everything that it started.
    """
    with (
        (folder / log).open("a", encoding="utf-8", buffering=1) as log_file,
        started(command, folder, env) as process,
    ):
        for line in process.stdout or ():
            log_file.write(line)
            on_line(line.rstrip())
        return process.wait() == 0


@contextlib.contextmanager
def started(
    command: Sequence[str | Path], folder: Path, env: Mapping[str, str] | None = None
) -> Iterator[subprocess.Popen[str]]:
    """Start a tool, and end it and everything that it started when the ``with`` block ends."""
    with subprocess.Popen(
        [str(part) for part in command],
        cwd=folder,
        env=env,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        errors="replace",
        start_new_session=True,
    ) as process:
        _running.add(process.pid)
        try:
            yield process
        finally:
            if process.returncode is None:
                _kill(process.pid)
            _running.discard(process.pid)


def side_by_side(
    work: Callable[[Item], Outcome], items: Iterable[Item], workers: int, *, local: bool = True
) -> list[Outcome]:
    """Return ``work(item)`` for each item, computed on ``workers`` threads.

    If one fails or is interrupted and the work is ``local``, the tools of all of them are ended.
    """
    pool = ThreadPoolExecutor(workers)
    futures = [pool.submit(work, item) for item in items]
    try:
        return [future.result() for future in futures]
    except BaseException:
        running = [future for future in futures if not future.cancel()]
        while local and wait(running, timeout=0.05).not_done:
            for group in list(_running):
                _kill(group)
        raise
    finally:
        pool.shutdown(wait=False)


def _kill(group: int) -> None:
    """End a tool and all that it started. Windows has no process groups, and walks the tree."""
    if hasattr(os, "killpg"):
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(group, signal.SIGKILL)
    else:
        subprocess.run(["taskkill", "/F", "/T", "/PID", str(group)], capture_output=True)


def log_excerpt(log: Path, lines: int = 12) -> str:
    """Return the first errors in a log, or else its end."""
    text = log.read_text(encoding="utf-8", errors="replace").splitlines()
    errors = [line for line in text if "error" in line.lower()]
    return "\n".join(line[:300] for line in errors[:lines] or text[-lines:])

"""Run outside tools, and cache what they build."""

import contextlib
import hashlib
import os
import shutil
import signal
import subprocess
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path
from typing import TypeVar

import filelock
import platformdirs

from fqnm_hw.golden.errors import ToolError

Progress = Callable[[str], None]
Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

_running: set[int] = set()


def silent(message: str) -> None:
    """The ``Progress`` that shows nothing."""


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
    """A tool that lives, with all that it starts, no longer than the block."""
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
    """``work`` on threads. If one fails or is interrupted, the ``local`` tools of all are ended."""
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
    with contextlib.suppress(ProcessLookupError):
        os.killpg(group, signal.SIGKILL)


def log_excerpt(log: Path, lines: int = 12) -> str:
    """The first errors in a log, or else its end."""
    text = log.read_text(encoding="utf-8", errors="replace").splitlines()
    errors = [line for line in text if "error" in line.lower()]
    return "\n".join(line[:300] for line in errors[:lines] or text[-lines:])


def require(program: str, package: str) -> str:
    """The path of a system program."""
    if path := shutil.which(program):
        return path
    raise ToolError(
        f"{program} is not installed. On Debian or Ubuntu: sudo apt-get install {package}"
    )


def cache_root() -> Path:
    root = Path(os.environ.get("FQNM_CACHE") or platformdirs.user_cache_dir("fqnm-hw")).absolute()
    try:
        root.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise ToolError(f"cannot make the cache ({error}). Set FQNM_CACHE to a folder.") from None
    return root


@contextlib.contextmanager
def locked(name: str) -> Iterator[None]:
    with filelock.FileLock(cache_root() / f"{name}.lock"):
        yield


def cached(kind: str, inputs: Sequence[object], build: Callable[[Path], None]) -> Path:
    """The folder that ``build`` filled for these ``inputs``, now or earlier.

    Two processes that want the same folder take turns, and an interrupted build starts afresh.
    """
    key = hashlib.sha256(repr(list(inputs)).encode()).hexdigest()[:24]
    folder = cache_root() / kind / key
    with locked(f"{kind}/{key}"):
        if not (folder / "complete").exists():
            shutil.rmtree(folder, ignore_errors=True)
            folder.mkdir(parents=True)
            build(folder)
            (folder / "complete").touch()
    return folder

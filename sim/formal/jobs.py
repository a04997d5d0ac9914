"""The tools that one proof has running, which can all be stopped at once."""

import math
import shutil
import threading
import time
from collections.abc import Mapping, Sequence
from pathlib import Path

from fqnm_hw.rtl_gen.tools.processes import started

_POLL_SECONDS = 0.05
_GRACE_SECONDS = 2


class Jobs:
    """Runs tools from any thread, until ``stop`` is called. Other proofs' tools are left alone."""

    def __init__(self) -> None:
        self._stop = threading.Event()
        self._running = 0
        self._changed = threading.Condition()

    @property
    def stopped(self) -> bool:
        return self._stop.is_set()

    def stop(self) -> None:
        """End every tool, start no more, and return once they are gone."""
        self._stop.set()
        with self._changed:
            self._changed.wait_for(lambda: not self._running)

    def run(
        self,
        command: Sequence[str | Path],
        folder: Path,
        log: str,
        env: Mapping[str, str] | None = None,
        timeout: float = math.inf,
    ) -> bool:
        """Run ``command`` in ``folder``, logging to ``log`` there. False if it was cut short."""
        with self._changed:
            self._running += 1
        try:
            return not self.stopped and self._watch(command, folder, log, env, timeout)
        finally:
            with self._changed:
                self._running -= 1
                self._changed.notify_all()

    def _watch(
        self,
        command: Sequence[str | Path],
        folder: Path,
        log: str,
        env: Mapping[str, str] | None,
        timeout: float,
    ) -> bool:
        deadline = time.monotonic() + timeout
        with (folder / log).open("w", encoding="utf-8") as file:
            with started(command, folder, env) as process:
                reader = threading.Thread(target=shutil.copyfileobj, args=(process.stdout, file))
                reader.start()
                while reader.is_alive() and not self.stopped and time.monotonic() < deadline:
                    reader.join(_POLL_SECONDS)
                finished = not reader.is_alive()
                if not finished:
                    # SymbiYosys gives each solver its own process group, so only it can end them.
                    process.terminate()
                    reader.join(_GRACE_SECONDS)
            reader.join()
        return finished

"""A Dask cluster, whose failures come as messages and never as an endless wait."""

import time
from collections.abc import Callable
from concurrent.futures import CancelledError
from importlib import metadata
from typing import Any

from fqnm_hw.golden.errors import InputError, ToolError

_SECONDS_TO_CONNECT = 10
# Long enough for a worker that has died to be restarted.
SECONDS_WITHOUT_WORKERS = 20.0
_SECONDS_BETWEEN_CHECKS = 0.5


class ClusterError(ToolError):
    """The cluster failed, which says nothing about the job that it was given."""


def _own_release() -> str:
    return metadata.version("fqnm-hw")


class Cluster:
    """A connection to the Dask scheduler at ``address``, whose workers run builds."""

    _checked: frozenset[str] = frozenset()

    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise ToolError(
                "Dask is not installed. Install it with: pip install 'fqnm-hw[cluster]'"
            ) from None
        self._address = address
        try:
            self._client = Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
        except (OSError, ValueError, RuntimeError) as error:
            problem = f"no Dask scheduler answers at {address} ({error})"
            raise InputError("cluster", problem, "Give its address, as tcp://HOST:PORT") from None

    def close(self) -> None:
        self._client.close()

    def run(self, job: Callable[..., Any], *arguments: object) -> Any:
        from distributed import KilledWorker

        try:
            return self._awaited(self._client.submit(job, *arguments))
        except ImportError as error:
            raise ClusterError(f"a worker failed ({error}). Install fqnm-hw on each.") from None
        except KilledWorker:
            raise ClusterError(
                "a Dask worker died each time that it ran a job, most likely for want of memory. "
                "Start the workers with a higher --memory-limit, and run the command again."
            ) from None
        except (CancelledError, OSError, RuntimeError) as error:
            raise ClusterError(
                f"the Dask scheduler at {self._address} was lost, or dropped a job "
                f"({type(error).__name__}). Start it again; the jobs that finished are kept."
            ) from None

    def checked_workers(self) -> dict[str, int]:
        """Return each worker's threads by its address. Refuse one that has another release."""
        threads: dict[str, int] = self._client.nthreads()
        # Dask compares only its own packages, and another release may give other integers.
        if new := [address for address in threads if address not in self._checked]:
            ours = _own_release()
            found = self._client.run(metadata.version, "fqnm-hw", workers=new, on_error="return")
            for address, theirs in found.items():
                # Any other failure is of a worker that has just left, which Dask sees to.
                if isinstance(theirs, str | ImportError) and theirs != ours:
                    has = f"fqnm-hw {theirs}" if isinstance(theirs, str) else "no fqnm-hw"
                    raise ClusterError(
                        f"the Dask worker at {address} has {has}, and this client has {ours}. "
                        f"Install release {ours} of fqnm-hw[cluster] there, and start it again."
                    )
            self._checked |= {address for address in found if found[address] == ours}
        return threads

    def _awaited(self, future: Any) -> Any:
        last_seen = time.monotonic()
        while not future.done():
            if self._client.status != "running":
                raise ConnectionError
            if self.checked_workers():
                last_seen = time.monotonic()
            elif time.monotonic() - last_seen > SECONDS_WITHOUT_WORKERS:
                raise ClusterError(
                    f"the Dask scheduler at {self._address} has had no worker for "
                    f"{SECONDS_WITHOUT_WORKERS:g} s. Start one with: dask worker {self._address}"
                )
            time.sleep(_SECONDS_BETWEEN_CHECKS)
        self.checked_workers()
        return future.result()

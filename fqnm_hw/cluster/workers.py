"""The connection to a cluster, whose failures come as messages and never as an endless wait."""

import asyncio
import contextlib
import itertools
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, wait
from functools import partial
from typing import Any

import dask
from distributed import Client, KilledWorker

from ..golden.errors import InputError
from ..rtl_gen.synthesis.cluster import Cluster, ClusterError

_SECONDS_BETWEEN_CHECKS = 0.5


class Workers(Cluster):
    """A connection to a Dask cluster, from a scheduler's address or a user's own ``Client``."""

    def __init__(self, cluster: Any) -> None:
        self._is_ours = isinstance(cluster, str) and bool(cluster.strip())
        if self._is_ours:
            super().__init__(cluster)
        elif not isinstance(cluster, Client):
            fix = "Give a scheduler's address, as tcp://HOST:PORT, or a distributed.Client"
            raise InputError("cluster", f"{cluster!r:.60} is not allowed", fix)
        elif cluster.status != "running" or cluster.asynchronous:
            problem = "the client is closed or asynchronous"
            raise InputError("cluster", problem, "Give an ordinary one that is connected")
        else:
            self._client, self._address = cluster, cluster.scheduler.address
        self.client = self._client

    def close(self) -> None:
        if self._is_ours:
            super().close()

    def threads(self) -> int:
        """Return how many tasks the workers can run at once. Wait for one, if there is none."""
        return len(self._thread_addresses())

    def homes(self, tiles: int) -> list[str]:
        """Return a worker for each of some tiles, so that every thread has an equal share."""
        return [*itertools.islice(itertools.cycle(self._thread_addresses()), tiles)]

    def _thread_addresses(self) -> list[str]:
        with self.reporting():
            while not (counts := self.checked_workers()):
                # An adaptive cluster starts a worker only for a task that is waiting.
                self._awaited(self.client.submit(int, pure=False))
        return [address for address, count in sorted(counts.items()) for _ in range(count)]

    def begun(self, task: Callable[[], Any]) -> Callable[[], Any]:
        """Submit a task that holds its own data, and return the function that waits for it."""
        any_size = {"distributed.admin.large-graph-warning-threshold": "1 TB"}
        with self.reporting(), dask.config.set(any_size):
            return partial(self.result, self.client.submit(task, pure=False))

    def result(self, future: Any) -> Any:
        """Wait for a future's value. Raise ``ClusterError`` if the workers are gone for good."""
        with self.reporting():
            # The future's own timeout would cancel a transfer that is under way.
            gathering = self.client.gather(future, asynchronous=True)
            fetch = asyncio.run_coroutine_threadsafe(gathering, self.client.loop.asyncio_loop)
            try:
                while not (wait([fetch], _SECONDS_BETWEEN_CHECKS).done or fetch.cancelled()):
                    self.threads()
                return fetch.result()
            finally:
                fetch.cancel()

    @contextlib.contextmanager
    def reporting(self) -> Iterator[None]:
        """Turn Dask's failures into errors that name the fix."""
        try:
            if self.client.status != "running":
                raise ConnectionError("it closed the connection")
            yield
        except ImportError as error:
            raise ClusterError(
                f"a worker failed ({error}). Install this release of fqnm-hw[cluster] on each."
            ) from None
        except KilledWorker:
            raise ClusterError(
                "a Dask worker died each time that it ran a tile, most likely for want of memory. "
                "Start more workers, or give them a higher --memory-limit."
            ) from None
        except (CancelledError, asyncio.CancelledError, OSError, RuntimeError) as error:
            raise ClusterError(
                f"the Dask scheduler at {self._address} was lost, or dropped a task "
                f"({type(error).__name__}: {' '.join(str(error).split()):.200}). Check that it "
                "is running, and that it has this release of fqnm-hw[cluster]."
            ) from None

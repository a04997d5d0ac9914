"""The model on a Dask cluster. Dask is imported only once a cluster is asked for.

``partition`` cuts the grid into tiles. ``dask_tiles`` holds them as a Dask array, and has each
advanced by a ``task`` between exchanges of their halos. ``workers`` is the connection.
"""

import contextlib
from collections.abc import Iterator
from typing import Any, TypeAlias

from ..engines import Backend, Cpu
from ..golden.errors import InputError, ToolError

ClusterLike: TypeAlias = Any
"""A scheduler's address, or a ``distributed.Client``."""


@contextlib.contextmanager
def backend_for(engine: str, threads: int | None, cluster: ClusterLike | None) -> Iterator[Backend]:
    """Yield the back end that a run's arguments name. A user's own client is left open."""
    if cluster is None:
        yield Cpu(engine, threads)
        return
    if engine not in ("auto", "compiled"):
        raise InputError("engine", f"a cluster cannot run {engine!r}", "Use auto or compiled")
    if threads is not None:
        fix = "Leave it out, and give the workers their threads when you start them"
        raise InputError("threads", "it has no meaning on a cluster", fix)
    try:
        from .dask_tiles import OnCluster
        from .workers import Workers
    except ImportError as error:
        install = "Install it with: pip install 'fqnm-hw[cluster]'"
        raise ToolError(f"A run on a cluster needs Dask ({error}). {install}") from None
    with contextlib.closing(Workers(cluster)) as workers:
        yield OnCluster(workers)

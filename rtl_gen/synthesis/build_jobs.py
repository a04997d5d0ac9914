"""Run tool jobs side by side: as local processes, or on a Dask cluster."""

import json
import threading
from collections.abc import Callable, Iterable
from dataclasses import asdict
from pathlib import Path
from typing import Any, Self

from fqnm_hw.golden.cache import cached
from fqnm_hw.golden.progress import Progress, silent

from ..engines.shared.engine_design import Assembly
from ..tools.processes import Item, Outcome, side_by_side
from . import flow
from .cluster import Cluster
from .devices import Device, Resources


class BuildJobs:
    """Every result is cached on this machine, so an interrupted search resumes."""

    def __init__(self, device: Device, workers: int, cluster: str | None = None) -> None:
        self._device = device
        self._client = Cluster(cluster) if cluster else None
        # The cluster's own scheduler decides how many of its jobs run at once.
        self._workers = 64 if cluster else workers
        self._elaborating = threading.Lock()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._client:
            self._client.close()

    def map(self, work: Callable[[Item], Outcome], items: Iterable[Item]) -> list[Outcome]:
        return side_by_side(work, items, self._workers, local=not self._client)

    def count(self, design: Assembly) -> Resources:
        return Resources(**self._run(flow.count, design))

    def build(self, design: Assembly, seed: int, progress: Progress = silent) -> flow.Built:
        """Place and route. Only a local job can report its ``progress``."""
        found = self._run(flow.build, design, seed, *[progress] * (self._client is None))
        return flow.Built(found["fmax_mhz"], Resources(**found["resources"]), found["logs"])

    def _run(self, job: Callable[..., Any], design: Assembly, *options: Any) -> dict[str, Any]:
        # Amaranth numbers its signals from one global counter.
        with self._elaborating:
            arguments = flow.BuildSource.harnessed(design), self._device, *options
        if self._client is None:
            return asdict(job(*arguments))
        client = self._client

        def fetch(folder: Path) -> None:
            found = client.run(job, *arguments)
            (folder / "result.json").write_text(json.dumps(asdict(found)))

        tools = flow.tool_versions("yosys", *[self._device.placer] * self._device.routable)
        folder = cached("cluster", [job.__name__, arguments, tools], fetch)
        return json.loads((folder / "result.json").read_text())

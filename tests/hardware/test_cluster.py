"""A Dask cluster that fails gives a message. Each cluster here is our own, on the loopback."""

import os
import threading
import time

import pytest
from distributed import LocalCluster

import fqnm_hw as fq
from fqnm_hw.rtl_gen.synthesis import cluster as module
from fqnm_hw.rtl_gen.synthesis.cluster import Cluster

from ..helpers import LOOPBACK, spec_of


def local_cluster(workers, **options):
    scheduler = LOOPBACK["scheduler_kwargs"] | options.pop("scheduler_kwargs", {})
    return LocalCluster(n_workers=workers, **LOOPBACK | {"scheduler_kwargs": scheduler}, **options)


@pytest.fixture(autouse=True)
def impatient(monkeypatch, tmp_path):
    monkeypatch.setattr(module, "SECONDS_WITHOUT_WORKERS", 1)
    monkeypatch.setenv("FQNM_CACHE", str(tmp_path))


@pytest.mark.slow
def test_a_scheduler_with_no_workers():
    with local_cluster(0) as cluster, pytest.raises(fq.ToolError, match=r"no worker.*dask worker"):
        fq.fit(
            spec_of(quantisation={"bits": 10}, time={"end": 0.01}),
            cluster=cluster.scheduler_address,
        )


def test_a_worker_that_dies():
    with local_cluster(1, scheduler_kwargs={"allowed_failures": 0}) as cluster:
        client = Cluster(cluster.scheduler_address)
        with pytest.raises(fq.ToolError, match="worker died"):
            client.run(os._exit, 1)
        client.close()


@pytest.mark.slow
def test_a_scheduler_that_goes_away(monkeypatch):
    monkeypatch.setattr(module, "SECONDS_WITHOUT_WORKERS", 600)
    cluster = local_cluster(0)
    client = Cluster(cluster.scheduler_address)
    closing = threading.Timer(1, cluster.close)
    closing.start()
    with pytest.raises(fq.ToolError, match="was lost"):
        client.run(time.sleep, 0)
    closing.join()
    client.close()

"""A cluster gives the integers and the errors of one process that runs NumPy."""

import itertools
import os
import signal
import socket
import sys
from dataclasses import replace
from pathlib import Path

import dask
import numpy as np
import pytest
import xarray
from distributed import Client, LocalCluster, get_task_stream

import fqnm_hw as fq
from fqnm_hw.cluster import dask_tiles, partition
from fqnm_hw.cluster.workers import Workers
from fqnm_hw.golden.compiled import tiling
from fqnm_hw.golden.compiled.drives import Layers
from fqnm_hw.golden.compiled.stepper import CompiledScheme
from fqnm_hw.runs.time_loop import run_once

from ..flood_jobs import random_job
from ..helpers import LOOPBACK, gas_spec, grid_spec, slow_if, spec_file, spec_of, tube_spec
from ..typed_problems import ELASTIC
from .long_runs import RAINY_BAY, assert_same, outgrowing, rainy_bay, stop_at, unpiloted
from .test_time_and_place import manufactured

LOCAL = LOOPBACK | {"protocol": "tcp://"}
ROOMY = {"bits": 12, "range": [-3, 4]}
# Each has a spec, and the number of its tiles.
LAWS = {
    "periodic line": (spec_of(time={"end": 0.4}, output={"gauges": {"a": 0.1, "b": 0.7}}), 3),
    "second order, driven along a side": (
        grid_spec(
            [24, 22],
            law={"order": 2},
            grid={"boundary": [["1 + sin(9*t + 7*y) / 2", "wall"], "periodic"]},
            time={"end": 0.06},
            quantisation=ROOMY,
        ),
        4,
    ),
    "box": (
        grid_spec(
            [10, 9, 8],
            grid={"boundary": [0.5, "periodic", ["outflow", "wall"]]},
            time={"end": 0.1},
            quantisation=ROOMY,
        ),
        8,
    ),
    "gas between walls": (gas_spec(grid={"boundary": "wall"}, time={"end": 0.2}), 3),
    "38 bits": (gas_spec(grid={"cells": 12}, quantisation={"bits": 38}), 2),
    "coefficients and a source": (
        fq.Spec(
            law=ELASTIC | {"source": {"m": "-0.3 * m"}, "order": 2},
            coefficients={"K": "1 + x", "rho": "2 - x"},
            grid={"cells": 48, "boundary": ["wall", "outflow"]},
            initial={"strain": "sin(2*pi*x)", "m": "0"},
            time={"end": 0.4},
        ),
        2,
    ),
    "a source in t and x": (manufactured(30), 3),
    "water": (fq.Spec(**RAINY_BAY), 4),
}


@pytest.fixture(scope="module")
def client():
    # With stealing, where a task runs would depend on how busy this machine is.
    with dask.config.set({"distributed.scheduler.work-stealing": False}):
        cluster = LocalCluster(n_workers=2, threads_per_worker=1, processes=False, **LOCAL)
    with cluster, Client(cluster, set_as_default=False) as connected:
        yield connected


@pytest.fixture
def tiles(monkeypatch):
    """Sets how many tiles there are. The compiled engine cuts each up again, as on a large grid."""
    monkeypatch.setattr(tiling, "_LONGEST_SIDES", (13, 9, 5))
    monkeypatch.setattr(tiling, "_HALO_SHARE", 1 / 2)
    return lambda count: monkeypatch.setattr(Workers, "threads", lambda _: count)


@pytest.mark.parametrize(
    "name", slow_if(LAWS, lambda name: name.startswith(("box", "coeff", "water")))
)
def test_every_kind_of_law(client, tiles, name):
    spec, count = LAWS[name]
    model = rainy_bay() if name == "water" else unpiloted(spec)
    tiles(count)
    chosen = partition.partition_for(model._problem.scheme, spec.grid.counts, model.steps, count)
    assert len(chosen.tiles) == count and 1 < chosen.steps < model.steps
    assert_same(found := model.run(cluster=client), model.run(engine="numpy"))
    assert name != "water" or len(np.unique(found.max_speed)) > 50


@pytest.mark.slow
def test_water_is_handed_between_a_cluster_and_one_process(client, tmp_path, monkeypatch):
    monkeypatch.setattr(dask_tiles, "_MOST_VALUES_IN_MEMORY", 0)
    monkeypatch.setattr(dask_tiles, "_SECONDS_REMEMBERED", 0)
    monkeypatch.setattr(dask_tiles, "_SHARE_OF_TIME", np.inf)
    line = {"cells": 16, "domain": [0, 100], "boundary": "wall"}
    tables = {"grid": line, "coefficients": {"bed": "0.01 * x"}, "output": {}, "time": {"end": 24}}
    model = unpiloted(fq.Spec(**RAINY_BAY | tables | {"initial": {"surface": "0.6 + (x < 20)"}}))
    options = {"snapshots": 2, "checkpoint": tmp_path / "saved.npz"}
    for cluster, step in (client, 1), (None, model.steps // 2):
        with stop_at(monkeypatch, step):
            model.run(cluster=cluster, **options)
        with np.load(options["checkpoint"]) as arrays:
            assert step <= arrays["done"] < model.steps
    assert_same(model.run(cluster=client, **options), model.run(snapshots=2, engine="numpy"))


def error_of(model, **options):
    with pytest.raises(fq.FqnmError) as caught:
        model.run(**options)
    return type(caught.value), str(caught.value)


def test_a_fault_names_its_cell_in_the_whole_grid(client, tiles):
    tiles(4)
    walls = {"boundary": [["outflow", "wall"], "wall"]}
    spec = grid_spec([24, 22], grid=walls, quantisation={"range": [-2, 6]})
    model = unpiloted(spec)
    assert error_of(model, cluster=client) == error_of(model, engine="numpy")


def test_a_fault_counts_only_in_the_tile_that_owns_its_cell(tiles):
    problem = unpiloted(gas_spec(grid={"boundary": "outflow"}))._problem
    engine = CompiledScheme(problem.scheme, 1)
    first, second = tiling.cut([[0, 24, 48]], problem.scheme.boundaries, 16)
    q_min = np.c_[[part.q_min for part in problem.lattice.parts]]
    levels = (problem.q0 - q_min).astype(engine.dtype)
    # This cell has no energy. It is in the second tile's halo, too far out to reach its cells.
    levels[2, 10] = 0
    layers = Layers(np.zeros((3, 0)), 3, {})
    assert not len(engine.advance_tile(first, levels[:, :40].copy(), layers)[1])
    found, readings = engine.advance_tile(second, levels[:, 8:].copy(), layers)
    expected = problem.scheme.advance(problem.q0, 3)
    assert len(readings) == 3 and ((found + q_min)[:, 16:] == expected[:, 24:]).all()


def test_a_fault_in_the_last_state_is_found(client):
    spec = tube_spec((1, 0, 1), (0.125, 0, 0.1), 0.2, grid={"cells": 40}, time={"steps": 10})
    whole = unpiloted(spec)._problem
    with pytest.raises(fq.StateError) as expected:
        whole.scheme.advance(whole.q0, whole.steps)
    short = replace(whole, steps=expected.value.step)
    vars(short)["scheme"] = whole.scheme
    with pytest.raises(fq.StateError) as found:
        run_once(short, dask_tiles.OnCluster(Workers(client)), 0, None, print)
    assert str(found.value) == str(expected.value)
    assert any(entry.name == "finished" for entry in found.traceback)


def test_a_driven_side_that_fails_is_reported(client):
    model = unpiloted(spec_of(grid={"boundary": ["1 + t", "outflow"]}))

    def drive(done, shape):
        if np.any(done == 5):
            raise fq.InputError("side", "it fails after 5 steps", "Mend it")
        return model.q0[:1].repeat(np.size(done))

    scheme = model._problem.scheme
    sides = tuple(each.mapped(lambda _: drive, "driven") for each in scheme.boundaries)
    vars(model._problem)["scheme"] = replace(scheme, boundaries=sides)
    assert error_of(model, cluster=client) == error_of(model, engine="numpy")


@pytest.mark.slow
def test_a_range_is_chosen_again(client, monkeypatch):
    spec, said = outgrowing(monkeypatch), []
    assert_same(fq.run(spec, cluster=client, progress=said.append), fq.run(spec, engine="numpy"))
    assert any(line.startswith("Starting again") for line in said)


@pytest.mark.slow
def test_killing_a_worker_changes_nothing(monkeypatch):
    model = unpiloted(spec_of(time={"end": 0.6}, output={"gauges": {"a": 0.1, "b": 0.7}}))
    expected = model.run(engine="numpy")
    with LocalCluster(n_workers=2, threads_per_worker=1, **LOCAL) as cluster:
        with Client(cluster, set_as_default=False) as client:
            pids, killed = client.run(os.getpid), []

            def kill(_, done):
                if done and not killed:
                    held = client.has_what()
                    killed.append(pids[max(held, key=lambda worker: len(held[worker]))])
                    os.kill(killed[0], signal.SIGKILL)

            monkeypatch.setattr("fqnm_hw.pace.Pace.__call__", kill)
            assert_same(model.run(cluster=cluster.scheduler_address), expected)
            assert killed


def test_the_command_writes_a_store_that_obeys_the_folders_rules(client, fqnm, monkeypatch):
    monkeypatch.setattr("fqnm_hw.storage.zarr_store._CHUNK_SIDES", (10,))
    monkeypatch.setattr("fqnm_hw.plots.solution.plot_solution", lambda *_: None)
    words, store = ["run", spec_file(), "--out", "out", "--no-compare"], Path("out/result.zarr")
    assert fqnm(*words, "--zarr").code == 0
    assert fqnm(*words, "--zarr", "--snapshots", 2, "--cluster", client.scheduler.address).code == 0
    expected, found = fq.run("spec.toml", snapshots=2, engine="numpy"), xarray.open_zarr(store)
    assert found.q.chunks == ((10, 10, 10, 2),)
    found = found.compute(scheduler="synchronous")
    assert (found.q == expected.q).all() and (found.u == expected.u).all()
    assert (found.u_snapshots == expected.snapshots * expected.delta).all()
    (store / "notes.txt").write_text("mine")
    assert "has been edited" in fqnm(*words, "--zarr").err
    (store / "notes.txt").unlink()
    assert fqnm(*words).code == 0 and not list(Path("out").glob("result.zarr*"))


def test_a_store_never_replaces_a_folder_of_the_users(tmp_path):
    (mine := tmp_path / "mine.zarr").mkdir()
    with pytest.raises(fq.InputError, match="fqnm did not write it"):
        fq.run("burgers").save(mine)


def test_an_unusable_cluster_is_refused(client, monkeypatch):
    with pytest.raises(fq.InputError, match="cannot run 'numpy'"):
        fq.run("burgers", cluster=client, engine="numpy")
    with pytest.raises(fq.InputError, match=r"distributed\.Client"):
        fq.run("burgers", cluster=2)
    monkeypatch.setattr("fqnm_hw.rtl_gen.synthesis.cluster._SECONDS_TO_CONNECT", 0.1)
    with socket.socket() as deaf, pytest.raises(fq.InputError, match="no Dask scheduler answers"):
        deaf.bind(("127.0.0.1", 0))
        fq.run("burgers", cluster=f"tcp://127.0.0.1:{deaf.getsockname()[1]}")
    monkeypatch.delitem(sys.modules, "fqnm_hw.cluster.workers")
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(fq.ToolError, match=r"fqnm-hw\[cluster\]"):
        fq.run("burgers", cluster=client)


def test_an_adaptive_cluster_with_no_worker_starts_one(monkeypatch):
    monkeypatch.setattr("fqnm_hw.rtl_gen.synthesis.cluster._SECONDS_BETWEEN_CHECKS", 0.05)
    model = unpiloted(spec_of(law={"order": 1}, grid={"boundary": "periodic"}))
    with LocalCluster(n_workers=0, threads_per_worker=1, processes=False, **LOCAL) as cluster:
        cluster.adapt(minimum=0, maximum=1, interval="100ms", wait_count=50)
        assert_same(model.run(cluster=cluster.scheduler_address), model.run(engine="numpy"))


def test_a_worker_of_another_release_is_refused(client, monkeypatch):
    monkeypatch.setattr("fqnm_hw.rtl_gen.synthesis.cluster._own_release", lambda: "99")
    words = r"worker at tcp://127\S+ has fqnm-hw \d\S*, and this client has 99\. Install"
    with pytest.raises(fq.ToolError, match=words):
        fq.run("burgers", cluster=client)
    with pytest.raises(fq.ToolError, match=words):
        Workers(client).run(int)


def test_each_worker_keeps_its_tile_and_sends_only_halos(client, monkeypatch):
    monkeypatch.setattr(partition, "_EXCHANGE_WORK", 2**16)
    model = unpiloted(grid_spec([200, 200], time={"end": 0.04}))
    chosen = partition.partition_for(model._problem.scheme, (200, 200), model.steps, 2)
    assert 3 * chosen.steps < model.steps and chosen.halo < 10
    with get_task_stream(client) as stream:
        model.run(cluster=client)
    homes, moved = {0: set(), 1: set()}, []
    for task in stream.data:
        if isinstance(key := task["key"], tuple) and len(key) == 2:
            homes[key[1]].add(task["worker"])
        elif any(each["action"] == "transfer" for each in task["startstops"]):
            moved.append(key)
    assert [len(each) for each in homes.values()] == [1, 1] and homes[0] != homes[1]
    # A tile may move from wherever the client first sent it, and never again.
    assert len(moved) <= 2


@pytest.mark.slow
def test_threads_and_a_cluster_choose_the_same_steps_for_a_flood(client):
    inlet = {"discharge": "0.01 + 3 * exp(-((t - 60) / 10)**2)", "between": [60, 90]}
    spec = fq.Spec(
        law={"system": "shallow-water", "manning": 0.04},
        coefficients={"bed": "abs(y - 75) / 20 - x / 50"},
        grid={"cells": [150, 140], "domain": [0, 150], "boundary": [[inlet, "outflow"], "wall"]},
        initial={"depth": 0},
        time={"end": 300},
        output={"gauges": {"middle": [75, 75]}},
    )
    alone = fq.run(spec, threads=1)
    changes = np.diff(np.diff(alone.gauge_times / alone.dt).round())
    assert changes.min() < 0 < changes.max()
    for shared in fq.run(spec, threads=3), fq.run(spec, cluster=client):
        for name in ("q", "gauges", "gauge_times", "maps", "_counts"):
            np.testing.assert_equal(getattr(shared, name), getattr(alone, name))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_a_random_flood_closes_its_balance_on_a_cluster(client, tiles, seed, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    model = fq.Model(random_job(seed, (40, 33), 60)[0])
    tiles(4)
    shared = model.run(cluster=client)
    assert shared._unexplained == 0 and shared.volumes["infiltration"] > 0
    assert_same(shared, model.run(engine="compiled", threads=1))


@pytest.mark.slow
def test_a_transfer_may_outlast_the_checks_on_the_workers(client, monkeypatch):
    """To ask again at each check would never fetch it."""
    workers, checks = Workers(client), itertools.count()
    future = client.submit(np.arange, 3 * 10**6, pure=False)
    monkeypatch.setattr("fqnm_hw.cluster.workers._SECONDS_BETWEEN_CHECKS", 1e-3)
    monkeypatch.setattr(workers, "threads", lambda: next(checks) < 5000 or pytest.fail("no end"))
    assert workers.result(future)[-1] == 3 * 10**6 - 1

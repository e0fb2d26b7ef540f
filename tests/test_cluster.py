"""Batches on real Dask clusters, which each test starts on this machine's loopback address."""

import subprocess
import sys
import threading
import time
import warnings
from pathlib import Path

import dask
import distributed
import numpy as np
import pytest
from distributed.core import Status

from frftool.cli.batch import cluster as cluster_module
from frftool.cli.batch import cluster_task, cluster_watch

# The first file kills its worker just before it would take its name.
KILLER = """
import os, pathlib
def replace(old, new):
    os._exit(1) if pathlib.Path(new).name == "0.npy" else os.replace(old, new)
pathlib.Path.replace = replace
"""
# A cluster in another process, where `{prelude}` changes what is installed.
FOREIGN = """
import sys
{prelude}
import distributed
async def main():
    async with {server} as server:
        print(server.address, flush=True)
        await server.finished()
import asyncio
asyncio.run(main())
"""
NO_FRFTOOL = "sys.modules['frftool'] = None"
LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}


@pytest.fixture(autouse=True)
def scans(command, monkeypatch):
    monkeypatch.setattr(cluster_module, "POLL_SECONDS", 0.05)
    Path("scans").mkdir()
    for index in range(4):
        np.save(f"scans/{index}.npy", np.full((4, 4), index / 9))
    # Dask's profiler and its monitor cost more than these tasks.
    with dask.config.set({"distributed.worker.profile.enabled": False, "distributed.admin.tick.interval": "1s"}):
        yield


def local_cluster(workers, **options):
    options = {"processes": False, "protocol": "tcp://", "memory_limit": 0, "dashboard_address": None} | options
    return distributed.LocalCluster(
        n_workers=workers, threads_per_worker=1, host="127.0.0.1", scheduler_kwargs=LOOPBACK, **options
    )


def line(address):
    return f"degrade scans --noise 0.1 --out-dir out --scheduler {address}"


def written():
    return sorted(path.name for path in Path("out").iterdir())


def wait_for(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def pause(cluster, worker):
    worker.loop.add_callback(setattr, worker, "status", Status.paused)
    wait_for(lambda: cluster.scheduler.workers[worker.address].status == Status.paused)


def test_results_and_messages_are_those_of_a_local_run_and_no_code_travels(command, monkeypatch):
    def refuse(*_, **__):
        raise AssertionError("bytecode would crash a worker with another version of Python")

    Path("scans/9.npy").write_text("broken")
    near = command("degrade scans --noise 0.1 --out-dir near", status=1)
    with local_cluster(2) as cluster:
        monkeypatch.setattr("cloudpickle.cloudpickle._make_function", refuse)
        monkeypatch.setattr("cloudpickle.cloudpickle.Pickler._dynamic_function_reduce", refuse)
        assert command(line(cluster.scheduler_address), status=1).stderr == near.stderr
    assert written() == ["0.npy", "1.npy", "2.npy", "3.npy"]
    assert all(Path("out", name).read_bytes() == Path("near", name).read_bytes() for name in written())


def test_a_file_that_kills_its_worker_fails_alone_and_leaves_nothing(command):
    # Without a queue, Dask hands all the files to the one worker, and blames them all when it dies.
    settings = {"distributed.scheduler.allowed-failures": 0, "distributed.scheduler.worker-saturation": float("inf")}
    with dask.config.set(settings), local_cluster(1, processes=True, preload=[KILLER]) as cluster:
        call = command(line(cluster.scheduler_address), "--worker-wait", "120", status=1)
    (error,) = (one for one in call.stderr.splitlines() if "error" in one)
    assert "0.npy: every worker that took it died" in error
    assert written() == ["1.npy", "2.npy", "3.npy"]


@pytest.mark.parametrize(("workers", "words"), [(0, "no worker joined"), (1, "stay paused")])
def test_a_cluster_without_active_workers_is_given_up(command, workers, words):
    with local_cluster(workers) as cluster:
        for worker in cluster.workers.values():
            pause(cluster, worker)
        assert words in command(line(cluster.scheduler_address), "--worker-wait", "0.1", status=1).stderr
    assert written() == []


def test_the_files_of_a_worker_that_pauses_go_to_another(command, monkeypatch):
    def degrade(pixels, **_):
        if np.size(pixels) > 1 and not paused and distributed.get_worker() is first:
            paused.append(pause(cluster, first))
        return pixels

    paused = []
    monkeypatch.setattr("frftool.degradations.degrade", degrade)
    settings = {"distributed.scheduler.work-stealing": False, "distributed.scheduler.worker-saturation": float("inf")}
    for index in range(4, 12):
        np.save(f"scans/{index}.npy", np.zeros((4, 4)))
    with dask.config.set(settings), local_cluster(2) as cluster:
        first = cluster.workers[0]
        command(line(cluster.scheduler_address))
    assert (len(paused), len(written())) == (1, 12)


def test_a_paused_worker_may_finish_the_file_that_it_has_begun(command, monkeypatch):
    def degrade(pixels, **_):
        if np.size(pixels) > 1:
            worker = cluster.workers[0]
            wait_for(lambda: cluster.scheduler.workers[worker.address].metrics["task_counts"].get("executing"))
            pause(cluster, worker)
            time.sleep(0.3)
        return pixels

    monkeypatch.setattr("frftool.degradations.degrade", degrade)
    with local_cluster(1) as cluster:
        command(f"degrade scans/0.npy --noise 0 --out-dir out --scheduler {cluster.scheduler_address} --worker-wait 0")
    assert written() == ["0.npy"]


@pytest.mark.parametrize(
    ("role", "prelude", "words"),
    [
        ("scheduler", NO_FRFTOOL, "the Dask scheduler cannot import frftool"),
        ("worker", "import frftool; frftool.__version__ = '0.0.1'", "has frftool 0.0.1; install frftool"),
    ],
)
def test_a_machine_without_this_frftool_is_named(command, role, prelude, words):
    with local_cluster(0) as cluster:
        servers = {
            "scheduler": f"distributed.Scheduler(port=0, dashboard=False, **{LOOPBACK})",
            "worker": f"distributed.Worker({cluster.scheduler_address!r}, **{LOOPBACK})",
        }
        code = FOREIGN.format(prelude=prelude, server=servers[role])
        with subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE, text=True) as process:
            try:
                address = process.stdout.readline().strip()
                call = command(line(address if role == "scheduler" else cluster.scheduler_address), status=1)
            finally:
                process.kill()
    assert words in call.stderr.splitlines()[-1]
    assert written() == []


def test_unlike_versions_get_one_plain_warning(command, monkeypatch):
    mismatch = {"warning": "Mismatched versions found\n+---+", "error": ""}
    monkeypatch.setattr("distributed.versions.error_message", lambda *_, **__: mismatch)
    monkeypatch.setattr(cluster_task, "version", lambda _: "1.0" if threading.current_thread() is main else "2.0")
    main = threading.current_thread()
    with local_cluster(2) as cluster, warnings.catch_warnings(record=True, action="always") as raw:
        lines = command(line(cluster.scheduler_address)).stderr.splitlines()
    assert [one.startswith("frftool: warning: ") and "numpy 2.0, not 1.0" in one for one in lines] == [True] * 2
    assert not any("Mismatched" in str(one.message) for one in raw)


def test_a_cluster_writes_nothing_after_a_stop(command, monkeypatch):
    def degrade(pixels, **_):
        if np.size(pixels) > 1:
            started.set()
            assert stopped.wait(60)
        return pixels

    def look(_):
        if started.is_set():
            raise KeyboardInterrupt
        return set()

    started, stopped = threading.Event(), threading.Event()
    monkeypatch.setattr("frftool.degradations.degrade", degrade)
    monkeypatch.setattr(cluster_watch.ClusterWatch, "look", look)
    with local_cluster(1) as cluster:
        assert command(line(cluster.scheduler_address), status=130).stderr.strip() == "frftool: error: interrupted"
        wait_for(lambda: not cluster.scheduler.tasks)
        stopped.set()
        wait_for(lambda: not cluster.workers[0].state.executing)
    assert written() == []

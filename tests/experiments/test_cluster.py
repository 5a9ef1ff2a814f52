"""Trouble on a real local Dask cluster."""

import os
import subprocess
import sys
import threading
import time
from contextlib import contextmanager

import dask
import numpy as np
import psutil
import pytest
from distributed import Client, LocalCluster
from helpers import quiet

import edgesim

LOCAL = {"host": "127.0.0.1", "dashboard_address": None}
WITHOUT_EDGESIM = """
import sys
sys.modules["edgesim"] = None
from distributed.cli.dask_scheduler import main
main(["--host", "127.0.0.1", "--port", "0", "--no-dashboard", "--dashboard-address", "127.0.0.1:0",
      "--scheduler-file", sys.argv[1]])
"""


@contextmanager
def started(*arguments):
    process = subprocess.Popen([sys.executable, *map(str, arguments)], stderr=subprocess.DEVNULL)
    try:
        yield process
    finally:
        process.kill()
        process.wait()


@contextmanager
def cluster_of_processes(folder):
    file = folder / "scheduler.json"
    worker = ("-m", "distributed.cli.dask_worker", "--scheduler-file", file, "--no-nanny")
    local = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    with (
        started("-c", WITHOUT_EDGESIM, file) as scheduler,
        started(*worker, *local, "--nthreads", 1),
    ):
        with Client(scheduler_file=str(file), set_as_default=False) as client:
            client.wait_for_workers(1)
            address = client.scheduler.address
        yield scheduler, address


def test_a_scheduler_without_edgesim_holds_no_copies_of_a_large_policy(tmp_path):
    weights, peak = np.ones(50_000_000 // 8), []

    def heavy(batch, rng):
        return ["cap" if weights[0] else "local"] * len(batch.tasks)

    with cluster_of_processes(tmp_path) as (scheduler, address):
        process, done = psutil.Process(scheduler.pid), threading.Event()

        def watch():
            while not done.wait(0.005):
                peak.append(process.memory_info().rss)

        before = process.memory_info().rss
        threading.Thread(target=watch).start()
        try:
            runs = edgesim.compare("paper-cap", [heavy], runs=100, scheduler=address)
        finally:
            done.set()
    assert (runs.cap_tasks == 20).all()
    assert max(peak) - before < 3 * weights.nbytes


def test_a_lost_scheduler_leaves_its_runs_open(tmp_path):
    with cluster_of_processes(tmp_path) as (scheduler, address):
        pid, count = scheduler.pid, tmp_path / "count"

        def mine(batch, rng):
            with count.open("a") as log:
                if log.write("x") and log.tell() == 4:
                    time.sleep(0.5)
                    os.kill(pid, 9)
            return ["cap"] * len(batch.tasks)

        with pytest.raises(edgesim.EdgesimError, match="lost the Dask scheduler"):
            edgesim.compare("paper-cap", [mine], 8, scheduler=address, out=tmp_path / "out")
    assert set(edgesim.load_results(tmp_path / "out").runs.error.dropna()) == {"not run yet"}
    assert edgesim.compare("paper-cap", [mine], 8, out=tmp_path / "out").cost.notna().all()


def test_only_the_run_that_kills_its_worker_fails():
    fatal = edgesim.simulate("paper-cap", "local-only", 1).tasks.cycles[0]

    def mine(batch, rng):
        time.sleep(0.2)
        if batch.tasks[0].cycles == fatal:
            os._exit(1)
        time.sleep(0.2)
        return ["cap"] * len(batch.tasks)

    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        LocalCluster(n_workers=1, threads_per_worker=4, **LOCAL) as cluster,
    ):
        runs = quiet(edgesim.compare, "paper-cap", [mine], 4, scheduler=cluster.scheduler_address)
    assert runs.cost.notna().tolist() == [True, False, True, True]
    assert "kills its worker" in runs.error[1]


def test_it_says_that_it_waits_and_refuses_a_worker_of_another_version(capsys):
    with LocalCluster(n_workers=0, threads_per_worker=1, **LOCAL) as cluster:
        address = cluster.scheduler_address
        threading.Timer(1, cluster.scale, [1]).start()
        assert edgesim.compare("paper-cap", ["mumto"], 2, scheduler=address).cost.notna().all()
        assert "has no workers" in capsys.readouterr().err
        with Client(address, set_as_default=False) as client:
            (worker,) = client.run(exec, "import edgesim; edgesim.__version__ = '0.0.1'")
        with pytest.raises(edgesim.InputError, match=f"worker {worker} has edgesim 0.0.1"):
            edgesim.compare("paper-cap", ["mumto"], 2, scheduler=address)

"""The same results wherever the runs are done, and however often they are interrupted."""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import pytest

import edgesim

POLICY = """
import os, pathlib, time
import edgesim

def mine(batch, rng):
    with open(os.environ.get("CALL_LOG", os.devnull), "a+") as log:
        log.write("x")
        if log.tell() == int(os.environ.get("HANG_AT", -1)):
            log.flush()
            time.sleep(100)
    return edgesim.allocate(batch, rng.choice(["cap", "cloud"], len(batch.tasks)))
"""
TABLE = "user,Input (MB),Output (MB)\nann,20,2\nann,11,1\nbo,25,3\n"
COMMAND = [
    *("sweep", "--tasks", "t.csv", "--policies", "mumto-c,p.py:mine", "--runs", "4"),
    *("--vary", "users.delay_weight=1,5"),
]


def timeless(folder):
    return pd.read_csv(f"{folder}/runs.csv").drop(columns=["plan_seconds", "simulate_seconds"])


@pytest.fixture
def serial(cli):
    Path("p.py").write_text(POLICY)
    Path("t.csv").write_text(TABLE)
    assert cli(*COMMAND, "--out", "serial").status == 0
    return timeless("serial")


def test_two_jobs(cli, serial):
    assert cli(*COMMAND, "--jobs", 2, "--out", "jobs").status == 0
    assert timeless("jobs").equals(serial)


def test_a_dask_cluster_whose_workers_lack_the_files(cli, serial, tmp_path, monkeypatch):
    from distributed import LocalCluster

    (tmp_path / "elsewhere").mkdir()
    monkeypatch.chdir(tmp_path / "elsewhere")
    settings = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **settings) as cluster:
        monkeypatch.chdir(tmp_path)
        assert cli(*COMMAND, "--scheduler", cluster.scheduler_address, "--out", "dask").status == 0
    assert timeless("dask").equals(serial)


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT])
def test_a_stopped_experiment_does_only_what_is_missing(cli, serial, monkeypatch, how):
    log = Path("calls").resolve()
    monkeypatch.setenv("CALL_LOG", str(log))
    process = subprocess.Popen(
        [sys.executable, "-m", "edgesim", *COMMAND, "--out", "stopped"],
        env=os.environ | {"HANG_AT": "6"},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    while not (log.exists() and log.stat().st_size == 6):
        assert process.poll() is None
        time.sleep(0.05)
    process.send_signal(how)
    assert process.wait() != 0
    with Path("stopped/journal.jsonl").open("a") as journal:
        journal.write('{"point": 1, "se')
    assert edgesim.load_results("stopped").runs.cost.notna().sum() == 11

    assert cli(*COMMAND, "--out", "stopped").status == 0
    assert log.stat().st_size == 6 + 1 + 3  # one saved run is checked
    assert timeless("stopped").equals(serial)


@pytest.mark.parametrize(
    ("file", "text", "extra", "message"),
    [
        ("t.csv", TABLE.replace("25", "26"), [], "the data of a table differs"),
        ("p.py", POLICY.replace('"cap"', '"local"'), [], "a policy's source differs"),
        ("x", "", ["--set", "cap.cpu_rate=5e9"], "cap.cpu_rate was 10000000000.0"),
        ("x", "", ["--certify"], "lower_bounds was False, and is now True"),
    ],
)
def test_a_folder_of_other_settings_is_refused_and_kept(cli, serial, file, text, extra, message):
    before = {path: path.read_bytes() for path in Path("serial").iterdir()}
    Path(file).write_text(text)
    outcome = cli(*COMMAND, *extra, "--out", "serial")
    assert outcome.status == 2
    assert message in outcome.err
    assert {path: path.read_bytes() for path in Path("serial").iterdir()} == before


def test_the_folder_records_what_made_it(serial):
    manifest = json.loads(Path("serial/experiment.json").read_text())
    assert manifest["format"] == 1
    assert manifest["versions"]["edgesim"] == edgesim.__version__
    assert edgesim.load(manifest["settings"]["scenario"][1]).system.users[0].delay_weight == 5


def test_a_callable_with_another_closure_is_another_policy(tmp_path):
    def everything_at(site):
        return lambda batch, rng: edgesim.allocate(batch, [site] * len(batch.tasks))

    first = edgesim.compare("paper-cap", [everything_at("cap")], 1, out=tmp_path)
    assert edgesim.compare("paper-cap", [everything_at("cap")], 1, out=tmp_path).equals(first)
    with pytest.raises(edgesim.InputError, match="source differs"):
        edgesim.compare("paper-cap", [everything_at("cloud")], 1, out=tmp_path)

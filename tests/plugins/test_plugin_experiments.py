"""Plug-ins in sweeps: on workers, and in the check against stale results."""

import importlib
import json
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from distributed import LocalCluster
from scipy import stats

import edgesim

BASE = {"users": {"count": 2}, "arrivals": {"until": 30}, "usage": {"rate_charge": 0}}
BASE["tasks"] = {"cycles_per_byte": 19}
TICKS = """
import pace

def ticks(user, rng, start=0):
    return range(start, 1000, pace.STEP)
"""
PROCESSES = ["code/mine.py:ticks", "code/mine.py:ticks:start=15"]


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("code").mkdir()
    Path("code/mine.py").write_text(TICKS)
    Path("code/pace.py").write_text("STEP = 10")


def sweep(vary=None, overrides=None, **options):
    scenario = edgesim.load(BASE, overrides)
    runs = edgesim.sweep(scenario, vary or {"arrivals.process": PROCESSES}, "random", 2, **options)
    return runs.drop(columns=["plan_seconds", "simulate_seconds"], errors="ignore")


def test_the_command_line_varies_plugins(cli):
    vary = "arrivals.process=periodic," + ",".join(PROCESSES)
    options = [
        "--set",
        "arrivals.until=30",
        "--policies",
        "local-only",
        "--runs",
        "1",
        "--out",
        "out",
    ]
    assert cli("sweep", "--vary", vary, *options).status == 0
    runs = edgesim.load_results("out").runs
    assert list(runs["arrivals.process"]) == ["periodic", *PROCESSES]
    assert list(runs["arrived"]) == [5, 15, 10]


@pytest.mark.parametrize("command", [("run",), ("compare", "--policies", "random", "--runs", "1")])
def test_what_a_plugin_prints_stays_out_of_the_json(command, cli):
    Path("code/pace.py").write_text("STEP = 900\nprint('loading')")
    outcome = cli(*command, "--set", f"arrivals.process={PROCESSES[0]}", "--json")
    assert json.loads(outcome.out)["format"] == 1
    assert "loading" in outcome.err


def test_a_change_of_a_file_that_a_plugin_reads_is_noticed():
    Path("code/pace.py").write_text("import pathlib\nSTEP = int(pathlib.Path('step').read_text())")
    Path("step").write_text("10")
    sweep(out="out")
    Path("step").write_text("11")
    with pytest.raises(edgesim.InputError, match="step, which 'random' or a plug-in reads"):
        sweep(out="out")


def test_callables_of_one_name_are_told_apart():
    sizes = [lambda rng: 1e6, lambda rng: 2e6, stats.expon(scale=1e6), "1 MB"]
    names = ["<lambda> #1", "<lambda> #2", "expon(scale=1000000.0)"]
    for key in ("tasks.input", "tasks.kinds.video.input"):
        assert list(sweep({key: sizes})[key].unique()[:3]) == names
    with pytest.raises(edgesim.InputError, match="same value twice"):
        sweep({"tasks.input": sizes[:1] * 2})


def test_every_kind_of_plugin_gives_the_same_rows_on_workers(monkeypatch):
    Path("code/own_sizes.py").write_text("def size(rng):\n    return rng.uniform(1e6, 2e6)")
    monkeypatch.syspath_prepend("code")
    imported = importlib.import_module("own_sizes").size
    monkeypatch.setitem(sys.modules, "own_sizes", sys.modules["own_sizes"])
    monkeypatch.setattr(sys, "path", sys.path[1:])  # workers cannot import it
    growing = iter(range(1, 99))
    sizes = [imported, lambda rng: 1e5 * next(growing), stats.gamma(2, scale=1e6)]
    vary = {"arrivals.process": PROCESSES, "tasks.input": sizes}
    vary |= {
        "queues.discipline": [lambda task: -task.work],
        "cap.sharing": [lambda busy: [1 / len(busy)] * len(busy)],
        "channel.model": [lambda user, direction, rng: [(0, rng.uniform(0.5, 1))]],
        "mobility.model": [lambda user, rng: [(0, 0, 0), (30, rng.uniform(9, 99), 0)]],
        "measures.two": [lambda finished: 2],
        "cap.position": [[0, 0]],
    }
    here = sweep(vary)
    assert here["total_two"].equals(2.0 * here["arrived"])
    assert here["error"].isna().all()
    assert list(here["arrived"]) == [6] * 6 + [4] * 6
    assert next(growing) == 1
    growing = iter(range(1, 99))
    pd.testing.assert_frame_equal(sweep(vary, jobs=2), here)
    local = {"host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(n_workers=1, threads_per_worker=2, **local) as cluster:
        pd.testing.assert_frame_equal(sweep(vary, scheduler=cluster.scheduler_address), here)


def test_a_plugin_that_cannot_travel_is_named():
    sizes = (1e6 for _ in range(99))
    with pytest.raises(edgesim.InputError, match=r"tasks\.output: .*cannot be copied"):
        sweep(overrides={"tasks.output": lambda rng: next(sizes)})


@pytest.mark.parametrize(
    ("file", "part"), [("mine.py", "its file"), ("pace.py", "the module pace")]
)
def test_an_edit_is_noticed(file, part, capsys):
    first = sweep(out="out")
    pd.testing.assert_frame_equal(sweep(out="out"), first)
    assert "Reused 4 of 4" in capsys.readouterr().err
    path = Path("code", file)
    path.write_text(path.read_text() + "\nUNUSED = 1")
    with pytest.raises(edgesim.InputError, match=f"out of date.*of arrivals.process, {part}"):
        sweep(out="out")
    pd.testing.assert_frame_equal(sweep(out="out", verify=False), first)


def test_a_change_of_a_callable_or_of_its_values_is_noticed():
    def scaled(bits):
        return {"tasks.output": lambda rng: bits}

    sweep(overrides=scaled(1e5), out="out")
    sweep(overrides=scaled(1e5), out="out")
    for changed in (scaled(2e5), {"tasks.output": lambda rng: 1e5}):
        with pytest.raises(edgesim.InputError, match=r"out of date.*of tasks\.output"):
            sweep(overrides=changed, out="out")


def test_an_added_measure_is_another_setting():
    sweep(out="out")
    with pytest.raises(edgesim.InputError, match=r"other settings.*measures"):
        sweep(overrides={"measures.one": lambda finished: 1}, out="out")


def test_a_moved_plugin_is_the_same_plugin(capsys):
    sweep({"users.count": [1]}, {"arrivals.process": "code/mine.py:ticks"}, out="out")
    shutil.move("code", "moved")
    sweep({"users.count": [1]}, {"arrivals.process": "moved/mine.py:ticks"}, out="out")
    assert "Reused 2 of 2" in capsys.readouterr().err


def test_a_plugin_that_only_failed_may_be_mended():
    Path("code/pace.py").write_text("STEP = 0")
    with pytest.warns(edgesim.EdgesimWarning, match="4 of 4 runs failed"):
        sweep(out="out")
    Path("code/pace.py").write_text("STEP = 10")
    assert list(sweep(out="out")["arrived"]) == [6, 6, 4, 4]
    Path("code/pace.py").write_text("STEP = 0")
    with pytest.raises(edgesim.InputError, match="the module pace"):
        sweep(out="out")


def test_a_scipy_distribution_has_the_same_fingerprint_in_the_next_process():
    script = """
from scipy import stats
from edgesim.experiments.fingerprint import Fingerprint
from edgesim.plugins.code import Code
tables = [stats.rv_discrete(values=([1, 2], [p, 1 - p])) for p in (0.5, 0.25)]
for sizes in (stats.gamma(2), stats.gamma(3), stats.lognorm(2), *tables):
    print(Fingerprint(Code(sizes)).parts)
"""
    first, second = (subprocess.check_output([sys.executable, "-c", script]) for _ in range(2))
    assert first == second
    assert len(set(first.splitlines())) == 5

"""Limits, hostile names, failing disks and extreme but valid work."""

import errno
import gzip
import resource
import subprocess
import sys
import warnings
from pathlib import Path

import pandas as pd
import pytest
from helpers import quiet

import edgesim


@pytest.mark.parametrize(
    ("arguments", "variable"),
    [
        ("run --set users.count=1000000000", "USERS"),
        ("run --set arrivals.rate=1e12", "TASKS"),
    ],
)
def test_huge_requests_are_refused_within_2_gb(arguments, variable):
    outcome = subprocess.run(
        [sys.executable, "-m", "edgesim", *arguments.split()],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (2**31, 2**31)),
        capture_output=True,
        text=True,
    )
    assert outcome.returncode == 2
    assert f"EDGESIM_MAX_{variable}" in outcome.stderr


@pytest.mark.parametrize(
    ("arguments", "variable"),
    [
        ("run --set tasks.per_user=1e12", "TASKS"),
        ("run --set arrivals.rate=500", "EPOCHS"),
        (
            "run bursty --set arrivals.burst_duration=1e-9 --set arrivals.calm_duration=1e-9",
            "RATE_CHANGES",
        ),
        ("compare --runs 1000000000", "RUNS"),
        ("run --set tasks.per_user=50 --policy mumto:solver=cvxpy", "SDP_TASKS"),
        ("run --set users.count=" + "[" * 2000, "NESTING"),
    ],
    ids=lambda text: text[:30],
)
def test_limits_name_themselves(cli, arguments, variable):
    outcome = cli(*arguments.split())
    assert outcome.status == 2
    assert f"EDGESIM_MAX_{variable}" in outcome.err


def test_a_limit_can_be_moved_and_holds_for_unpacked_size(tmp_path, monkeypatch):
    (tmp_path / "t.gz").write_bytes(gzip.compress(b"input_bits,output_bits\n" + b"1,1\n" * 1000))
    assert edgesim.load(tasks=tmp_path / "t.gz").table.length == 1000
    monkeypatch.setenv("EDGESIM_MAX_FILE_BYTES", "2000")
    with pytest.raises(edgesim.InputError, match=r"unpacked size.*limit of 2,000"):
        edgesim.load(tasks=tmp_path / "t.gz")


def test_deep_files_are_refused(tmp_path):
    (tmp_path / "s.toml").write_text("a = " + "[" * 5000 + "]" * 5000)
    (tmp_path / "p.json").write_text("[" * 100 + "]" * 100)
    for read, name in ((edgesim.load, "s.toml"), (edgesim.replay, "p.json")):
        with pytest.raises(edgesim.InputError, match="nesting"):
            read(tmp_path / name)


NAMES = ["=1+1", "$x_$", "[bold]", "../x", "@a", "\x1b[31m"]


def test_names_stay_text(cli, tmp_path):
    frame = pd.DataFrame({"user": NAMES, "task": NAMES, "input_bits": 1e8, "output_bits": 1e7})
    frame.to_csv("t.csv", index=False)
    outcome = cli("run", "--tasks", "t.csv", "--out", "deep/out")
    assert all(name in outcome.out for name in NAMES[:-1])
    assert "\x1b" not in outcome.out
    assert [path.name for path in (tmp_path / "deep").iterdir()] == ["out"]
    assert list(pd.read_csv("deep/out/users.csv").user[[0, 4]]) == ["'=1+1", "'@a"]
    again = quiet(edgesim.load, tasks="deep/out/tasks.csv")
    assert [user.name for user in again.system.users] == NAMES


def test_policy_labels_stay_text_in_plots(tmp_path):
    policies = {"$x_$": "random", "=1+1": "mumto"}
    edgesim.bounds("paper-cap", policies, 2, out=tmp_path / "a")
    edgesim.sweep("paper-cap", {"users.count": [1, 2]}, policies, 2, out=tmp_path / "b")
    assert (tmp_path / "a/tightness.png").exists()
    assert pd.read_csv(tmp_path / "b/runs.csv").policy.iloc[-1] == "'=1+1"


def test_opening_results_does_not_run_the_policy_that_made_them(tmp_path):
    marker = tmp_path / "ran"
    (tmp_path / "p.py").write_text(
        f"import edgesim\nopen({str(marker)!r}, 'w').close()\n"
        "def f(batch, rng): return edgesim.allocate(batch, ['cap'] * 20)\n"
    )
    edgesim.compare("paper-cap", f"{tmp_path}/p.py:f", 1, out=tmp_path / "many")
    edgesim.simulate("paper-cap", f"{tmp_path}/p.py:f").save(tmp_path / "one")
    marker.unlink()
    assert len(edgesim.load_results(tmp_path / "many").runs) == 1
    edgesim.simulate("paper-cap", edgesim.replay(tmp_path / "one/result.json"))
    assert not marker.exists()


def test_a_full_disk_leaves_earlier_results_whole(cli, monkeypatch):
    cli("run", "--out", "out")
    before = {path: path.read_bytes() for path in Path("out").iterdir()}

    def full(*arguments, **options):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("matplotlib.figure.Figure.savefig", full)
    outcome = cli("run", "--seed", 1, "--out", "out")
    assert (outcome.status, "No space left" in outcome.err) == (2, True)
    assert {path: path.read_bytes() for path in Path("out").iterdir()} == before


@pytest.mark.parametrize("command", ["run", "compare"])
def test_a_folder_that_cannot_be_made(cli, command):
    Path("file").write_text("")
    outcome = cli(command, "--out", "file/out")
    assert (outcome.status, "cannot write to" in outcome.err) == (2, True)


EXTREMES = {
    "zero output": {"tasks.output": 0},
    "zero input": {"tasks.input": 0},
    "zero delay weight": {"users.delay_weight": 0},
    "one patient user": {"users.delay_weight": [0, 1, 5], "cap.usage_weight": 0},
    "one user": {"users.count": 1},
    "no tasks": {"tasks.per_user": 0},
    "no arrivals": {"arrivals.rate": 0, "tasks.per_user": None},
    "kilobytes and gigabytes": {
        "tasks.input": {"choice": ["1 kB", "1 GB"]},
        "usage.rate_charge": 0,
    },
    "unlike devices": {"users.cpu_rate": [1e6, 1e9, 1e12]},
    "unlike channels": {"users.uplink_efficiency": [1e-5, 1e-2, 10]},
    "unlimited radio": {"radio.total_bandwidth": "inf"},
}


@pytest.mark.parametrize("name", EXTREMES)
@pytest.mark.sampled
def test_extremes_are_valid_work_on_both_routes(name, tmp_path):
    scenario = edgesim.load({"users": {"count": 3}, "tasks": {"per_user": 3}}, EXTREMES[name])
    warnings.filterwarnings("ignore", "usage.rate_charge decides the cost")  # for empty tasks
    for policy in ("cap-only", "mumto", "mumto-c"):
        fast, literal = (
            edgesim.simulate(scenario, f"{policy}:solver={s}") for s in ("fast", "cvxpy")
        )
        assert fast.summary["cost_upper"] == pytest.approx(literal.summary["cost_upper"], rel=1e-5)
    exact, searched = (edgesim.simulate(scenario, policy) for policy in ("exact", "pipeline"))
    assert exact.summary["cost_upper"] <= fast.summary["cost_upper"] * (1 + 1e-7)
    bound = edgesim.lower_bounds(scenario)["certified_lower_bound"] or 0
    assert bound <= searched.summary["cost"] <= fast.summary["cost"]
    assert "timeline.png" in searched.save(tmp_path)

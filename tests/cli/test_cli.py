import json
import os
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import edgesim


def test_run_prints_each_user_between_its_bounds(cli):
    outcome = cli("run")
    user = edgesim.simulate().users.query("t_cap > 0").iloc[0]
    assert outcome.status == 0
    assert f"{user.t_cap_lower:#.4g} ≤ {user.t_cap:#.4g} ≤ {user.t_cap_upper:#.4g}" in outcome.out


def test_json_is_strict_and_repeats_the_run(cli):
    outcome = cli("run", "--json", "--seed", 4, "--set", "radio.total_bandwidth=inf")
    result = json.loads(outcome.out, parse_constant=pytest.fail)
    again = edgesim.simulate(result["scenario"], result["policy"], result["seed"]).to_dict()
    assert again | {"timing": None} == result | {"timing": None}
    replayed = edgesim.simulate(result["scenario"], edgesim.replay(result), 4)
    assert replayed.summary == result["summary"]


def test_out_writes_a_folder_whose_result_and_tasks_run_again(cli, tmp_path):
    assert cli("run", "--out", "out", "--seed", 2).status == 0
    names = {path.name for path in (tmp_path / "out").iterdir()}
    assert names == {
        "result.json",
        "users.csv",
        "tasks.csv",
        "spans.csv",
        "timeline.png",
        "timeline.pdf",
    }
    saved = json.loads((tmp_path / "out/result.json").read_text())
    assert pd.read_csv(tmp_path / "out/users.csv").cost.sum() == pytest.approx(
        saved["summary"]["cost"]
    )
    again = cli("run", "--plan", "out/result.json", "--tasks", "out/tasks.csv", "--json")
    assert json.loads(again.out)["summary"]["cost"] == saved["summary"]["cost"]
    assert "saved for other tasks" in cli("run", "--plan", "out/result.json").err


def test_out_does_not_overwrite_a_users_table(cli, tmp_path):
    (tmp_path / "tasks.csv").write_text("mine")
    assert cli("run", "--out", ".").status == 2
    assert (tmp_path / "tasks.csv").read_text() == "mine"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["paper-cab"], "Did you mean 'paper-cap'"),
        (["missing.toml"], "missing.toml: no such file"),
        (["--policy", "mumtoc"], "Did you mean 'mumto-c'"),
        (["--policy", "mumto:solvr=fast"], "Did you mean 'solver'"),
        (["--policy", "mumto:solver=cvx"], "Did you mean 'cvxpy'"),
        (["--set", "users.delay_wieght=1"], "Did you mean 'users.delay_weight'"),
        (["--set", "delay_weight=1"], "Did you mean 'users.delay_weight'"),
        (["--set", "radio.total_bandwidth=40 MHs"], "Did you mean 'MHz'"),
        (["--set", "users.count"], "KEY=VALUE"),
        (["--set", "users.count=2.5"], "users.count: must be a whole number"),
        (["--seed", "-1"], "seed must be a whole number"),
        (["--plan", "p.json", "--policy", "mumto"], "not both"),
    ],
)
def test_bad_input_exits_with_2_and_one_message(cli, arguments, message):
    outcome = cli("run", *arguments)
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err
    assert outcome.err.count("\n") == 1


def test_listings(cli):
    assert "mumto-c" in cli("policies").out
    assert "paper-no-cap" in cli("scenarios").out


def test_what_a_policy_prints_stays_out_of_the_json(cli, tmp_path):
    source = (
        "import edgesim\ndef f(b, r):\n print('hi')\n return edgesim.allocate(b, ['local'] * 20)"
    )
    (tmp_path / "p.py").write_text(source)
    outcome = cli("run", "--policy", "p.py:f", "--json")
    assert json.loads(outcome.out)["summary"]["local_tasks"] == 20
    assert outcome.err == "hi\n"


def test_a_plain_run_imports_no_heavy_library():
    script = (
        "import sys, edgesim, edgesim.cli; edgesim.simulate().to_dict();"
        "print({'cvxpy', 'scipy', 'matplotlib', 'pandas'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"


def test_a_windows_path_is_no_option(cli):
    Path(r"C:\x\mine.PY").write_text(
        "def f(batch, rng, weights):\n"
        "    return ['cap' if weights == r'D:\\w.npy' else None] * len(batch.tasks)"
    )
    assert (
        cli("compare", "--policies", r"C:\x\mine.PY:f:weights=D:\w.npy,mumto", "--runs", 1).status
        == 0
    )


def test_a_console_without_our_signs_gets_plain_ones():
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    printed = subprocess.check_output([sys.executable, "-m", "edgesim", "run"], env=environment)
    assert "(lower <= measured <= upper)" in printed.decode("cp1252")


def test_the_default_run_loads_no_readers_and_no_mobility_models():
    code = (
        "import sys, edgesim.cli; edgesim.simulate(); "
        "unused = {'edgesim.reading.table', 'edgesim.reading.tracks.files', 'cloudpickle', "
        "'edgesim.world.mobility.waypoint', 'edgesim.scenario.clock', 'statistics'}; "
        "print(unused & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"

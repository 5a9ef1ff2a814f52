"""What an earlier release saved still opens."""

import json
import re
import shutil

import pandas as pd
import pytest
from helpers import ROOT, quiet

import edgesim
from edgesim.experiments.folder import claim

SAVED = ROOT / "tests/data/format-1"


def test_a_scenario_and_a_result_replay():
    result = json.loads((SAVED / "result.json").read_text())
    for scenario in (SAVED / "scenario.toml", result["scenario"]):
        summary = edgesim.simulate(scenario, edgesim.replay(SAVED / "result.json")).summary
        assert {key: summary[key] for key in result["summary"]} == pytest.approx(result["summary"])


@pytest.mark.parametrize("table", ["runs", "positions"])
def test_an_experiment_folder_opens_whole(table):
    saved = pd.read_csv(SAVED / f"experiment/{table}.csv").dropna(axis=1)
    opened = getattr(edgesim.load_results(SAVED / "experiment"), table)
    pd.testing.assert_frame_equal(opened[saved.columns], saved, check_dtype=False)


def test_a_key_that_the_folder_predates_is_a_change(tmp_path):
    settings = json.loads((SAVED / "experiment/experiment.json").read_text())["settings"]
    folder = shutil.copytree(SAVED / "experiment", tmp_path / "copy")
    settings["scenario"] = [
        edgesim.load(scenario, {"cloud.latency": 1.0}).to_dict()
        for scenario in settings["scenario"]
    ]
    with pytest.raises(edgesim.InputError, match=r"cloud\.latency was 0"):
        claim(folder, settings)


RUNS = ("moving", "graphs", "cells")
EXPERIMENTS = ("compare", "sweep", "bounds")


@pytest.mark.parametrize("name", RUNS)
def test_a_saved_run_of_each_kind_is_repeated_from_its_scenario(name):
    folder = SAVED / "second-release" / name
    result = json.loads((folder / "result.json").read_text())
    saved = pd.read_csv(folder / "tasks.csv").set_index(["user", "task"])

    def saved_sites(batch, rng):
        rows = [saved.loc[batch.system.users[task.user].name, task.name] for task in batch.tasks]
        return [f"cap:{row['cap']}" if pd.notna(row.get("cap")) else row["site"] for row in rows]

    policy = saved_sites if name == "moving" else edgesim.replay(folder / "result.json")
    for scenario in (folder.with_suffix(".toml"), result["scenario"]):
        run = quiet(edgesim.simulate, scenario, policy, result["seed"])
        finishes = run.tasks.set_index(["user", "task"])["finish"]
        assert finishes.to_dict() == pytest.approx(saved["finish"].to_dict())
        assert run.summary["cost"] == pytest.approx(result["summary"]["cost"])


@pytest.mark.parametrize("name", EXPERIMENTS)
def test_a_saved_experiment_of_each_kind_opens_whole(name):
    folder = SAVED / "second-release" / name
    saved = pd.read_csv(folder / "runs.csv").dropna(axis=1)
    opened = edgesim.load_results(folder).runs
    pd.testing.assert_frame_equal(opened[saved.columns], saved, check_dtype=False)


@pytest.mark.parametrize("name", [*RUNS, *EXPERIMENTS])
def test_a_saved_folder_of_each_kind_gets_its_report(name, tmp_path):
    folder = shutil.copytree(SAVED / "second-release" / name, tmp_path / name)
    page = edgesim.write_report(folder).read_text(encoding="utf-8")
    policy = {"graphs": "heft", "sweep": "cloud-only", "bounds": "mumto-c"}.get(name, "online")
    assert policy in re.sub(r"<script.*?</script>", "", page, flags=re.S)

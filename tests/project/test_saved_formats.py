"""What an earlier release saved still opens."""

import json
import shutil

import pandas as pd
import pytest
from helpers import ROOT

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

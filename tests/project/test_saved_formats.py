"""What an earlier release saved still opens."""

import json

import pandas as pd
import pytest
from helpers import ROOT

import edgesim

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

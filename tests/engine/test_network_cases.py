"""Runs that a separate implementation computed."""

import json

import pandas as pd
import pytest
from helpers import ROOT, quiet

import edgesim

CASES = [json.loads(line) for line in (ROOT / "tests/data/network.jsonl").read_text().splitlines()]


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["family"])
def test_a_case_agrees(case, tmp_path):
    rows = [{key: value for key, value in row.items() if key != "site"} for row in case["tasks"]]
    sites, keys = (
        {(row["user"], row["task"]): row["site"] for row in case["tasks"]},
        {"tasks.rows": rows},
    )
    if "tracks" in case:
        pd.DataFrame(case["tracks"]).to_csv(tmp_path / "tracks.csv", index=False)
        keys["mobility.file"] = tmp_path / "tracks.csv"
    scenario = quiet(edgesim.load, case["scenario"], keys)

    def policy(batch, rng):
        own = [sites[batch.system.users[task.user].name, task.name] for task in batch.tasks]
        guests = {(user, cap): rate for user, cap, rate in case.get("guest_shares", ())}
        return edgesim.Plan(own, case["shares"], guest_shares=guests) if "shares" in case else own

    run, expected = quiet(edgesim.simulate, scenario, policy), case["expected"]
    tasks = run.tasks.set_index(["user", "task"])
    assert len(tasks) == len(expected["tasks"])
    for row in expected["tasks"]:
        found = tasks.loc[row["user"], row["task"]]
        assert found.status == row["status"]
        assert row["finish"] is None or found.finish == pytest.approx(row["finish"], rel=1e-7)
    charges = run.summary["energy"] + run.summary["usage"]
    assert charges == pytest.approx(expected["energy_plus_usage"], rel=1e-7)

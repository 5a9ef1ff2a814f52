"""Runs that a separate implementation computed."""

import json

import pytest
from helpers import ROOT, quiet

import edgesim

CASES = [json.loads(line) for line in (ROOT / "tests/data/network.jsonl").read_text().splitlines()]
CASES = [case for case in CASES if case["family"] == "one-cap"]


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["family"])
def test_a_case_agrees(case):
    rows = [{key: value for key, value in row.items() if key != "site"} for row in case["tasks"]]
    sites = {(row["user"], row["task"]): row["site"] for row in case["tasks"]}
    scenario = quiet(edgesim.load, case["scenario"], {"tasks.rows": rows})

    def policy(batch, rng):
        return [sites[batch.system.users[task.user].name, task.name] for task in batch.tasks]

    run, expected = quiet(edgesim.simulate, scenario, policy), case["expected"]
    tasks = run.tasks.set_index(["user", "task"])
    assert len(tasks) == len(expected["tasks"])
    for row in expected["tasks"]:
        found = tasks.loc[row["user"], row["task"]]
        assert found.status == row["status"]
        assert row["finish"] is None or found.finish == pytest.approx(row["finish"], rel=1e-7)
    charges = run.summary["energy"] + run.summary["usage"]
    assert charges == pytest.approx(expected["energy_plus_usage"], rel=1e-7)

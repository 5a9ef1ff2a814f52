"""Runs of the open model that a separate implementation computed."""

import json
from dataclasses import replace

import pytest
from helpers import ROOT, quiet

import edgesim

LINES = (ROOT / "tests/data/open-model.jsonl").read_text().splitlines()
CASES = [json.loads(line) for line in LINES]
CHOSEN = ("site", "cpu_rate", "tx_power", "subchannel")


def case_scenario(case):
    rows = [
        {key: value for key, value in row.items() if key not in CHOSEN} for row in case["tasks"]
    ]
    return quiet(edgesim.load, case["scenario"], {"tasks.rows": rows})


def case_policy(case):
    rows = {(row["user"], row["task"]): row for row in case["tasks"]}

    def policy(batch, rng):
        chosen = [(t.user, rows[batch.system.users[t.user].name, t.name]) for t in batch.tasks]
        return replace(
            edgesim.allocate(batch, [row["site"] for _, row in chosen]),
            cpu_rates={user: row["cpu_rate"] for user, row in chosen if "cpu_rate" in row},
            tx_powers={user: row["tx_power"] for user, row in chosen if "tx_power" in row},
            subchannels={user: row["subchannel"] for user, row in chosen if "subchannel" in row},
        )

    return policy


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["family"])
def test_a_case_agrees(case):
    run = quiet(edgesim.simulate, case_scenario(case), case_policy(case))
    expected = case["expected"]
    tasks = run.tasks.set_index(["user", "task"])
    assert len(tasks) == len(expected["tasks"])
    for row in expected["tasks"]:
        found = tasks.loc[row["user"], row["task"]]
        assert found.status == row["status"]
        assert row["finish"] is None or found.finish == pytest.approx(row["finish"], rel=1e-6)
    assert run.summary["energy"] == pytest.approx(expected["energy"], rel=1e-6)
    assert run.summary["usage"] == pytest.approx(expected["usage"], rel=1e-6)

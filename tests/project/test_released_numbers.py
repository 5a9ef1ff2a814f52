"""The same scenario, policy and seed keep their numbers."""

import pytest
from released import numbers, recorded, runs

RECORDS = recorded()
# Two task orders of this run cost the same, and the CPU's rounding chooses between them.
TIED = ["paper-cap", {}, "pipeline", 1]


def test_every_run_is_recorded():
    assert [record["run"] for record in RECORDS] == list(map(list, runs()))


@pytest.mark.parametrize("record", RECORDS, ids=lambda record: "{0}-{2}-{3}".format(*record["run"]))
def test_numbers_are_kept(record):
    then, now = record["numbers"], numbers(*record["run"])
    measure = "response_cost" if "epochs" in then else "cost"
    is_search = record["run"][2].startswith(("pipeline", "online"))
    if is_search and now[measure] < then[measure] * (1 - 1e-7):
        return  # it may find better plans
    if record["run"] == TIED and now["tasks.task"] != pytest.approx(then["tasks.task"], rel=1e-7):
        then = {key: then[key] for key in then if not key.startswith(("tasks.", "spans."))}
    for key, value in then.items():
        expected = value if value is None else pytest.approx(value, rel=1e-7, abs=1e-9)
        assert now[key] == expected, key

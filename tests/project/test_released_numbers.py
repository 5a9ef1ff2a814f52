"""The same scenario, policy and seed keep their numbers."""

import pytest
from released import numbers, recorded, runs

RECORDS = recorded()


def test_every_run_is_recorded():
    assert [record["run"] for record in RECORDS] == list(map(list, runs()))


@pytest.mark.parametrize("record", RECORDS, ids=lambda record: "{0}-{2}-{3}".format(*record["run"]))
def test_numbers_are_kept(record):
    then, now = record["numbers"], numbers(*record["run"])
    measure = "response_cost" if "epochs" in then else "cost"
    if record["run"][2] == "pipeline":
        if now[measure] < then[measure] * (1 - 1e-7):
            return  # it may find better plans
        if now["tasks.task"] != pytest.approx(then["tasks.task"], rel=1e-7):
            # The CPU's rounding chooses between orders of equal cost, in the first release too.
            then = {key: then[key] for key in then if not key.startswith(("tasks.", "spans."))}
    for key, value in then.items():
        expected = value if value is None else pytest.approx(value, rel=1e-7, abs=1e-9)
        assert now[key] == expected, key

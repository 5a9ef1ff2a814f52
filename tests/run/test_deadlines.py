"""`on_time` and `miss_rate`, by hand. The one device runs one cycle a second."""

import json

import pandas as pd
import pytest
from helpers import quiet

import edgesim

COLUMNS = ("task", "arrival", "cycles", "deadline", "kind")
# The device finishes them at 2, 12, 14, 15, 16 and 22 s.
TASKS = [
    ("early", 0, 2, 1, "video"),
    ("exact", 10, 2, 2, "video"),
    ("late", 10, 2, 3, "video"),
    ("free", 10, 1, "inf", "mail"),
    ("easy", 10, 1, 9, "audio"),
    ("last", 20, 2, 1, "video"),
]


def run_of(rows, keys=None, policy="local-only"):
    rows = [{"user": "a", "input_bits": 1, "output_bits": 0} | row for row in rows]
    scenario = quiet(edgesim.load, {"tasks.rows": rows, "users.cpu_rate": 1}, keys)
    return quiet(edgesim.simulate, scenario, policy)


def run_tasks(keys=None, policy="local-only"):
    return run_of([dict(zip(COLUMNS, task)) for task in TASKS], keys, policy)


def on_time(run, table="tasks"):
    return [row["on_time"] for row in json.loads(run.to_json())[table]]


def test_a_late_task_is_completed_and_not_on_time():
    run = run_tasks()
    assert set(run.tasks.status) == {"completed"}
    assert on_time(run) == [False, True, False, None, True, False]
    assert run.summary["miss_rate"] == 3 / 5
    assert run.tasks.on_time.mean() == 2 / 5
    assert run.tasks[~run.tasks.on_time].task.tolist() == ["early", "late", "last"]


def test_each_kind_has_its_own_rate():
    run = run_tasks()
    rates = [run.summary[f"miss_rate[{kind}]"] for kind in ("video", "mail", "audio")]
    assert rates == [3 / 4, None, 0]
    assert run.kinds.miss_rate[0] == 3 / 4


def test_the_warm_up_is_left_out_of_the_rate_and_kept_in_the_table():
    run = run_tasks({"arrivals.warmup": 10})
    assert run.summary["miss_rate"] == 2 / 4
    assert on_time(run)[0] is False


def test_dropped_tasks_are_misses():
    assert run_tasks({"admission.drop_late": True}).summary["miss_rate"] == 3 / 5
    full = run_tasks({"admission.buffer": 1})  # it refuses "late", "free" and "easy"
    assert full.summary["dropped"] == 3
    assert full.summary["miss_rate"] == 4 / 5


def test_unfinished_tasks_are_misses():
    keys = {"outage.cap": {"scheduled": [[5, "inf"]]}, "batching.trigger": "arrival"}
    run = run_tasks(keys | {"radio.sharing": "equal", "cap.sharing": "equal"}, "cap-only")
    assert run.summary["unfinished"] == 5
    assert on_time(run) == [True, False, False, None, False, False]
    assert run.summary["miss_rate"] == 4 / 5


def test_a_graph_counts_once():
    def chain(name, arrival, length):
        for index in range(length):
            row = {"graph": name, "task": f"t{index}", "arrival": arrival, "cycles": 1}
            yield row | {"deadline": 2.5, "parents": {f"t{index - 1}": 1} if index else None}

    run = run_of([*chain("long", 0, 3), *chain("short", 10, 2)])
    assert run.summary["miss_rate"] == 1 / 2
    assert run.graphs.deadline.tolist() == [2.5, 2.5]
    assert on_time(run, "graphs") == [False, True]
    assert on_time(run) == [False, False, False, True, True]


def test_without_deadlines_there_is_no_rate():
    run = run_of([{"arrival": 0, "cycles": 1}])
    assert "miss_rate" not in run.summary
    assert "on_time" not in run.tasks


def test_the_rate_needs_no_records():
    assert run_tasks({"output.records": False}).summary["miss_rate"] == 3 / 5


def test_a_saved_run_reads_back_as_a_task_table(tmp_path):
    run = run_tasks()
    run.save(tmp_path)
    saved = pd.read_csv(tmp_path / "tasks.csv", dtype=str, keep_default_na=False)
    assert saved.on_time.tolist() == ["False", "True", "False", "", "True", "False"]
    for table in (tmp_path / "tasks.csv", run.tasks):
        scenario = quiet(edgesim.load, {"users.cpu_rate": "1 Hz"}, tasks=table)
        assert quiet(edgesim.simulate, scenario, "local-only").summary == run.summary


def test_a_saved_batch_replays():
    scenario = edgesim.load({"tasks.deadline": 80, "admission.miss_penalty": 1})
    run = edgesim.simulate(scenario)
    assert 0 < run.summary["miss_rate"] < 1
    assert edgesim.simulate(scenario, edgesim.replay(run.to_dict())).summary == run.summary


@pytest.mark.parametrize("name", ["on_time", "miss_rate"])
def test_a_measure_of_ones_own_needs_another_name(name):
    with pytest.raises(edgesim.InputError, match="Choose another name"):
        edgesim.load({"measures": {name: lambda finished: 1}})

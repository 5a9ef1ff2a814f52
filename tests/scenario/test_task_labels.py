"""Where a task's priority and memory come from."""

import json

import pytest

import edgesim
from edgesim.world.workload import workload

pytestmark = pytest.mark.filterwarnings("ignore:.*has no effect")
USES_BOTH = {"queues.discipline": "priority", "cap.memory": "1 GB"}
GENERAL = {"tasks.priority": -2, "tasks.memory": "1 kB"}
KINDS = {"tasks.kinds": {"own": {"priority": 5, "memory": 0}, "plain": {}}}
SIZES = "input_bits,output_bits"


def tasks_of(keys, changes=None):
    return list(workload(edgesim.load(keys, changes), 0))


def labels(keys, changes=None):
    return [(task.priority, task.memory) for task in tasks_of(keys, changes)]


def saved(tmp_path, text, name="tasks.csv"):
    (tmp_path / name).write_text(text)
    return str(tmp_path / name)


@pytest.mark.parametrize(
    "source",
    [
        {},
        {"arrivals.until": 600},
        {"tasks.graph": {"chain": 3}},
        {"tasks.graph": {"rows": [{"task": "a", "cycles": 1e9}]}},
        {"tasks.rows": [{"input_bits": 1e6, "output_bits": 1e5}] * 20},
    ],
)
def test_a_kind_comes_before_the_general_keys(source):
    assert set(labels(USES_BOTH | GENERAL | source)) == {(-2, 8000)}
    tasks = tasks_of(USES_BOTH | GENERAL | KINDS | source)
    found = {(task.kind, task.priority, task.memory) for task in tasks}
    assert found == {("own", 5, 0), ("plain", -2, 8000)}


def test_a_task_without_labels_stores_none():
    assert not any(vars(task) for task in tasks_of(USES_BOTH))


def test_a_cell_comes_first_and_a_blank_one_falls_back(tmp_path):
    rows = ["9,9,own,-1.5,2", "9,9,own,,", "9,9,plain,,", "9,9,plain,0,0"]
    file = saved(tmp_path, "\n".join([f"{SIZES},kind,Priority,memory (MB)", *rows]))
    found = labels(USES_BOTH | GENERAL | KINDS | {"tasks.file": file})
    assert found == [(-1.5, 16e6), (5, 0), (-2, 8000), (0, 0)]


def test_a_skipped_row_takes_its_labels_along(tmp_path):
    file = saved(tmp_path, f"{SIZES},priority\n9,9,high\n9,9,\n9,9,3\n")
    keys = USES_BOTH | GENERAL | {"tasks.file": file}
    with pytest.raises(edgesim.InputError, match=r"row 2.*priority"):
        labels(keys)
    with pytest.warns(edgesim.EdgesimWarning, match="1 row was skipped"):
        assert labels(keys, {"tasks.skip_invalid": True}) == [(-2, 8000), (3, 8000)]


def test_columns_that_the_scenario_does_not_use_may_hold_anything(tmp_path):
    file = saved(tmp_path, f"{SIZES},priority,memory,memory_mb,service\n9,9,high,DDR4,-1,x\n")
    with pytest.warns(edgesim.EdgesimWarning, match="not used: 'priority', 'memory', 'memory_mb'"):
        assert labels({"tasks.file": file}) == [(0, 0)]


def test_a_mapped_column_is_read_although_nothing_uses_it(tmp_path):
    file = saved(tmp_path, f"{SIZES},rank,ram\n9,9,4,2\n")
    columns = {"priority": "rank", "memory": {"column": "ram", "unit": "kB"}}
    assert labels({"tasks.file": file, "tasks.columns": columns}) == [(4, 16000)]


def test_memory_needs_a_unit(tmp_path):
    file = saved(tmp_path, f"{SIZES},memory\n9,9,512\n")
    with pytest.raises(edgesim.InputError, match="'512' has no unit"):
        labels(USES_BOTH | {"tasks.file": file})


@pytest.mark.filterwarnings("ignore:.*not used")
def test_a_variant_reads_the_columns_that_it_uses(tmp_path):
    file = saved(tmp_path, f"{SIZES},priority,memory_bits\n9,9,4,800\n")
    first = edgesim.load({"tasks.file": file})
    assert labels(first, {"queues.discipline": "priority"}) == [(4, 0)]
    assert labels(first, {"cap.memory": "1 GB"}) == [(0, 800)]
    assert labels(edgesim.load(first, USES_BOTH), {"cap.memory": "inf"}) == [(4, 0)]


def graph_source(form, tmp_path):
    """A graph in which `a` has the priority -1 and 2 kB of memory, and `b` has neither."""
    if form == "dot":
        text = "digraph { a [cycles=9, priority=-1, memory=2000]; b [cycles=9]; a -> b }"
        return saved(tmp_path, text, "g.dot")
    if form == "table":
        return saved(tmp_path, "task,cycles,parents,priority,memory_kB\na,9e9,,-1,2\nb,9e9,a,,\n")
    if form == "wfformat":
        first = {"name": "a", "runtimeInSeconds": 1, "priority": -1, "memoryInBytes": 2000}
        second = {"name": "b", "runtimeInSeconds": 1, "parents": ["a"]}
        return saved(tmp_path, json.dumps({"workflow": {"tasks": [first, second]}}), "g.json")
    first = {"task": "a", "cycles": 9, "priority": -1, "memory": "2 kB"}
    return {"rows": [first, {"task": "b", "cycles": 9, "parents": {"a": 0}}]}


@pytest.mark.filterwarnings("ignore:.*not used")
@pytest.mark.parametrize("form", ["dot", "table", "wfformat", "rows"])
def test_a_node_has_its_own_labels_where_the_scenario_uses_them(form, tmp_path):
    keys = {"users.count": 1, "tasks.per_user": 1, "tasks.graph": graph_source(form, tmp_path)}
    unused = edgesim.load(keys)
    assert labels(unused) == [(0, 0), (0, 0)]
    assert labels(unused, USES_BOTH) == [(-1, 16000), (0, 0)]
    assert labels(unused, USES_BOTH | GENERAL) == [(-1, 16000), (-2, 8000)]


def test_an_attribute_that_is_not_used_is_reported(tmp_path):
    file = saved(tmp_path, "digraph { a [cycles=9, priority=high] }", "g.dot")
    with pytest.warns(edgesim.EdgesimWarning, match="'priority' is not used.*queues.discipline"):
        edgesim.load({"tasks.graph": file})


@pytest.mark.parametrize("limit", [{"cap.buffer": 3}, {"cap.memory": "1 GB"}])
def test_a_limit_at_a_cap_may_drop_tasks(limit):
    assert edgesim.load(limit).may_drop
    assert not edgesim.load().may_drop

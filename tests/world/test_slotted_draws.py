"""Bernoulli arrivals, drawn deadlines and cycles per byte, and random sites in a network."""

import math
from collections import Counter

import numpy as np
import pytest
from helpers import quiet
from scipy import stats

import edgesim
from edgesim.world.workload import workload

SLOTS = {"arrivals.process": "bernoulli", "batching.period": 0.1, "arrivals.until": 400}
ROWS = {"tasks.rows": [{"input": "1 MB", "output": "1 kB"}] * 600, "users.count": 2}
MANY = {"tasks.per_user": 300, "users.count": 2}
WORKLOADS = {
    "plain": MANY,
    "kinds": MANY | {"tasks.kinds": {"a": {}, "b": {}}},
    "table": ROWS,
    "graphs": MANY | {"tasks.graph": {"chain": 1}},
}


def tasks_of(keys):
    return list(workload(edgesim.load({}, keys), 3))


def test_bernoulli_arrivals_are_independent_trials_at_the_starts_of_slots():
    tasks = tasks_of(SLOTS | {"arrivals.rate": [3, 10, 0]})
    starts = [slot * 0.1 for slot in range(4000)]
    assert [task.arrival for task in tasks if task.user == 1] == starts
    assert {task.user for task in tasks} == {0, 1}
    times = [task.arrival for task in tasks if task.user == 0]
    hits = np.isin(starts, times)
    assert hits.sum() == len(times)
    assert hits.mean() == pytest.approx(0.3, abs=3 * math.sqrt(0.21 / 4000))
    assert abs(np.corrcoef(hits[1:], hits[:-1])[0, 1]) < 3 / math.sqrt(4000)


def test_slots_without_an_arrival_are_skipped():
    tasks = tasks_of(SLOTS | {"arrivals.rate": 1e-9, "arrivals.until": 2e10})
    assert 70 < len(tasks) < 130


def test_a_bernoulli_arrival_is_planned_in_its_own_slot():
    keys = SLOTS | {"arrivals.rate": 3, "arrivals.until": 5, "batching.trigger": "period"}
    tasks = quiet(edgesim.simulate, edgesim.load({}, keys), "local-only").tasks
    assert tasks["planned"].tolist() == tasks["arrival"].tolist()


def test_a_chance_above_one_is_refused():
    with pytest.raises(edgesim.InputError, match=r"11/s × 0\.1 s = 1\.1"):
        edgesim.load({}, SLOTS | {"arrivals.rate": [1, 11]})


@pytest.mark.parametrize("name", WORKLOADS)
@pytest.mark.parametrize("source", [{"uniform": [2, 5]}, lambda rng: rng.uniform(2, 5)])
def test_drawn_deadlines_leave_the_rest_as_it_was(name, source):
    tasks = tasks_of(WORKLOADS[name] | {"tasks.deadline": source})
    deadlines = [task.deadline for task in tasks]
    assert stats.kstest(deadlines, stats.uniform(2, 3).cdf).pvalue > 0.001
    assert [task[:6] for task in tasks] == [task[:6] for task in tasks_of(WORKLOADS[name])]


@pytest.mark.parametrize("name", WORKLOADS)
@pytest.mark.parametrize("source", [{"uniform": [80, 240]}, lambda rng: rng.uniform(80, 240)])
def test_cycles_per_byte_are_set_or_drawn_for_each_user(name, source):
    tasks = tasks_of(WORKLOADS[name] | {"tasks.cycles_per_byte": ["297 cycle/bit", source]})
    fixed, drawn = (
        [task.cycles / task.input_bits for task in tasks if task.user == user] for user in (0, 1)
    )
    assert fixed == pytest.approx([297] * 300)
    assert stats.kstest(drawn, stats.uniform(10, 20).cdf).pvalue > 0.001


def test_a_kind_draws_its_own_and_survives_saving():
    own = {"deadline": {"choice": [1, "inf"]}, "cycles_per_byte": {"choice": [8, 16]}}
    keys = MANY | {"tasks.kinds": {"own": own, "usual": {}}, "tasks.deadline": 7}
    tasks = tasks_of(keys)
    found = {(task.kind, task.deadline, round(task.cycles / task.input_bits, 3)) for task in tasks}
    of_own = {("own", deadline, per_bit) for deadline in (1, math.inf) for per_bit in (1, 2)}
    assert found == of_own | {("usual", 7, 237.5)}
    assert list(workload(quiet(edgesim.load, edgesim.load({}, keys).to_dict()), 3)) == tasks


def test_a_range_of_deadlines_must_be_finite():
    with pytest.raises(edgesim.InputError, match=r"tasks\.deadline: uniform takes finite"):
        edgesim.load({"tasks.deadline": {"uniform": [1, "inf"]}})


@pytest.mark.parametrize(("among", "others"), [("all", {"local", "cloud"}), ("caps", set())])
def test_random_sites_are_uniform_over_the_whole_network(among, others):
    keys = {"users.count": 1, "tasks.per_user": 900, "cap.cpu_rate": [1e9] * 7 + [0]}
    keys |= {"cap.forward_rate": "inf", "cap.sharing": "equal", "radio.sharing": "equal"}
    tasks = edgesim.simulate(edgesim.load({}, keys), f"random:among={among}").tasks
    at_cap = tasks["site"].astype(str).str.startswith("cap")
    counts = Counter([*tasks["cap"][at_cap], *tasks["site"][~at_cap]])
    assert counts.keys() == {f"c{cap}" for cap in range(7)} | others
    assert stats.chisquare(list(counts.values())).pvalue > 0.001


def test_an_unknown_choice_of_sites_is_refused():
    with pytest.raises((edgesim.InputError, edgesim.PolicyError), match="among must be"):
        edgesim.simulate(edgesim.load(), "random:among=some")

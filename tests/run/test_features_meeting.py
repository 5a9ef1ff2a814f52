"""Measures and replays where two features meet."""

import json

import pytest
from helpers import ROOT, fixed, quiet, unit_scenario

import edgesim

FAULTS = ROOT / "tests/data/faults"
MOVING = {
    "cap": {"position": [[0, 0], [100, 0], [200, 0]], "forward_rate": "100 Mbit/s"},
    "area": {"size": [200, 20]},
    "mobility": {"model": "waypoint", "speed": "5 m/s"},
    "users": {"count": 4},
}


def simulate(scenario, policy, overrides=None):
    return quiet(edgesim.simulate, quiet(edgesim.load, scenario, overrides), policy)


def test_a_cap_counts_work_that_arrived_before_the_warm_up():
    run = simulate(FAULTS / "warmup_utilisation.toml", "cap-only")
    assert run.caps.loc[0, ["tasks", "utilisation", "energy"]].tolist() == pytest.approx(
        [0, 1, 200]
    )


def test_work_across_the_warm_up_is_counted_at_the_rate_that_it_had():
    # a has the CPU alone until 4 s, and half of it from then on: 5 of 14 cycles are done at 6 s.
    keys = {"cap.sharing": "equal", "cap.energy_per_cycle": "1 J/cycle", "arrivals.warmup": 6}
    keys |= {"arrivals.until": 10, "batching.trigger": "arrival"}
    rows = [("a", 0, 1, 0, 0), ("a", 0, 9, 0, 0), ("b", 0, 4, 0, 4)]
    run = simulate(unit_scenario(rows, keys), fixed("cap", (1, 1, 0), (0, 0, 0)))
    assert run.summary["cap_energy"] == pytest.approx(14 - 6)
    assert run.caps["utilisation"][0] == pytest.approx(1)


def test_the_cloud_and_graphs_count_work_across_the_warm_up():
    first = {"user": "a", "graph": "g", "task": "x", "input": 0, "output": 0, "arrival": 0}
    rows = [first | {"cycles": "20 Gcycle"}, first | {"task": "y", "cycles": "30 Gcycle"}]
    rows[1]["parents"] = {"x": 0}
    keys = {"tasks.rows": rows, "cloud.energy_per_cycle": 1e-9}
    run = simulate({"arrivals": {"warmup": 3, "until": 4}}, "cloud-only", keys)
    assert run.summary["cloud_energy"] == pytest.approx(20)


@pytest.mark.parametrize(("tasks", "epochs"), [(8, [20, 40]), (6, [20, 100])])
def test_submitted_tasks_wait_for_the_count(tasks, epochs):
    keys = {"users.count": 1, "arrivals.rate": 0, "arrivals.until": 100}
    keys |= {"batching.trigger": "count", "batching.count": 4}
    simulation = edgesim.Simulation(edgesim.load("paper-cap", keys))

    def source():
        for _ in range(tasks):
            yield simulation.env.timeout(5)
            simulation.submit(0, "1 kB", "1 kB", "1 Mcycle")

    simulation.env.process(source())
    run = quiet(simulation.run, "local-only")
    assert run.users["time"].tolist() == epochs
    assert run.summary["completed"] == tasks


def test_a_graph_counts_once_and_a_plain_task_is_no_graph():
    summary = simulate(FAULTS / "graph_counts.toml", "local-only").summary
    assert (summary["graphs"], summary["deadline_misses"]) == (1, 1)
    assert summary["mean_graph_response"] == summary["p95_graph_response"] == pytest.approx(6)


def test_handovers_are_counted_until_arrivals_end():
    keys = {"arrivals.until": "2 min", "users.cpu_rate": "100 MHz"}
    quick, slow = (simulate("walkers", policy, keys) for policy in ("cloud-only", "local-only"))
    assert quick.summary["handovers"] == slow.summary["handovers"] == 22
    assert len(slow.handovers) == 662


def test_replans_are_counted_until_arrivals_end():
    times = []

    def policy(batch, rng):
        if not batch.tasks:
            times.append(batch.now)
        return ["cloud"] * len(batch.tasks)

    keys = {"arrivals.until": 40, "arrivals.warmup": 10, "arrivals.rate": 0.2}
    run = simulate(MOVING, policy, keys | {"batching.trigger": "arrival"})
    assert max(times) > 40
    assert run.summary["replans"] == sum(10 <= time <= 40 for time in times) > 0


def test_a_user_who_has_left_is_not_handed_over():
    assert simulate(FAULTS / "gone_user.toml", "local-only").handovers.empty
    staying = simulate(FAULTS / "gone_user.toml", "local-only", {"mobility.at_end": "stay"})
    assert staying.handovers["time"].tolist() == [10]


@pytest.mark.parametrize(
    "scenario",
    [MOVING, {"admission": {"buffer": 2}}, {"cap": {"sharing": "fifo"}, "tasks": {"input": 0}}],
    ids=["handovers", "refusals", "one line"],
)
def test_a_result_replays_to_the_same_run(scenario):
    keys = {"tasks.cycles": {"uniform": [2e10, 6e10]}} if "tasks" in scenario else {}
    run = simulate(scenario, "online", keys)
    again = simulate(scenario, edgesim.replay(json.loads(run.to_json())), keys)
    assert again.summary == pytest.approx(run.summary)


def test_a_result_without_its_later_plans_is_refused():
    result = simulate(MOVING, "online").to_dict()
    del result["later_plans"]
    with pytest.raises(edgesim.PlanError, match="lacks that later plan"):
        simulate(MOVING, edgesim.replay(result))
    del result["summary"]
    assert simulate(MOVING, edgesim.replay(result)).summary["completed"] == 16


@pytest.mark.parametrize(
    "policy", ["cap-only", "greedy", "heft", "mumto", "mumto-c", "st", "exact"]
)
def test_later_plans_that_allocate_makes_need_not_be_saved(policy):
    run = simulate(MOVING, policy)
    result = run.to_dict()
    assert result.pop("later_plans")
    again = simulate(MOVING, edgesim.replay(result))
    assert again.summary == pytest.approx(run.summary)


@pytest.mark.parametrize(("total", "each"), [("inf", "10 MHz"), ("200 MHz", "60 MHz")])
def test_lifting_the_total_band_is_no_idle_key(total, each):
    keys = {"radio.total_bandwidth": total, "radio.uplink_bandwidth": each}
    scenario = edgesim.load(
        FAULTS / "unbounded_band.toml", keys | {"radio.downlink_bandwidth": each}
    )
    assert scenario.system.total_bandwidth > 40e6

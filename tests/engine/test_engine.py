import numpy as np
import pytest
from helpers import (
    finish_times_by_sorting,
    first_batch,
    fixed,
    random_plan,
    random_scenario,
    unit_scenario,
)

import edgesim
from edgesim import Plan, Shares
from edgesim.model.work import ROUTE_INDICES, STAGES

TWO_TASKS = {
    "users": {"uplink_efficiency": 2, "downlink_efficiency": 2},
    "cloud": {"backhaul_rate": "20 Mbit/s"},
    "tasks": {
        "rows": [
            {"user": "ann", "task": "a", "input": "40 Mbit", "output": "20 Mbit", "cycles": 30e9},
            {"user": "ann", "task": "b", "input": "60 Mbit", "output": "10 Mbit", "cycles": 25e9},
        ]
    },
}


def test_the_example_of_the_docs_worked_by_hand():
    run = edgesim.simulate(TWO_TASKS, fixed(["cloud", "cap"], Shares(10e6, 5e6, 10e9)))
    assert run.spans[["task", "stage", "queued", "start", "end"]].values.tolist() == [
        ["a", "uplink", 0, 0, 2],
        ["a", "backhaul_out", 2, 2, 4],
        ["a", "cloud_cpu", 4, 4, 7],
        ["a", "backhaul_back", 7, 7, 8],
        ["a", "downlink", 8, 8.5, 10.5],
        ["b", "uplink", 0, 2, 5],
        ["b", "cap_cpu", 5, 5, 7.5],
        ["b", "downlink", 7.5, 7.5, 8.5],
    ]
    user = run.users.iloc[0]
    assert (user.t_cap_lower, user.t_cap, user.t_cap_upper) == (3, 8.5, 10.5)
    assert (user.t_cloud_lower, user.t_cloud, user.t_cloud_upper) == (3, 10.5, 14)
    expected = {"energy_compute": 0, "energy_transmit": 14.2, "energy_receive": 4.26, "usage": 59}
    expected |= {"cost_lower": 80.46, "cost": 87.96, "cost_upper": 91.46}
    assert {key: run.summary[key] for key in expected} == pytest.approx(expected)


def test_a_stage_without_work_keeps_its_place_in_line():
    scenario = unit_scenario([("u", 1, 1, 5), ("u", 1, 1, 0)])
    assert edgesim.simulate(scenario, fixed("cap")).tasks.finish.tolist() == [7, 7]


def test_a_stage_without_work_needs_no_share():
    run = edgesim.simulate(unit_scenario([("u", 2, 0, 0)]), fixed("cap", Shares(1, 0, 0)))
    assert run.tasks.finish.tolist() == [2]


@pytest.mark.parametrize("seed", range(150))
def test_ties_go_by_plan_order(seed):
    """Sizes of 0, 1 and 2 seconds make most instants a tie."""
    rng = np.random.default_rng(seed)
    scenario = unit_scenario([("u", *rng.integers(0, 3, 3).tolist()) for _ in range(6)])
    plan = Plan(rng.choice(["cap", "cloud"], 6), [Shares(1, 1, 1)], rng.permutation(6))
    tasks = edgesim.simulate(scenario, lambda batch, rng: plan).tasks
    expected = finish_times_by_sorting(first_batch(scenario), plan)
    assert dict(zip(zip(tasks.user, tasks.task), tasks.finish)) == expected


@pytest.mark.parametrize("seed", range(80))
def test_properties_of_random_plans(seed):
    scenario = random_scenario(seed, tasks=7)
    batch = first_batch(scenario, seed)
    plan = random_plan(batch, np.random.default_rng(seed))
    run = edgesim.simulate(scenario, lambda batch, rng: plan, seed)
    users, tasks, spans, summary = run.users, run.tasks, run.spans, run.summary

    for name in ("t_cap", "t_cloud", "cost"):
        assert (users[f"{name}_lower"] <= users[name]).all()
        assert (users[name] <= users[f"{name}_upper"]).all()
    assert summary["energy"] + summary["usage"] + summary["delay_cost"] == pytest.approx(
        summary["cost"]
    )
    assert len(tasks) == len(batch.tasks)
    assert dict(zip(zip(tasks.user, tasks.task), tasks.finish)) == pytest.approx(
        finish_times_by_sorting(batch, plan), rel=1e-12
    )
    for _, station in spans.sort_values(["start", "end"]).groupby(["user", "stage"]):
        assert (station.start.values[1:] >= station.end.values[:-1]).all()
    for (_, _, site), trip in spans.groupby(["user", "task", "site"]):
        assert list(trip.stage) == [STAGES[stage] for stage in ROUTE_INDICES[site]]
        assert trip.queued.tolist() == [0, *trip.end.tolist()[:-1]]


def test_a_run_longer_than_one_block_of_records():
    run = edgesim.simulate({"tasks": {"per_user": 2000}}, "cloud-only")
    last = run.spans[run.spans.stage == "downlink"]
    assert last.end.tolist() == run.tasks.finish.tolist()
    assert last.task.tolist() == [f"t{index}" for index in range(2000)] * 5

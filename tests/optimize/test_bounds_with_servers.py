"""Under every kind of server and line, a bound is never beaten, or else it is null."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from helpers import first_batch, quiet, random_plan, random_scenario, unit_scenario

import edgesim
from edgesim import Plan, Shares
from edgesim.experiments.references import why_uncertified
from edgesim.model.routes import ON_DEVICE, Router, Step

EQUAL = {"radio.sharing": "equal", "cap.sharing": "equal", "batching.trigger": "arrival"}
SLOW_DEVICE = {"users.cpu_rate": "1e-3 Hz"}
ONLY_CAP = SLOW_DEVICE | {"cloud.cpu_rate": 0}


def all_to_the_least_work(busy):
    first = min(busy, key=lambda each: each.work_left)
    return [float(each is first) for each in busy]


def longest_first(task):
    return -task.work


# The certified bound covers these.
ON_RESERVED_SHARES = [
    {"queues.discipline": "shortest"},
    {"queues.discipline": longest_first},
    {"cloud.sharing": "timeshared", "cloud.cores": 3},
    {"cloud.sharing": "fifo", "cloud.cores": 2, "queues.discipline": "shortest"},
    {"cloud.cpu_rate": 0},
    {"cloud.cpu_rate": 0, "cap.cpu_rate": 0},
    {"cap.cpu_rate": "inf"},
]
OTHERS = [
    {"cap.sharing": "timeshared", "cap.cores": 3},
    {"cap.sharing": all_to_the_least_work, "cap.cores": 4},
    {"radio.sharing": all_to_the_least_work},
    {"cap.buffer": 1, "admission.miss_penalty": 2},
    {"cap.memory": 3, "tasks.memory": 2},
]


def bounds(scenario, seed=0):
    return quiet(edgesim.lower_bounds, scenario, seed)


def summary(scenario, policy, seed=0):
    return quiet(edgesim.simulate, scenario, policy, seed).summary


def with_router(scenario, router):
    return replace(scenario, system=replace(scenario.system, router_class=router))


class Encrypting(Router):
    stages = (*Router.stages, "encrypt")

    def transfer(self, origin, target):
        steps = super().transfer(origin, target)
        if steps and origin == ON_DEVICE:
            return [Step("encrypt", "local_cpu", scale=20), *steps]
        return steps


@pytest.mark.parametrize(("seed", "keys"), list(enumerate(ON_RESERVED_SHARES * 2)))
def test_no_plan_of_a_batch_is_below_its_bounds(seed, keys):
    scenario = random_scenario(seed, users=3, **keys | {"tasks.per_user": 3})
    least = bounds(scenario, seed)
    batch = first_batch(scenario, seed)
    rng = np.random.default_rng(seed)
    plans = [random_plan(batch, rng) for _ in range(10)]
    costs = [edgesim.simulated_cost(batch, plan) for plan in plans]
    costs += [summary(scenario, p, seed)["cost"] for p in ("pipeline:effort=5", "exact")]
    assert least["paper_lower_bound"] * (1 - 2e-6) <= least["certified_lower_bound"] <= min(costs)
    assert least["local_cloud_lower_bound"] <= summary(scenario, "mumto", seed)["cost"] * (1 + 1e-9)


@pytest.mark.parametrize("keys", ON_RESERVED_SHARES)
def test_no_schedule_of_one_user_is_below_the_certified_bound(keys):
    rows = [("a", 0.1, 9, 0.2), ("a", 0.3, 5, 3), ("a", 0.2, 2, 1)]
    basis = {"radio.uplink_bandwidth": "1 Hz", "radio.downlink_bandwidth": "1 Hz"}
    scenario = quiet(unit_scenario, rows, basis | {"cloud.cpu_rate": "6 Hz"} | keys)
    batch = first_batch(scenario)
    whole = [Shares(1, 1, scenario.system.cap_rate)]
    best = min(
        edgesim.simulated_cost(batch, Plan(sites, whole, order))
        for sites in itertools.product(scenario.system.sites, repeat=3)
        for order in itertools.permutations(range(3))
    )
    assert 0.3 * best < bounds(scenario)["certified_lower_bound"] <= best


def test_under_a_discipline_the_certified_bound_assumes_no_order():
    # In turn, 1 s at the CAP precedes 12 s on the downlink. In any order, the downlink is busiest.
    rows = [("a", 0, 1, 4), ("a", 0, 1, 4), ("a", 0, 1, 4)]
    keys = ONLY_CAP | {"radio.uplink_bandwidth": "1 Hz", "radio.downlink_bandwidth": "1 Hz"}
    in_turn = bounds(quiet(unit_scenario, rows, keys))
    reordered = bounds(quiet(unit_scenario, rows, keys | {"queues.discipline": "shortest"}))
    assert in_turn["certified_lower_bound"] > 12.9
    assert 11.9 < reordered["certified_lower_bound"] <= 12


@pytest.mark.parametrize("keys", [*ON_RESERVED_SHARES, {"cap.cpu_rate": ["inf", "5 GHz"]}])
def test_no_attachment_is_below_the_certified_bound(keys):
    basis = {"cap.count": 2, "users.count": 3, "tasks.per_user": 1}
    scenario = quiet(edgesim.load, "paper-cap", basis | keys)
    cost = summary(scenario, "pipeline:effort=3:attach=choose")["cost"]
    assert 0.7 * cost < bounds(scenario)["certified_lower_bound"] <= cost


@pytest.mark.parametrize("keys", [{"cap.buffer": 2}, {"cap.memory": "1 GB"}])
def test_a_batch_that_a_cap_may_refuse_has_no_bounds(keys):
    scenario = quiet(edgesim.load, "paper-cap", keys)
    assert set(bounds(scenario).values()) == {None}
    assert "cap.buffer or cap.memory" in why_uncertified(scenario)


def test_a_batch_with_other_routes_has_no_bounds():
    scenario = with_router(edgesim.load("paper-cap"), Encrypting)
    assert set(bounds(scenario).values()) == {None}
    assert "router" in why_uncertified(scenario)


@pytest.mark.parametrize(("seed", "keys"), list(enumerate(ON_RESERVED_SHARES + OTHERS)))
def test_no_placement_of_a_tiny_run_is_below_the_response_bound(seed, keys):
    rng = np.random.default_rng(seed)
    arrivals = np.sort(rng.uniform(0, 2, 4))
    rows = [(f"u{rng.integers(2)}", *rng.uniform(0.2, [1, 9, 1]), time) for time in arrivals]
    basis = EQUAL | {"cap.cpu_rate": "5 Hz", "cloud.cpu_rate": "9 Hz"}
    scenario = quiet(unit_scenario, rows, basis | keys)

    def cost(sites):
        remaining = iter(sites)
        return summary(scenario, lambda *_: [next(remaining)])["response_cost"]

    best = min(map(cost, itertools.product(scenario.system.sites, repeat=4)))
    assert 0.3 * best < bounds(scenario)["response_lower_bound"] <= best


@pytest.mark.parametrize(
    ("keys", "seconds"),
    [
        (ONLY_CAP | {"cap.sharing": "timeshared", "cap.cores": 4}, 0.5 + 32 + 0.5),
        (ONLY_CAP | {"cap.sharing": all_to_the_least_work, "cap.cores": 4}, 0.5 + 8 + 0.5),
        (ONLY_CAP | {"cap.cpu_rate": "inf"}, 0.5 + 0.5),
        (SLOW_DEVICE | {"cap.cpu_rate": 0, "cloud.sharing": "fifo", "cloud.cores": 2}, 3 + 16),
    ],
)
def test_the_bounds_on_response_are_met_by_a_task_alone(keys, seconds):
    scenario = quiet(unit_scenario, [("a", 1, 8, 1, 0)], EQUAL | keys)
    site = scenario.system.sites[-1]
    assert summary(scenario, lambda *_: [site])["response_cost"] == pytest.approx(seconds)
    assert bounds(scenario)["response_lower_bound"] == pytest.approx(seconds)


def test_a_refusal_costs_its_upload_and_the_penalty():
    keys = EQUAL | ONLY_CAP | {"cap.memory": 1, "tasks.memory": 2, "admission.miss_penalty": 3}
    scenario = quiet(unit_scenario, [("a", 1, 8, 1, 0)], keys | {"users.tx_energy": 0.25})
    assert summary(scenario, "cap-only")["response_cost"] == pytest.approx(0.25 + 0.5 + 3)
    assert bounds(scenario)["response_lower_bound"] == pytest.approx(0.25 + 0.5 + 3)


def test_a_shared_cloud_is_priced_as_one():
    # Three users with 4 s each end at 4, 8 and 12 s at best. With a cloud each, the sum is 12 s.
    keys = SLOW_DEVICE | {"cap.cpu_rate": 0, "cloud.sharing": "fifo"}
    scenario = quiet(unit_scenario, [(user, 0, 4, 0, 0) for user in "abc"], EQUAL | keys)
    assert 22 < bounds(scenario)["response_lower_bound"] <= 24  # slots lose a little


def test_the_response_bound_counts_a_step_that_a_router_adds():
    # Encrypting takes 20 cycles, which are 20 s and 10 J. The rest takes 0.5 + 1 + 0.5 s.
    keys = {"cloud.cpu_rate": 0, "cap.cpu_rate": "100 Hz", "users.energy_per_cycle": 0.5}
    scenario = with_router(quiet(unit_scenario, [("a", 1, 100, 1, 0)], EQUAL | keys), Encrypting)
    assert bounds(scenario)["response_lower_bound"] == pytest.approx(32)
    assert summary(scenario, "cap-only")["response_cost"] == pytest.approx(32)


def chain(keys):
    rows = [
        {"user": "a", "graph": "g", "task": "x", "input_bits": 1, "cycles": "100 cycle"},
        {"user": "a", "graph": "g", "task": "y", "parents": "x", "cycles": "100 cycle"},
    ]
    rows = [{"input_bits": 0, "output_bits": 0} | row for row in rows]
    return quiet(unit_scenario, [], {"tasks.rows": rows} | keys)


@pytest.mark.parametrize(
    ("keys", "router", "seconds"),
    [
        ({"cloud.parallel": "inf"}, Router, 0.5 + 2),
        ({}, Encrypting, 20 + 0.5 + 2),
        ({"cap.cpu_rate": "inf"}, Router, 0.5),
        ({"cap.sharing": "timeshared", "cap.cores": 4}, Router, 0.5 + 8),
        ({"cap.sharing": all_to_the_least_work, "cap.cores": 4}, Router, 0.5 + 2),
        (
            {
                "cap.cpu_rate": 0,
                "cloud.cpu_rate": "100 Hz",
                "cloud.sharing": "fifo",
                "cloud.cores": 2,
            },
            Router,
            0.5 + 1 + 4,
        ),
    ],
)
def test_a_chain_meets_the_bound_of_its_graph(keys, router, seconds):
    basis = {"radio.sharing": "equal", "cloud.cpu_rate": 0, "cap.cpu_rate": "100 Hz"}
    scenario = with_router(chain(basis | keys), router)
    site = scenario.system.sites[-1]
    graphs = quiet(edgesim.simulate, scenario, lambda *_: [site, site]).graphs
    assert graphs.lower_bound.item() == pytest.approx(seconds)
    assert graphs.response.item() == pytest.approx(seconds)

"""Equal and FIFO sharing, the cloud's latency and CPUs, and pools of far-apart shares."""

import itertools
from fractions import Fraction

import numpy as np
import pytest
from helpers import (
    GENERAL_POLICIES,
    first_batch,
    fixed,
    quiet,
    random_plan,
    random_scenario,
    unit_scenario,
)

import edgesim
from edgesim import Plan, Shares
from edgesim.optimize import worst_case_problem

AT_ONCE = {"batching.trigger": "arrival"}


def finishes(rows, site, keys):
    run = quiet(
        edgesim.simulate, unit_scenario(rows, keys), lambda batch, rng: [site] * len(batch.tasks)
    )
    return run.tasks.finish.tolist()


@pytest.mark.parametrize(
    ("sharing", "cores", "expected"),
    [
        ("fifo", 1, [1, 3, 6]),
        ("fifo", 2, [2, 4, 8]),
        ("equal", 1, [3, 5, 6]),
        ("equal", 2, [3, 5, 7]),
    ],
)
def test_the_cap_by_hand(sharing, cores, expected):
    rows = [("a", 0, 1, 0), ("b", 0, 2, 0), ("c", 0, 3, 0)]
    keys = {"cap": {"sharing": sharing, "cores": cores}}
    assert finishes(rows, "cap", keys) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("limits", "expected"),
    [
        ({}, [3, 3, 3]),
        ({"uplink_bandwidth": "1 Hz"}, [4, 4, 2]),
        ({"downlink_bandwidth": "0.5 Hz"}, [8 / 3, 8 / 3, 4]),
        ({"uplink_bandwidth": "1 Hz", "downlink_bandwidth": "0.5 Hz"}, [4, 4, 4]),
        ({"total_bandwidth": "inf", "uplink_bandwidth": "1 Hz"}, [4, 4, 0]),
    ],
)
def test_the_band_by_hand(limits, expected):
    """Two uploads and a download of 2 bits each, on 2 Hz."""
    rows = [("a", 2, 0, 0), ("b", 2, 0, 0), ("c", 0, 0, 2)]
    keys = {"radio": {"sharing": "equal"} | limits}
    assert quiet(finishes, rows, "cap", keys) == pytest.approx(expected)


def test_a_shared_line_takes_ties_in_plan_order():
    """The three uploads end together, and a's began first."""
    rows = [("a", 1, 1, 0), ("b", 1, 2, 0), ("c", 1, 4, 0)]
    scenario = unit_scenario(rows, {"radio.sharing": "equal", "cap.sharing": "fifo"})
    run = edgesim.simulate(scenario, lambda batch, rng: Plan(["cap"] * 3, order=[2, 0, 1]))
    assert run.tasks.finish.tolist() == [6.5, 8.5, 5.5]


@pytest.mark.parametrize(("parallel", "expected"), [(1, [12, 15, 16]), (2, [12, 9, 10])])
def test_the_cloud_by_hand(parallel, expected):
    rows = [("u", 1, 6, 0), ("u", 0, 3, 0), ("u", 0, 1, 0)]
    keys = {"cloud": {"latency": 2, "parallel": parallel}}
    run = edgesim.simulate(unit_scenario(rows, keys), fixed("cloud"))
    assert run.tasks.finish.tolist() == expected
    assert run.users.t_cloud_lower[0] == {1: 14, 2: 10}[parallel]
    assert run.users.t_cloud_upper[0] == 16


def test_latency_is_service_and_a_task_can_be_dropped_during_it():
    rows = [("u", 1, 1, 1, 0, 100), ("u", 1, 1, 1, 20, 3)]
    keys = AT_ONCE | {"cloud.latency": 2, "admission": {"drop_late": True, "miss_penalty": 7}}
    run = quiet(edgesim.simulate, unit_scenario(rows, keys), fixed("cloud"))
    assert run.tasks.status.tolist() == ["completed", "late"]
    assert (run.summary["mean_service"], run.summary["mean_queueing"]) == (9, 0)
    assert run.summary["response_cost"] == 9 + 3 + 7
    assert (run.spans.queued <= run.spans.end).all()


def test_a_fifo_cap_pauses_in_an_outage_and_drops_from_its_line():
    rows = [
        ("a", 0, 2, 0, 0, 50),
        ("b", 0, 2, 0, 0, 3),
        ("c", 0, 2, 0, 0, 7),
        ("d", 0, 1, 0, 0, 50),
    ]
    keys = {"cap.sharing": "fifo", "outage.cap.scheduled": [[1, 5]], "admission.drop_late": True}
    assert finishes(rows, "cap", keys) == pytest.approx([6, np.nan, np.nan, 8], nan_ok=True)


@pytest.mark.parametrize("seed", range(40))
@pytest.mark.sampled
def test_delay_bounds_hold_with_latency_and_parallel_cpus(seed):
    cloud = {"cloud.latency": [0.1, 30][seed % 2], "cloud.parallel": [1, 2, "inf"][seed % 3]}
    scenario = random_scenario(seed, tasks=6, **cloud, **{"cloud.cpu_rate": 1e9})
    plan = random_plan(first_batch(scenario, seed), np.random.default_rng(seed))
    run = edgesim.simulate(scenario, lambda batch, rng: plan, seed)
    for site in ("t_cap", "t_cloud"):
        assert (run.users[f"{site}_lower"] <= run.users[site]).all()
        assert (run.users[site] <= run.users[f"{site}_upper"]).all()
    bounds = edgesim.lower_bounds(scenario, seed)
    assert (bounds["certified_lower_bound"] is None) == (seed % 3 > 0)
    best = edgesim.simulate(scenario, "pipeline:effort=3", seed).summary["cost"]
    assert all(
        bound is None or bound <= best * (1 + 1e-12)  # the paper's bound can be met
        for bound in (bounds["paper_lower_bound"], bounds["certified_lower_bound"])
    )


@pytest.mark.parametrize("seed", range(24))
def test_exact_and_both_routes_count_latency_and_divided_capacities(seed):
    keys = [{}, {"radio.sharing": "equal"}, {"cap.sharing": "fifo"}][seed % 3]
    scenario = random_scenario(seed, users=2, tasks=2, **keys, **{"cloud.latency": 8})
    batch = first_batch(scenario, seed)
    problem, literal = worst_case_problem(batch), worst_case_problem(batch, "cvxpy")
    placements = list(itertools.product(problem.sites, repeat=len(batch.tasks)))
    least = min(problem.allocate(sites).cost for sites in placements)
    run = edgesim.simulate(scenario, "exact", seed)
    sites = run.tasks.site.tolist()
    assert problem.allocate(sites).cost == pytest.approx(least, rel=1e-8)
    assert literal.allocate(sites).cost == pytest.approx(least, rel=1e-5)
    assert literal.relax()[0] == pytest.approx(problem.relax()[0], rel=1e-5)
    if not any(batch.system.divided):
        assert run.summary["cost_upper"] == pytest.approx(least, rel=1e-8)


@pytest.mark.parametrize("policy", GENERAL_POLICIES)
def test_a_divided_capacity_has_no_shares_bounds_or_allocator(policy):
    scenario = edgesim.load({"radio": {"sharing": "equal"}, "cap": {"sharing": "fifo"}})
    run = edgesim.simulate(scenario, policy + ":effort=2" * (policy == "pipeline"))
    assert run.users.filter(regex="_hz|per_s|_lower|_upper").isna().all(axis=None)
    assert not run.policy_info.get("allocations")
    assert "proven" not in run.policy_info
    assert edgesim.simulate(scenario, edgesim.replay(run.to_dict())).summary == run.summary


def test_pipeline_gains_under_equal_sharing():
    scenario = edgesim.load("three-sites", {"radio.sharing": "equal", "cap.sharing": "equal"})
    paper, searched = (
        edgesim.simulate(scenario, p).summary["cost"] for p in ("mumto-c", "pipeline")
    )
    assert searched < 0.99 * paper


def exact_pool(arrivals, cycles, shares):
    """Weighted processor sharing of one task a user, in rational arithmetic."""
    left, ends, now = {}, {}, Fraction(0)
    coming = sorted(zip(map(Fraction, arrivals), itertools.count()))
    shares = list(map(Fraction, shares))
    while coming or left:
        rates = {user: sum(shares) * shares[user] / sum(shares[u] for u in left) for user in left}
        step = min([left[user] / rates[user] for user in left] + [t - now for t, _ in coming[:1]])
        now += step
        left = {user: work - step * rates[user] for user, work in left.items()}
        ends |= {user: float(now) for user, work in left.items() if not work}
        left = {user: work for user, work in left.items() if work}
        if coming and coming[0][0] == now:
            user = coming.pop(0)[1]
            left[user] = Fraction(cycles[user])
    return [ends[user] for user in sorted(ends)]


@pytest.mark.parametrize("seed", range(60))
def test_a_pool_conserves_work_with_shares_up_to_1e15_apart(seed):
    rng = np.random.default_rng(seed)
    shares = rng.permutation(10 ** np.r_[0, -15, rng.uniform(-15, 0, 6)])
    shares /= shares.sum()
    arrivals, cycles = rng.uniform(0, 100, 8), 10 ** rng.uniform(-1, 2, 8)
    rows = [(f"u{user}", 0, *row) for user, row in enumerate(zip(cycles, [0] * 8, arrivals))]
    scenario = unit_scenario(rows, AT_ONCE | {"cap.sharing": "pooled"})
    run = quiet(edgesim.simulate, scenario, fixed("cap", *[Shares(0, 0, s) for s in shares]))
    assert run.tasks.finish.tolist() == pytest.approx(
        exact_pool(arrivals, cycles, shares), rel=1e-9
    )


def test_a_large_share_preempts_a_tiny_one():
    rows = [("a", 0, 100, 0, 0), ("b", 0, 3.3, 0, 50)]
    scenario = unit_scenario(rows, AT_ONCE | {"cap.sharing": "pooled"})
    policy = fixed("cap", Shares(0, 0, 1e-15), Shares(0, 0, 1 - 1e-15))
    assert edgesim.simulate(scenario, policy).tasks.finish.tolist() == pytest.approx([103.3, 53.3])

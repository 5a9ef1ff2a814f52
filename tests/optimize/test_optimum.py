"""`exact`, `pipeline` and the certified bound, against brute force."""

import itertools

import numpy as np
import pytest
from helpers import finish_times_by_sorting, first_batch, quiet, random_plan, random_scenario
from scipy.optimize import minimize

import edgesim
from edgesim import Plan
from edgesim.model.routes import SITES
from edgesim.optimize.allocation.market import Market
from edgesim.optimize.bounds import certified as certificate
from edgesim.optimize.schedules.options import Options
from edgesim.optimize.worst_case.solvers import worst_case_problem


@pytest.mark.parametrize("seed", range(30))
def test_exact_equals_brute_force(seed):
    scenario = random_scenario(seed, users=3, tasks=2)
    problem = worst_case_problem(first_batch(scenario, seed))
    placements = itertools.product(problem.sites, repeat=len(problem.batch.tasks))
    least = min(problem.allocate(sites).cost for sites in placements)
    assert edgesim.simulate(scenario, "exact", seed).summary["cost_upper"] == pytest.approx(
        least, rel=1e-8
    )


@pytest.mark.parametrize("limit", [0, 19_900])
def test_exact_at_its_limit_gives_a_plan_a_bound_and_a_warning(limit):
    scenario = edgesim.load("paper-cap", {"cloud.usage_weight": 1.5e-7})
    optimum = edgesim.simulate(scenario, "exact").summary["cost_upper"]
    with pytest.warns(edgesim.EdgesimWarning, match="not proven"):
        run = edgesim.simulate(scenario, f"exact:limit={limit}")
    assert run.policy_info["proven"] is False
    assert 0.8 * optimum < run.policy_info["bound"] <= optimum <= run.summary["cost_upper"]


def test_exact_ends_on_a_large_batch():
    run = quiet(edgesim.simulate, {"users": {"count": 2}, "tasks": {"per_user": 60}}, "exact")
    assert run.policy_info["bound"] < run.summary["cost_upper"]
    assert not run.policy_info["proven"]


@pytest.mark.parametrize("seed", range(40))
def test_the_recurrence_and_the_chains_equal_the_engine(seed):
    limits = {"radio": {"total_bandwidth": 3e7}}
    scenario = random_scenario(seed, tasks=9, **limits)
    batch = first_batch(scenario, seed)
    plan = random_plan(batch, np.random.default_rng(seed))
    users = edgesim.simulate(scenario, lambda batch, rng: plan, seed).users
    options = Options(batch, Market(batch))
    for user, own in enumerate(batch.by_user):
        schedule = [Options.of(at, SITES.index(plan.sites[at])) for at in plan.order if at in own]
        schedules, slowness = np.array([[*schedule, 0]]), 1 / np.maximum(plan.shares[[user]].T, 1)
        expected = users.loc[user, ["t_local", "t_cap", "t_cloud"]].max()
        assert options.delays(schedules, slowness)[0] == pytest.approx(expected, rel=1e-12)
        chains = options.paths(schedules, options.downlink_order(schedules, slowness))[..., 0]
        assert (slowness[:, 0] @ chains[:3] + chains[3]).max() == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("seed", range(30))
@pytest.mark.sampled
def test_the_certified_bound_is_below_every_plan_and_pipeline_below_mumto_c(seed):
    scenario = random_scenario(seed, users=3, tasks=[3, 4, 8][seed % 3], spread=[4, 100][seed % 2])
    batch, rng = first_batch(scenario, seed), np.random.default_rng(seed)
    bounds = edgesim.lower_bounds(scenario, seed)
    searched, paper = (
        edgesim.simulate(scenario, p, seed).summary["cost"] for p in ("pipeline", "mumto-c")
    )
    assert bounds["certified_lower_bound"] <= searched <= paper
    assert bounds["certified_lower_bound"] >= bounds["paper_lower_bound"] * (1 - 2e-6)
    for _ in range(20):
        assert bounds["certified_lower_bound"] <= edgesim.simulated_cost(
            batch, random_plan(batch, rng)
        )


def brute_force(batch):
    """One user: every placement and order, with the split of the band searched for each."""
    system, count, best = batch.system, len(batch.tasks), np.inf
    problem = worst_case_problem(batch)
    for sites in itertools.product(system.sites, repeat=count):
        charge = problem.loads(sites)[0].charge
        for order in itertools.permutations(range(count)):

            def delay(part, sites=sites, order=order):
                shares = (part[0] * 2e7, (1 - part[0]) * 2e7, system.cap_rate)
                return max(finish_times_by_sorting(batch, Plan(sites, [shares], order)).values())

            least = minimize(delay, [0.7], method="Powell", bounds=[(1e-6, 1 - 1e-6)], tol=1e-6).fun
            best = min(best, charge + system.users[0].delay_weight * least)
    return best


@pytest.mark.parametrize("seed", range(8))
def test_both_kinds_of_bound_are_below_brute_force_and_pipeline_reaches_it(seed, monkeypatch):
    radio = {"total_bandwidth": 2e7, "uplink_bandwidth": None, "downlink_bandwidth": None}
    scenario = random_scenario(seed, users=1, radio=radio, **{"tasks.per_user": 3})
    batch = first_batch(scenario, seed)
    least = brute_force(batch)
    assert edgesim.simulate(scenario, "pipeline", seed).summary["cost"] <= least * 1.001
    listed = certificate.certified_lower_bound(batch)
    monkeypatch.setattr(certificate, "_MOST_SCHEDULES", 0)
    assert certificate.certified_lower_bound(batch) <= least
    assert 0.9 * least <= listed <= least


def test_pipeline_is_no_worse_under_pooling_where_there_is_no_certificate():
    scenario = edgesim.load("paper-cap", {"radio.sharing": "pooled", "cap.sharing": "pooled"})
    with pytest.warns(edgesim.EdgesimWarning, match="no certified bound"):
        runs = edgesim.compare(scenario, ["mumto-c", "pipeline:effort=2"], runs=4, certify=True)
    assert (runs.cost[4:].to_numpy() <= runs.cost[:4].to_numpy()).all()
    assert runs.certified_lower_bound.isna().all()


def test_a_dynamic_run_has_none_of_the_bounds_of_one_batch():
    bounds = edgesim.lower_bounds("dynamic")
    assert [name for name, value in bounds.items() if value] == ["response_lower_bound"]


def test_the_commands_show_the_certified_gap(cli):
    outcome = cli("compare", "--policies", "pipeline", "--runs", 1, "--certify")
    assert "above the certified lower bound" in outcome.out

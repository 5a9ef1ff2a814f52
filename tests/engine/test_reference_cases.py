"""Agreement with a separate implementation of the model; tests/data/README.md has the keys."""

import pytest
from helpers import CASE_IDS, CASES, case_scenario, first_batch

import edgesim
from edgesim.optimize.worst_case.solvers import SOLVERS, worst_case_problem

pytestmark = pytest.mark.parametrize("case", CASES, ids=CASE_IDS)
both_solvers = pytest.mark.parametrize("solver", SOLVERS)


def test_a_given_plan_gives_the_reference_times_and_costs(case):
    result = edgesim.simulate(case_scenario(case), edgesim.replay(case["plan"])).to_dict()
    expected = case["plan_result"]
    pairs = [(result["summary"], expected["summary"])]
    pairs += zip(result["users"], expected["users"], strict=True)
    pairs += zip(result["tasks"], expected["tasks"], strict=True)
    for ours, theirs in pairs:
        for key, value in theirs.items():
            assert ours[key] == (
                value if isinstance(value, str) else pytest.approx(value, rel=1e-9)
            )


@both_solvers
def test_allocation(case, solver):
    def reallocated(batch, rng):
        sites = edgesim.replay(case["plan"])(batch, rng).sites
        return edgesim.allocate(batch, sites, solver=solver)

    cost = edgesim.simulate(case_scenario(case), reallocated).summary["cost_upper"]
    assert cost == pytest.approx(case["plan_cost_upper_at_best_shares"], rel=1e-5)


@both_solvers
@pytest.mark.sampled
def test_relaxation(case, solver):
    value, _ = worst_case_problem(first_batch(case_scenario(case)), solver).relax()
    assert value == pytest.approx(case["relaxation"], rel=1e-5)


@both_solvers
@pytest.mark.parametrize("policy", ["local-only", "cloud-only", "mumto", "sdr-c"])
@pytest.mark.sampled
def test_deterministic_policies(case, policy, solver):
    run = edgesim.simulate(case_scenario(case), f"{policy}:solver={solver}")
    assert run.summary["cost_upper"] == pytest.approx(case["cost_upper"][policy], rel=1e-5)


@pytest.mark.sampled
def test_paper_lower_bound(case):
    bounds = edgesim.lower_bounds(case_scenario(case))
    assert bounds["paper_lower_bound"] == pytest.approx(case["paper_lower_bound"], rel=1e-5)
    assert bounds["paper_lower_bound"] <= bounds["local_cloud_lower_bound"] * (1 + 1e-9)
    assert bounds["local_cloud_lower_bound"] <= case["cost_upper"]["mumto"]


def test_exact(case):
    run = edgesim.simulate(case_scenario(case), "exact")
    assert run.policy_info["proven"]
    assert run.summary["cost_upper"] <= case["one_mumto_c_cost_upper"] * (1 + 1e-5)
    if optimum := case["cost_upper"].get("exact"):
        assert run.summary["cost_upper"] == pytest.approx(optimum, rel=1e-5)


@pytest.mark.sampled
def test_pipeline_and_the_certificate_close_in_on_the_best_known_plan(case):
    scenario = case_scenario(case)
    cost = edgesim.simulate(scenario, "pipeline").summary["cost"]
    best_known = case.get("best_known_cost", cost)
    bound = edgesim.lower_bounds(scenario)["certified_lower_bound"]
    assert 0.995 * cost <= bound <= min(cost, best_known)
    assert cost <= 1.003 * best_known


@pytest.mark.sampled
def test_mumto_c_is_near_the_optimum_on_both_routes(case):
    fast, literal = (
        edgesim.simulate(case_scenario(case), f"mumto-c:solver={solver}").summary["cost_upper"]
        for solver in SOLVERS
    )
    assert fast == pytest.approx(literal, rel=1e-5)
    assert fast <= case["cost_upper"]["sdr-c"] * (1 + 1e-5)
    if optimum := case["cost_upper"].get("exact"):
        assert optimum * (1 - 1e-5) <= fast <= optimum * 1.03
    else:
        assert fast <= case["one_mumto_c_cost_upper"] * 1.03

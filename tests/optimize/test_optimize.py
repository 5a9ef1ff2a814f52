"""The fast route against general solvers."""

import cvxpy
import numpy as np
import pytest
from helpers import first_batch, random_scenario
from scipy.optimize import linprog

import edgesim
from edgesim.optimize.allocation.market import priced_cost
from edgesim.optimize.relaxation.linear_program import Program, solve_program
from edgesim.optimize.search.mumto_steps import relax_and_round
from edgesim.optimize.worst_case.solvers import worst_case_problem


def random_sites(batch, seed):
    return np.random.default_rng(seed).choice(batch.system.sites, len(batch.tasks)).tolist()


@pytest.mark.parametrize("seed", range(60))
@pytest.mark.sampled
def test_both_routes_allocate_and_relax_alike(seed):
    batch = first_batch(random_scenario(seed), seed)
    fast, literal = worst_case_problem(batch), worst_case_problem(batch, "cvxpy")
    sites = random_sites(batch, seed)
    assert fast.allocate(sites).cost == pytest.approx(literal.allocate(sites).cost, rel=1e-6)
    assert fast.relax()[0] == pytest.approx(literal.relax()[0], rel=1e-5)


@pytest.mark.parametrize("spread", [3, 1000])
def test_allocations_meet_their_dual_bound(spread):
    """Any prices give a lower bound, so reaching it proves the shares optimal."""
    for seed in range(300):
        batch = first_batch(random_scenario(seed, users=6, spread=spread), seed)
        problem, sites = worst_case_problem(batch), random_sites(batch, seed)
        market = problem.market
        bids = [market.bid(user, load) for user, load in problem.loads(sites).items()]
        roots, _ = market.clear(bids)
        bound = sum(priced_cost(bid, roots) for bid in bids) - market.capacity_value(roots)
        assert problem.allocate(sites).cost == pytest.approx(bound, rel=1e-8), seed


def test_spare_capacity_is_handed_out():
    """The one local task takes far longer than the offloaded ones could on any share."""
    rows = [{"user": "u", "input_bits": 1e3, "output_bits": 1e3, "cycles": c} for c in (1e12, 1e3)]
    batch = first_batch(edgesim.load({"tasks": {"rows": rows}}))
    assert edgesim.allocate(batch, ["local", "cap"]).shares[0] == pytest.approx((20e6, 20e6, 10e9))


@pytest.mark.parametrize("kind", ["smooth", "tied", "wide"])
def test_the_placement_program_agrees_with_scipy(kind):
    for seed in range(100):
        rng = np.random.default_rng(seed)
        tasks, sites, rows = rng.integers(1, 9), rng.integers(1, 4), rng.integers(1, 6)
        terms = rng.random((tasks + 1, sites, rows + 1)) * (rng.random((sites, rows + 1)) < 0.7)
        if kind == "tied":
            terms = np.ceil(2 * terms)
        if kind == "wide":
            terms *= 10 ** rng.uniform(0, 6, (tasks + 1, 1, 1))
        offsets, options = terms[0, 0] * (seed % 2), terms[1:]
        flat = options.reshape(-1, rows + 1)
        expected = linprog(
            [*flat[:, 0], 1],
            A_ub=np.c_[flat[:, 1:].T, -np.ones(rows)],
            b_ub=-offsets[1:],
            A_eq=np.c_[np.kron(np.eye(tasks), np.ones(sites)), np.zeros(tasks)],
            b_eq=np.ones(tasks),
        )
        found = solve_program(Program(options.tolist(), offsets.tolist()))
        assert found.value == pytest.approx(expected.fun + offsets[0], rel=1e-7, abs=1e-12), seed
        assert np.sum(found.weights, axis=1) == pytest.approx(1)


def test_highs_takes_over_where_the_simplex_gives_up(monkeypatch):
    problem = worst_case_problem(first_batch(edgesim.load("paper-no-cap")))
    value, sites = problem.relax()
    monkeypatch.setattr("edgesim.optimize.relaxation.linear_program._MAX_PIVOTS", 0)
    assert problem.relax() == (pytest.approx(value), sites)


def test_a_degenerate_relaxation():
    """All at the CAP makes every row 0, and the pivots from there cancel exactly."""
    batch = first_batch(edgesim.load({"cloud": {"usage_weight": 1e-7}}), 58)
    fast, literal = (worst_case_problem(batch, solver).relax()[0] for solver in ("fast", "cvxpy"))
    assert fast == pytest.approx(literal, rel=1e-6)


@pytest.mark.parametrize("seed", range(40))
def test_mumto_c_improves_on_sdr_c_and_ends_at_a_local_optimum(seed):
    scenario = random_scenario(seed, users=5, tasks=5)
    run = edgesim.simulate(scenario, "mumto-c", seed)
    problem = worst_case_problem(first_batch(scenario, seed))
    cost, sites = run.summary["cost_upper"], run.tasks.site.tolist()
    assert cost <= relax_and_round(problem).cost * (1 + 1e-9)
    for position in range(len(sites)):
        for site in problem.sites:
            changed = [*sites[:position], site, *sites[position + 1 :]]
            assert problem.allocate(changed).cost >= cost * (1 - 1e-8)


@pytest.mark.parametrize("seed", range(12))
def test_summing_settled_users_changes_no_move(seed, monkeypatch):
    scenario = random_scenario(seed, users=70, tasks=3, **{"cap.cpu_rate": 5e10})
    plans = []
    for few_users in (0, 1000):
        monkeypatch.setattr("edgesim.optimize.allocation.reclearing._FEW_USERS", few_users)
        plans.append(edgesim.simulate(scenario, "st", seed).tasks.site.tolist())
    assert plans[0] == plans[1]


@pytest.mark.parametrize("policy", ["mumto", "cloud-only"])
def test_an_unfinished_solve_is_an_error_not_a_plan(monkeypatch, policy):
    solve = cvxpy.Problem.solve

    def cut_short(problem, solver, **tolerances):
        return solve(problem, solver=solver, **{"max_iters" if solver == "ECOS" else "max_iter": 3})

    monkeypatch.setattr(cvxpy.Problem, "solve", cut_short)
    with pytest.raises(edgesim.SolverError, match="could not solve"):
        edgesim.simulate("paper-cap", f"{policy}:solver=cvxpy")

import json
import math

import numpy as np
import pandas as pd
import pytest
from helpers import fixed, unit_scenario
from scipy import stats

import edgesim
from edgesim.experiments.figures import FIGURES


def test_compare_has_a_row_per_run_that_simulate_repeats():
    runs = edgesim.compare("paper-cap", ["mumto", "random"], runs=3, seed=5)
    assert runs[["policy", "seed"]].values.tolist() == [
        [policy, seed] for policy in ("mumto", "random") for seed in (5, 6, 7)
    ]
    for row in runs.itertuples():
        assert row.cost == edgesim.simulate("paper-cap", row.policy, row.seed).summary["cost"]


def test_a_grid_gives_its_keys_in_base_units():
    vary = {"cap.cpu_rate": ["1 GHz", "2 GHz"], "tasks.per_user": np.arange(1, 3)}
    runs = edgesim.sweep("paper-cap", vary, ["cap-only"], runs=1)
    assert runs[list(vary)].values.tolist() == [[1e9, 1], [1e9, 2], [2e9, 1], [2e9, 2]]
    scenario = edgesim.load("paper-cap", {"cap.cpu_rate": 2e9, "tasks.per_user": 1})
    assert runs.cost[2] == edgesim.simulate(scenario, "cap-only").summary["cost"]


def test_intervals_agree_with_scipy():
    runs = edgesim.compare("paper-cap", ["mumto", "random"], runs=7)
    row = edgesim.summarize(runs.sample(frac=1, random_state=0), "cost", baseline="mumto")
    row = row.set_index("policy").loc["random"]
    theirs, ours = runs.cost[:7], runs.cost[7:]
    assert (row.ci_low, row.ci_high) == pytest.approx(
        stats.ttest_1samp(ours, 0).confidence_interval()
    )
    paired = stats.ttest_rel(ours, theirs).confidence_interval()
    assert (row.difference_low, row.difference_high) == pytest.approx(paired)


def test_a_single_run_has_no_interval():
    table = edgesim.summarize(edgesim.compare("paper-cap", ["mumto", "random"], runs=1), "cost")
    assert table["mean"].notna().all()
    assert table[["ci_low", "ci_high", "difference_low", "difference_high"]].isna().all(axis=None)


FLAKY = """
import edgesim
def flaky(batch, rng):
    if batch.tasks[0].input_bits == {size!r}:
        raise RuntimeError("not this one")
    return edgesim.allocate(batch, ["local"] * len(batch.tasks))
"""


def test_a_failed_run_is_reported_kept_out_of_no_mean_and_sets_the_status(cli, tmp_path):
    size = float(edgesim.simulate(seed=1).tasks.input_bits[0])
    (tmp_path / "p.py").write_text(FLAKY.format(size=size))
    outcome = cli("compare", "--policies", "mumto,p.py:flaky", "--runs", 3, "--out", "out")
    assert outcome.status == 1
    assert "p.py:flaky, seed 1: RuntimeError: not this one" in outcome.err
    assert pd.read_csv("out/runs.csv").cost.isna().tolist() == [False] * 4 + [True, False]
    cost = pd.read_csv("out/summary.csv").query("metric == 'cost'")
    assert cost["missing"].tolist() == [0, 1]
    assert cost["mean"].isna().tolist() == [False, True]


def test_no_state_leaks_between_runs():
    seen = []

    def counting(batch, rng):
        seen.append(1)
        return edgesim.Plan(["local"] * 20, [edgesim.Shares()] * 5, info={"calls": len(seen)})

    assert edgesim.compare("paper-cap", [counting], runs=3).calls.tolist() == [1, 1, 1]


def test_positions_leave_out_empty_sites_and_coinciding_bounds():
    """a's two CAP tasks end at 4, between 2 and 6. b's bounds coincide, and c stays local."""
    rows = [("a", 1, 1, 1), ("a", 1, 1, 1), ("b", 0, 3, 0), ("c", 1, 1, 1)]
    scenario = unit_scenario(rows, {"cap.cpu_rate": "2 Hz"})
    policy = fixed(["cap", "cap", "cap", "local"], (1, 1, 1), (0, 0, 1), (0, 0, 0))
    results = edgesim.bounds(scenario, [policy], runs=1)
    assert results.positions[["user", "site"]].values.tolist() == [["a", "cap"], ["b", "cap"]]
    row = results.distribution.iloc[0]
    assert (row["delays"], row["coinciding"], row["median"]) == (1, 1, 0.5)
    run = results.runs.iloc[0]
    assert (run.cap_position, run.overstatement) == (0.5, 10 / 8 - 1)
    assert math.isnan(run.cloud_position)


def test_the_relaxation_is_a_linear_program_that_is_blind_to_bandwidth():
    from helpers import first_batch

    from edgesim.optimize.worst_case.solvers import worst_case_problem

    linear = worst_case_problem(first_batch(edgesim.load("paper-no-cap"))).relax()
    for bandwidth in ("40 MHz", "4 MHz", "0.4 MHz"):
        batch = first_batch(edgesim.load("paper-no-cap", {"radio.total_bandwidth": bandwidth}))
        value, sites = worst_case_problem(batch, "cvxpy").relax()
        assert (value, sites) == (pytest.approx(linear[0], rel=1e-6), linear[1])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["sweep", "--set", "study.vary={}"], "needs --vary"),
        (["sweep", "--vary", "tasks.per_usr=1,2"], "Did you mean 'tasks.per_user'"),
        (["sweep", "--vary", "cap.cpu_rate=1 GHz,1e9"], "same value twice"),
        (["compare", "--policies", "mumto,mumto"], "two policies are called"),
        (["compare", "--policies", "mumto:slver=fast"], "Did you mean 'solver'"),
        (["compare", "--baseline", "mumtoo"], "Did you mean 'mumto'"),
        (["compare", "--policies", "mumto", "--policies", "mumto"], "two policies are called"),
        (
            [
                "compare",
                "dynamic",
                "--set",
                "batching.trigger=count",
                "--set",
                "admission.buffer=1",
            ],
            "only 5 wait",
        ),
        (["compare", "--runs", "0"], "at least 1"),
        (["reproduce", "fig02-no-cap-bta"], "Did you mean 'fig02-no-cap-beta'"),
    ],
)
def test_bad_experiments_are_refused_before_they_run(cli, arguments, message):
    outcome = cli(*arguments)
    assert outcome.status == 2
    assert message in outcome.err


def test_json_output(cli):
    outcome = cli("bounds", "--runs", 2, "--vary", "cloud.backhaul_rate=1e7,inf", "--json")
    result = json.loads(outcome.out, parse_constant=pytest.fail)
    assert len(result["runs"]) == 2 * 2 * 6
    assert {row["cloud.backhaul_rate"] for row in result["distribution"]} == {1e7, "inf"}


def test_reproduce_draws_twelve_figures_as_the_paper_defines_them(cli, tmp_path):
    assert cli("reproduce", "--runs", 1, "--out", "out").status == 0
    assert len(FIGURES) == 12
    for name in FIGURES:
        assert all((tmp_path / f"out/{name}.{end}").stat().st_size for end in ("png", "pdf", "csv"))
    table = pd.read_csv("out/fig05-no-cap-tasks.csv").set_index(
        ["panel", "curve", "tasks.per_user"]
    )
    for panel, policy, key in (
        ("paper", "cloud-only", "cost_lower"),
        ("paper", "mumto", "cost_upper"),
        ("measured", "mumto", "cost"),
    ):
        expected = edgesim.simulate("paper-no-cap", policy).summary[key]
        assert table["mean"][panel, policy, 4] == pytest.approx(expected)

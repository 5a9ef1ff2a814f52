"""The contract that every registered policy keeps, and policies of one's own."""

import math

import pytest
from helpers import GENERAL_POLICIES, quiet, random_scenario, unit_scenario

import edgesim
from edgesim import Plan, Shares
from edgesim.policy.registry import policy_spec, registered_policies, split_policies

SIZES = ["user", "task", "input_bits", "output_bits", "cycles"]
SMALL = {"users": {"count": 3}, "tasks": {"per_user": [3, 0, 2]}}


def timeless(run):
    return {key: value for key, value in run.to_dict().items() if key != "timing"}


@pytest.mark.parametrize("policy", GENERAL_POLICIES)
class TestContract:
    def test_a_seed_fixes_the_result(self, policy):
        first, again, other = (timeless(edgesim.simulate(SMALL, policy, s)) for s in (1, 1, 2))
        assert first == again
        assert first["summary"] != other["summary"]

    def test_it_meets_the_same_tasks_as_any_other(self, policy):
        ours, theirs = (edgesim.simulate(SMALL, name, 3).tasks for name in (policy, "local-only"))
        assert sorted(ours[SIZES].values.tolist()) == sorted(theirs[SIZES].values.tolist())

    @pytest.mark.parametrize("seed", range(8))
    def test_it_plans_any_system(self, policy, seed):
        scenario = random_scenario(seed, users=3, tasks=3)
        if policy == "cap-only" and not scenario.system.cap_rate:
            scenario = quiet(edgesim.load, scenario, {"cap.cpu_rate": "5 GHz"})
        run = edgesim.simulate(scenario, policy, seed)
        assert run.tasks.finish.notna().all()
        assert run.summary["cost_lower"] <= run.summary["cost"] <= run.summary["cost_upper"]

    def test_its_result_replays(self, policy):
        run = edgesim.simulate(SMALL, policy)
        assert edgesim.simulate(SMALL, edgesim.replay(run.to_dict())).summary == run.summary


def test_random_is_uniform_over_the_sites_that_exist():
    for scenario, parts in (("paper-cap", [1 / 3] * 3), ("paper-no-cap", [0.5, 0, 0.5])):
        summary = edgesim.simulate(
            edgesim.load(scenario, {"tasks.per_user": 600}), "random"
        ).summary
        counts = [summary[f"{site}_tasks"] / 3000 for site in ("local", "cap", "cloud")]
        assert counts == pytest.approx(parts, abs=0.03)


def test_mumto_ignores_a_cap():
    with_cap, without = (edgesim.simulate(name, "mumto") for name in ("paper-cap", "paper-no-cap"))
    assert with_cap.summary == without.summary


GOOD = [Shares(1, 1, 1)]


@pytest.mark.parametrize(
    ("plan", "message"),
    [
        ("cap", "returned str, not a Plan or a list"),
        (["cap", "clod"], "unknown site 'clod'"),
        (Plan(["cap"], GOOD), r"task 't1' of user 'ann' has no site \(1 of 2"),
        (Plan(["cap", None], GOOD), "task 't1' of user 'ann' has no site"),
        (Plan(["cap"] * 3, GOOD), "3 sites for 2 tasks"),
        (Plan(["cap", "clod"], GOOD), "user 'ann' has the unknown site 'clod'.*'cloud'"),
        (Plan(["cap"] * 2, GOOD * 2), "shares for 2 users"),
        (Plan(["cap"] * 2, [Shares(2, 1, 1)]), "total_bandwidth.* 3 Hz of 2 Hz.*'ann'"),
        (Plan(["cap"] * 2, [Shares(1, 1, 1.5)]), "cap.cpu_rate.* 1.5 cycle/s of 1 cycle/s.*'ann'"),
        (Plan(["cap"] * 2, [Shares(1, 0, 1)]), "'ann' has 6 bits .* downlink_hz is 0"),
        (Plan(["cap"] * 2, [Shares(-1, 1, 1)]), "'ann' needs three shares"),
        (Plan(["cap"] * 2, [Shares(math.nan, 1, 1)]), "'ann' needs three shares"),
        (Plan(["cap"] * 2, GOOD, [0, 0]), "leaves out task 't1'"),
        (Plan(["cap"] * 2, GOOD, [0, 1, 1]), "3 entries for 2 tasks"),
    ],
)
def test_a_bad_plan_names_the_policy_the_user_and_the_numbers(plan, message):
    def careless(batch, rng):
        return plan

    with pytest.raises(edgesim.PlanError, match=f"policy 'careless': .*{message}"):
        edgesim.simulate(unit_scenario([("ann", 1, 2, 3)] * 2), careless)


def test_a_site_that_does_not_exist():
    with pytest.raises(edgesim.PlanError, match=r"'cap-only'.*user 'u0'.*there is none"):
        edgesim.simulate("paper-no-cap", "cap-only")


OWN = """
import edgesim

def threshold(batch, rng, *, megabytes=20):
    sites = ["cloud" if t.input_bits > megabytes * 8e6 else "local" for t in batch.tasks]
    return edgesim.allocate(batch, sites)

def broken(batch, rng):
    return 1 / 0
"""


def test_a_policy_file_with_an_option(tmp_path):
    (tmp_path / "mine.py").write_text(OWN)
    tasks = edgesim.simulate("paper-cap", f"{tmp_path}/mine.py:threshold:megabytes=15").tasks
    assert ((tasks.site == "cloud") == (tasks.input_bits > 120e6)).all()


def test_a_policy_from_an_entry_point(tmp_path, monkeypatch):
    (tmp_path / "their_package.py").write_text(OWN)
    metadata = tmp_path / "theirs-1.dist-info"
    metadata.mkdir()
    (metadata / "METADATA").write_text("Name: theirs\nVersion: 1\n")
    (metadata / "entry_points.txt").write_text("[edgesim.policies]\nt = their_package:threshold\n")
    monkeypatch.syspath_prepend(tmp_path)
    registered_policies.cache_clear()
    try:
        assert set(edgesim.simulate("paper-cap", "t:megabytes=0").tasks.site) == {"cloud"}
    finally:
        registered_policies.cache_clear()


def test_an_error_in_a_policy_shows_its_traceback_and_not_ours(cli, tmp_path):
    (tmp_path / "mine.py").write_text(OWN)
    outcome = cli("run", "--policy", "mine.py:broken")
    assert outcome.status == 1
    assert 'File "mine.py", line 9, in broken\n    return 1 / 0' in outcome.err
    assert "simulate.py" not in outcome.err


@pytest.mark.parametrize(
    ("order", "expected"),
    [("listed", "012"), ("shortest", "201"), ("johnson", "102")],
)
def test_the_order_option(order, expected):
    scenario = unit_scenario([("u", 2, 3, 0), ("u", 1, 9, 0), ("u", 3, 1, 0)])
    tasks = edgesim.simulate(scenario, f"cap-only:order={order}").tasks
    assert "".join(name[1] for name in tasks.task) == expected


def test_how_option_values_are_read(tmp_path):
    (tmp_path / "p.py").write_text(
        "def f(batch, rng, *, on=True, sizes=()):\n    return on, sizes\n"
    )
    first, second = split_policies(f"{tmp_path}/p.py:f:on=False,sizes=[1,2],mumto")
    assert (policy_spec(first).fresh()(None, None), second) == ((False, [1, 2]), "mumto")
    with pytest.raises(edgesim.InputError, match="true or false, not 'off'"):
        policy_spec(f"{tmp_path}/p.py:f:on=off").fresh()


def test_shares_given_as_fractions_are_reported():
    with pytest.warns(edgesim.EdgesimWarning, match="not fractions"):
        edgesim.simulate("paper-cap", lambda batch, rng: Plan(["cap"] * 20, [(0.1, 0.1, 0.2)] * 5))

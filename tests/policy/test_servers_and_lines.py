"""The baselines and the paper's policies, under every kind of server and line."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from helpers import first_batch, quiet, unit_scenario

import edgesim
from edgesim.optimize import worst_case_problem

SMALL = {"users.count": 3, "tasks.per_user": 2}
TWO_CAPS = {"cap.count": 2, "users.count": 4}
ARRIVALS = {"arrivals.rate": 0.05, "arrivals.until": 80, "batching.trigger": "arrival"}
POLICIES = (
    *("local-only", "random", "mumto", "mumto-c", "sdr-c", "sdr-c-st", "ao-st", "st", "exact"),
    *("pipeline:effort=1", "mumto-c:solver=cvxpy"),
)


def equally(busy):
    return [1 / len(busy)] * len(busy)


def by_share(busy):
    total = sum(each.share for each in busy)
    return [each.share / total for each in busy]


FEATURES = {
    "shortest": {"queues.discipline": "shortest"},
    "timeshared": {"cap.sharing": "timeshared", "cap.cores": 2},
    "buffer": {"cap.buffer": 1},
    "shared-cloud": {"cloud.sharing": "fifo", "cloud.cores": 2},
    "no-cloud": {"cloud.cpu_rate": 0},
    "only-devices": {"cloud.cpu_rate": 0, "cap.cpu_rate": 0},
    "infinite-cap": {"cap.cpu_rate": "inf"},
    "plug-ins": {"radio.sharing": by_share, "cap.sharing": by_share},
}


def load(*keys):
    return quiet(edgesim.load, "paper-cap", SMALL | dict(pair for k in keys for pair in k.items()))


def simulate(scenario, policy, seed=0):
    return quiet(edgesim.simulate, scenario, policy, seed)


@pytest.mark.parametrize("feature", FEATURES)
@pytest.mark.parametrize("setting", [{}, TWO_CAPS | ARRIVALS], ids=["batch", "network"])
def test_every_policy_runs(feature, setting):
    scenario = load(setting, FEATURES[feature])
    for policy in POLICIES:
        run = simulate(scenario, policy)
        assert set(run.tasks.site) <= set(scenario.system.sites)
        assert 0 < run.summary["cost"] < math.inf
        assert feature == "buffer" or run.tasks.finish.notna().all()


@pytest.mark.parametrize("policy", ["mumto-c:attach=choose", "pipeline:effort=2:attach=choose"])
@pytest.mark.parametrize(
    "keys",
    [
        {"cap.cpu_rate": ["1 GHz", "inf"]},
        {"cap.cpu_rate": [0, "50 GHz"], "cloud.cpu_rate": 0},
    ],
)
def test_users_choose_the_better_cap(policy, keys):
    scenario = load(TWO_CAPS, {"radio.total_bandwidth": "1 GHz"}, keys)
    assert set(simulate(scenario, policy).users.cap) == {"c1"}


def test_without_a_cloud():
    scenario = load(FEATURES["no-cloud"])
    with pytest.raises(edgesim.EdgesimError, match=r"cloud\.cpu_rate is 0"):
        simulate(scenario, "cloud-only")
    with pytest.raises(edgesim.InputError, match="none of the sites"):
        worst_case_problem(first_batch(scenario), sites=["cloud"])
    assert set(simulate(scenario, "mumto").tasks.site) == {"local"}


@pytest.mark.parametrize("policy", ["cap-only", "mumto-c", "mumto-c:solver=cvxpy", "exact"])
def test_an_infinite_cap_is_the_limit_of_fast_ones(policy):
    fast, infinite = (simulate(load({"cap.cpu_rate": rate}), policy) for rate in (1e17, "inf"))
    assert infinite.summary["cost_upper"] == pytest.approx(fast.summary["cost_upper"], rel=1e-5)


@pytest.mark.parametrize("caps", [1, 2])
@pytest.mark.parametrize(
    ("keys", "site"),
    [
        ({}, "cloud"),  # 12 cycles at 3 Hz take 4 s, and 12 s on the device
        ({"cloud.sharing": "timeshared"}, "local"),  # on a quarter of that they take 16 s
        ({"cloud.sharing": "fifo", "cloud.cpu_rate": "6 Hz"}, "cloud"),  # 8 s
        ({"cloud.sharing": "fifo", "cloud.cpu_rate": "6 Hz", "cloud.cores": 8}, "local"),  # 16 s
    ],
)
def test_plans_count_on_an_equal_part_of_a_shared_cloud(caps, keys, site):
    rows = [(user, 0.01, 12, 0) for user in "abcd"]
    basis = {"cap.cpu_rate": 0, "cap.count": caps, "cloud.cpu_rate": "3 Hz"}
    scenario = quiet(unit_scenario, rows, basis | keys)
    assert set(simulate(scenario, "mumto-c").tasks.site) == {site}


@pytest.mark.parametrize("feature", ["shortest", "no-cloud", "only-devices", "infinite-cap"])
def test_exact_proves_the_least_worst_case(feature):
    scenario = load({"users.count": 2}, FEATURES[feature])
    placements = itertools.product(scenario.system.sites, repeat=4)
    costs = [simulate(scenario, lambda *_, s=s: s).summary["cost_upper"] for s in placements]
    run = simulate(scenario, "exact")
    assert run.policy_info["proven"]
    assert run.summary["cost_upper"] == pytest.approx(min(costs), rel=1e-9)


@pytest.mark.parametrize(
    "keys",
    [
        *(FEATURES[name] for name in ("timeshared", "buffer", "shared-cloud", "plug-ins")),
        TWO_CAPS | {"cap.buffer": [1, "inf"]},
        TWO_CAPS | {"cap.sharing": "equal", "cap.cpu_rate": [0, "10 GHz"]},
    ],
)
def test_exact_claims_no_proof_for_an_estimate(keys):
    assert not {"proven", "bound"} & simulate(load(keys), "exact").policy_info.keys()


def test_pipeline_does_not_seek_refusals():
    # The CAP is of no use, but it refuses every task at once, which would cost nearly nothing.
    keys = {"cap.cpu_rate": "1e-3 Hz", "cap.sharing": "fifo", "cap.memory": 1, "tasks.memory": 2}
    scenario = quiet(unit_scenario, [("a", 0.1, 5, 0.1)] * 3, keys)
    assert simulate(scenario, "pipeline").tasks.finish.notna().all()


@pytest.mark.parametrize("setting", [{}, ARRIVALS, TWO_CAPS | ARRIVALS | {"cap.forward_rate": 1e8}])
@pytest.mark.parametrize(
    "keys", [("radio.sharing",), ("cap.sharing",), tuple(FEATURES["plug-ins"])]
)
class TestSharingPlugins:
    def test_planned_shares_restate_pooled_sharing(self, setting, keys):
        basis = setting | {"radio.sharing": "equal", "cap.sharing": "equal"}
        # Each direction has a band of its own, which both kinds of sharing hand out in full.
        basis |= {"radio.uplink_bandwidth": 3e7, "radio.downlink_bandwidth": 8e6}
        basis |= {"radio.total_bandwidth": "inf"}

        def anywhere(batch, rng):
            return [str(rng.choice(batch.sites_of(task.user))) for task in batch.tasks]

        pooled = simulate(load(basis, dict.fromkeys(keys, "pooled")), anywhere)
        restated = simulate(load(basis, dict.fromkeys(keys, by_share)), anywhere)
        np.testing.assert_allclose(restated.tasks.finish, pooled.tasks.finish, rtol=1e-9)

    @pytest.mark.parametrize("policy", ["random", "mumto-c"])
    def test_all_else_is_as_under_equal_sharing(self, setting, keys, policy):
        equal = simulate(load(setting, dict.fromkeys(keys, "equal")), policy)
        restated = simulate(load(setting, dict.fromkeys(keys, equally)), policy)
        assert restated.tasks.site.tolist() == equal.tasks.site.tolist()
        np.testing.assert_allclose(restated.tasks.finish, equal.tasks.finish, rtol=1e-9)


@pytest.mark.parametrize("solver", ["fast", "cvxpy"])
def test_allocate_fills_only_the_fields_of_a_plugin(solver):
    batch = first_batch(load({"radio.sharing": by_share}))

    def shares(**changes):
        changed = replace(batch, system=replace(batch.system, **changes))
        return np.array(edgesim.allocate(changed, ["cap", "cloud"] * 3, solver=solver).shares)

    pooled = shares(plugins={}, radio_sharing="pooled")
    equal = shares(plugins={})
    assert (shares()[:, :2] == pooled[:, :2]).all()
    assert (shares()[:, :2] != equal[:, :2]).all()
    assert (shares()[:, 2] == equal[:, 2]).all()

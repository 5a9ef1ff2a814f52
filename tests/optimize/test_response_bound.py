"""No policy's response cost is below `response_lower_bound`."""

import itertools

import numpy as np
import pytest
from helpers import quiet, unit_scenario
from scipy import sparse
from scipy.optimize import linprog

import edgesim
from edgesim.optimize.bounds.slot_prices import Choices, priced_bound

EQUAL = {"radio.sharing": "equal", "cap.sharing": "equal", "batching.trigger": "arrival"}


def bound(scenario, seed=0):
    return edgesim.lower_bounds(scenario, seed)["response_lower_bound"]


def random_keys(rng, tasks):
    def pick(*values):
        return values[rng.integers(len(values))]

    users, rate = pick(1, 2, 4), pick(0.02, 0.1, 0.5)
    keys = {"users.count": users, "users.delay_weight": pick(1, 20, {"uniform": [0.1, 8]})}
    keys |= {"arrivals.rate": rate, "arrivals.until": tasks / users / rate}
    keys["arrivals.warmup"] = pick(0, 0, keys["arrivals.until"] / 4)
    keys["batching"] = pick(
        *({"trigger": t} for t in ("idle", "arrival", "arrival")),
        {"trigger": "period", "period": 7},
    )
    keys["radio.sharing"] = pick("reserved", "pooled", "equal")
    keys["cap.sharing"] = pick("reserved", "pooled", "equal", "fifo")
    if keys["cap.sharing"] in ("equal", "fifo"):
        keys["cap.cores"] = pick(1, 3)
    keys |= {"radio.total_bandwidth": pick(40e6, 8e6), "cloud.parallel": pick(1, 2, "inf")}
    keys |= {"cloud.latency": pick(0, 1), "cloud.backhaul_rate": pick(15e6, 1e9)}
    keys |= pick(
        {}, {}, {"channel.model": "rayleigh"}, {"outage.cap": {"mean_up": 50, "mean_down": 9}}
    )
    keys |= pick({}, {}, {"radio.energy": "power"})
    late = {"tasks.deadline": pick(8, 30), "admission.miss_penalty": pick(0, 90)}
    return keys | pick({}, {}, late, late | {"admission.drop_late": True})


@pytest.mark.parametrize("seed", range(25))
def test_no_policy_is_below_it(seed):
    scenario = quiet(edgesim.load, {}, random_keys(np.random.default_rng(seed), 40))
    least = bound(scenario, seed)
    for policy in ("online", "greedy", "mumto-c", "cap-only", "cloud-only", "local-only", "random"):
        assert quiet(edgesim.simulate, scenario, policy, seed).summary["response_cost"] >= least


@pytest.mark.parametrize("seed", range(12))
def test_no_plan_of_a_tiny_run_is_below_it(seed):
    rng = np.random.default_rng(seed)
    rows = [
        (f"u{rng.integers(2)}", *rng.uniform(0.2, [2, 9, 1]), t)
        for t in np.sort(rng.uniform(0, 3, 4))
    ]
    keys = EQUAL | {"cap.cpu_rate": "3 Hz", "cloud.cpu_rate": "4 Hz"}
    scenario = unit_scenario(rows, keys | {"cap.sharing": ("equal", "fifo")[seed % 2]})

    def cost(sites):
        remaining = iter(sites)
        return edgesim.simulate(scenario, lambda *_: [next(remaining)]).summary["response_cost"]

    best = min(map(cost, itertools.product(("local", "cap", "cloud"), repeat=4)))
    assert 0.75 * best < bound(scenario) <= best


@pytest.mark.parametrize("first_cap", ["c0", "c1"])
def test_it_allows_for_fading_with_several_caps(first_cap):
    # Only the upload takes time. A good fade beats the mean rate, and the same fade is another
    # part of the mean at the far CAP, where the user may start, than at the near one.
    keys = EQUAL | {
        "cap.position": [[0, 0], [400, 0]],
        "users.position": [[100, 0]],
        "users.cap": first_cap,
        "users.cpu_rate": "1e-3 Hz",
        "cap.cpu_rate": "1 GHz",
    }
    rows = [("a", 100, 1, 0, 0)]
    steady = quiet(unit_scenario, rows, keys)
    fading = quiet(edgesim.load, steady, {"channel": {"model": "rayleigh", "coherence_time": 1e4}})

    def at_the_near_cap(batch, rng):
        return edgesim.Plan(["cap"], [edgesim.Shares(0, 0, 0)], attach={0: "c0"})

    def cost(scenario, seed):
        return quiet(edgesim.simulate, scenario, at_the_near_cap, seed).summary["response_cost"]

    costs = [cost(fading, seed) for seed in range(12)]
    assert min(costs) < 0.9 * bound(steady)
    for seed, measured in enumerate(costs):
        assert bound(fading, seed) <= measured


def test_it_is_nearly_smiths_rule_on_one_cpu():
    # Times 1, 2 and 3 in that order end at 1, 3 and 6.
    keys = EQUAL | {"cap.cpu_rate": "1e-3 Hz", "cloud.cpu_rate": "1e-3 Hz"}
    scenario = unit_scenario([("a", 1, cycles, 1, 0) for cycles in (3, 1, 2)], keys)
    assert 9.7 < bound(scenario) <= 10  # prices that are constant in slots lose a little


@pytest.mark.parametrize("seed", range(4))
def test_the_prices_lie_between_linear_programs_with_coarser_and_finer_slots(seed):
    rng, tasks, width, slots = np.random.default_rng(seed), 12, 0.25, 100
    ready, seconds = rng.integers(0, 24, (tasks, 1)) * width, rng.uniform(1, 3, (tasks, 2))
    cost, ones = seconds + rng.uniform(0, 3, (tasks, 2)), np.ones((tasks, 2))
    resource = np.tile([0, 1], (tasks, 1))
    ours = priced_bound(Choices(cost, ones, ready * ones, seconds, resource, resource, ones))

    # The part of a task that each option does in each slot, at the slot's middle.
    since = (np.arange(slots) + 0.5) * width - ready[..., None]
    charges = (cost - seconds / 2)[..., None] + since
    whole = np.kron(np.eye(tasks), np.ones(2 * slots))
    use = np.hstack([np.diag(np.repeat(own, slots)) for own in seconds])
    # A part of a task takes as long as the whole, and has that part of a server.
    most = np.where(since > 0, width / seconds[..., None], 0).ravel()
    parts = sparse.kron(sparse.eye(2 * tasks), np.ones((slots, slots)))
    in_step = sparse.eye(len(most)) - sparse.diags(most) @ parts

    def relaxed(joined):
        """With the capacity held over so many slots together."""
        loads = use.reshape(-1, joined, len(most)).sum(1)
        rows, limits = sparse.vstack([loads, in_step]), [joined * width] * len(loads)
        return linprog(charges.ravel(), rows, np.r_[limits, 0 * most], whole, np.ones(tasks)).fun

    assert relaxed(4) < ours < relaxed(1)  # our own slots are about three times as wide


def test_it_is_tight_under_load():
    keys = {"radio.sharing": "pooled", "cap.sharing": "pooled", "batching.trigger": "arrival"}
    keys |= {"arrivals.until": 900, "arrivals.warmup": 0, "arrivals.rate": 0.08}
    runs = edgesim.compare(edgesim.load("dynamic", keys), ["online"], 2, certify=True)
    assert runs.response_gap.between(0, 0.09).all()
    assert (
        runs.response_gap.tolist() == (runs.response_cost / runs.response_lower_bound - 1).tolist()
    )


def test_a_buffer_has_none_and_says_why():
    scenario = edgesim.load("dynamic", {"admission.buffer": 2, "arrivals.until": 400})
    with pytest.warns(edgesim.EdgesimWarning, match="admission.buffer: a refused task"):
        assert bound(scenario) is None


def test_dynamic_reports_lead_with_the_response_cost(cli):
    out = cli(
        "bounds", "dynamic", "--policies", "online", "--runs", "2", "--set", "arrivals.until=500"
    ).out
    assert (
        out.index("response cost (J)") < out.index("proven lower") < out.index("measured cost (J)")
    )
    runs = edgesim.compare(edgesim.load("dynamic", {"arrivals.until": 500}), ["online"], 2)
    assert edgesim.plot.comparison(runs).axes[0].get_xlabel() == "response cost (J)"


@pytest.mark.parametrize(("penalty", "is_warned"), [(0, True), (1, True), (500, False)])
def test_unequal_drops_are_warned_of(penalty, is_warned):
    keys = {"arrivals.until": 600, "admission.miss_penalty": penalty}
    with pytest.warns(edgesim.EdgesimWarning) as caught:
        edgesim.compare(edgesim.load("bursty", keys), ["online", "local-only"], 1)
    assert any("different shares" in str(each.message) for each in caught) == is_warned

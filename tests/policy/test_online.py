"""`online` and the baselines that decide task by task."""

import numpy as np
import pytest
from helpers import quiet, unit_scenario

import edgesim
from edgesim.optimize import Forecast

POOLED = {"radio.sharing": "pooled", "cap.sharing": "pooled", "batching.trigger": "arrival"}
EQUAL = {"radio.sharing": "equal", "cap.sharing": "equal", "batching.trigger": "arrival"}


def cost_a_task(name, keys, policy, seeds=10):
    scenario = edgesim.load(name, keys)
    runs = [quiet(edgesim.simulate, scenario, policy, seed).summary for seed in range(seeds)]
    return np.mean([run["response_cost"] / run["arrived"] for run in runs])


@pytest.mark.parametrize(
    ("name", "keys", "rate", "most"),
    [
        ("dynamic", {}, 0.02, 74.1),
        ("dynamic", {}, 0.08, 214.8),
        ("fading", {}, 0.03, 93.2),
        ("dynamic", POOLED | {"arrivals.until": 900, "arrivals.warmup": 0}, 0.04, 75.0),
        ("dynamic", POOLED | {"arrivals.until": 900, "arrivals.warmup": 0}, 0.08, 88.0),
    ],
)
def test_online_beats_a_tuned_simple_rule(name, keys, rate, most):
    assert cost_a_task(name, keys | {"arrivals.rate": rate}, "online") < most


@pytest.mark.parametrize("policy", ["online", "greedy"])
@pytest.mark.parametrize(("target", "avoided"), [("cap", {"cap"}), ("radio", {"cap", "cloud"})])
def test_a_site_that_is_down_is_avoided(policy, target, avoided):
    outage = {f"outage.{target}": {"scheduled": [[200, 400], [600, 900]]}}
    scenario = edgesim.load("dynamic", EQUAL | outage | {"arrivals.until": 1000})
    tasks = quiet(edgesim.simulate, scenario, policy).tasks
    is_down = tasks.arrival.between(200, 400)
    if target == "cap":  # once a radio has been seen to return, waiting beats an overloaded device
        is_down |= tasks.arrival.between(600, 900)
    assert is_down.sum() > 10
    assert not avoided & set(tasks.site[is_down])
    assert "cap" in set(tasks.site[tasks.arrival > 900])


def test_outages_that_proved_short_are_waited_out():
    keys = EQUAL | {"outage.radio": {"mean_up": 4, "mean_down": 1}}
    assert cost_a_task("dynamic", keys, "online", 2) < 1.01 * cost_a_task(
        "dynamic", keys, "cap-only", 2
    )


def test_a_penalty_buys_the_faster_site():
    # On the device it takes 10 s and costs 10 J. At the CAP: 0.5 + 1 + 0.5 s, and 20 J of usage.
    keys = EQUAL | {"cap.cpu_rate": "10 Hz", "cap.usage_weight": 20, "usage.rate_charge": 0}
    for penalty, site in ((0, "local"), (100, "cap")):
        rows = [("a", 1, 10, 1, 0, 5)]
        scenario = quiet(unit_scenario, rows, keys | {"admission.miss_penalty": penalty})
        assert quiet(edgesim.simulate, scenario, "online").tasks.site.tolist() == [site]


def test_later_arrivals_change_no_earlier_decision():
    short, long = (
        edgesim.simulate(
            edgesim.load("dynamic", POOLED | {"arrivals.until": until}), "online"
        ).tasks
        for until in (600, 1200)
    )
    assert short.site.tolist() == long.site[long.arrival < 600].tolist()


@pytest.mark.parametrize("site", ["local", "cap", "cloud"])
def test_a_quote_for_a_task_alone_is_what_the_engine_measures(site):
    keys = EQUAL | {"users.count": 1, "tasks.per_user": 1, "cloud.latency": "2 s"}
    scenario, quotes = (
        edgesim.load(
            {}, keys | {"arrivals.until": 1, "arrivals.process": "periodic", "tasks.per_user": None}
        ),
        [],
    )

    def policy(batch, rng):
        quotes.append(Forecast(batch).quote(batch.tasks[0], site))
        return [site]

    summary = edgesim.simulate(scenario, policy).summary
    assert (quotes[0].own, quotes[0].seconds) == pytest.approx(
        (summary["response_cost"], summary["mean_response"])
    )


def test_round_robin_goes_on_from_epoch_to_epoch():
    rows = [("a", 1, 1, 1, arrival) for arrival in (0, 0, 5, 9, 20)]
    sites = edgesim.simulate(unit_scenario(rows, EQUAL), "round-robin").tasks.site
    assert sites.tolist() == ["local", "cap", "cloud", "local", "cap"]


def test_least_loaded_counts_seconds_of_work():
    # The CAP does 4 cycles a second and the cloud 2. The loads become 2 s, 4 s, 8 s, 4 s and 6 s.
    keys = EQUAL | {"cap.cpu_rate": "4 Hz", "cloud.cpu_rate": "2 Hz"}
    run = edgesim.simulate(unit_scenario([("a", 1, 8, 1, 0)] * 5, keys), "least-loaded")
    assert run.tasks.site.tolist() == ["cap", "cloud", "local", "cap", "cap"]


def test_greedy_sees_the_backlog():
    # The second task would wait 6 s on the device, and the CAP takes 1 + 6 + 0 s.
    keys = EQUAL | {"cloud.cpu_rate": "0.1 Hz"}
    run = edgesim.simulate(unit_scenario([("a", 2, 7, 0, 0), ("a", 2, 6, 0, 1)], keys), "greedy")
    assert run.tasks.site.tolist() == ["local", "cap"]


def test_pipeline_spends_a_bounded_effort_under_overload(monkeypatch):
    from edgesim.optimize import ScheduleSearch

    sizes, step = [], ScheduleSearch.step
    monkeypatch.setattr(ScheduleSearch, "step", lambda s: sizes.append(s.step_size) or step(s))
    keys = {"arrivals.rate": 0.16, "arrivals.until": 200, "arrivals.warmup": 0}
    run = quiet(edgesim.simulate, edgesim.load("bursty", keys), "pipeline:effort=2")
    earned = 2 * 6000 * (40 + run.summary["epochs"])
    assert 0 < sum(sizes) <= earned + run.summary["epochs"] * max(sizes)

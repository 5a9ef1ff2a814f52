"""`online` and `greedy` where a plan may set a rate or a power, or split or drop a task."""

import math
from dataclasses import replace

import numpy as np
import pytest
from edgesim_policies.online import online
from scipy.optimize import minimize
from scipy.special import lambertw

import edgesim
from edgesim import allocate
from edgesim.model.parts import fractions_of
from edgesim.optimize import Forecast

pytestmark = pytest.mark.filterwarnings("ignore::edgesim.EdgesimWarning")
BOTH = pytest.mark.parametrize("policy", ["online", "greedy"])
TASK = {"tasks.input": 4e6, "tasks.output": 4e5, "tasks.cycles": 1e9, "usage.rate_charge": 0}
ONE = TASK | {"users.count": 1, "tasks.per_user": 1, "users.cpu_rate": 2e9}
STREAM = {"arrivals.process": "periodic", "arrivals.rate": 0.02, "arrivals.until": 300}
RATE = {"users.capacitance": 1e-27}
NO_SERVERS = {"cap.cpu_rate": 0, "cloud.cpu_rate": 0}
BAND = 2e6
LINK = {"radio.total_bandwidth": 2 * BAND, "channel.gain_db": -110}
HALVES = {"radio.uplink_bandwidth": BAND, "radio.downlink_bandwidth": BAND}
NOISE = {"radio.noise": 1e-13}
DENSITY = {"radio.noise_density": 1e-13 / BAND}
TDMA = NOISE | {"radio.access": "tdma"}
CHEAP = {"cap.usage_weight": 1e-8, "cloud.usage_weight": 1e-8}
SPLIT = {"tasks.divisible": True}


def run_of(policy, keys, seed=0):
    return edgesim.simulate(edgesim.load("paper-cap", keys), policy, seed=seed)


def cost_of(policy, keys, seed=0):
    return run_of(policy, keys, seed).summary["response_cost"]


def best_power(gain, weight):
    return ((gain * weight - 1) / lambertw((gain * weight - 1) / math.e).real - 1) / gain


@BOTH
@pytest.mark.parametrize("weight", [0.01, 1, 5, 100])
@pytest.mark.parametrize("arrivals", [{}, STREAM, STREAM | {"batching.trigger": "arrival"}])
def test_a_lone_user_runs_at_the_best_rate(policy, weight, arrivals):
    run = run_of(policy, ONE | RATE | NO_SERVERS | arrivals | {"users.delay_weight": weight})
    rate = min((weight / 2e-27) ** (1 / 3), 2e9)
    assert run.tasks.response.to_numpy() == pytest.approx(1e9 / rate, rel=1e-6)


@BOTH
@pytest.mark.parametrize("noise", [NOISE, DENSITY, TDMA])
@pytest.mark.parametrize("sharing", ["reserved", "pooled", "equal"])
@pytest.mark.parametrize(
    ("gain_db", "weight", "arrivals"),
    [(-110, 1, {}), (-125, 0.1, STREAM), (-90, 0.3, STREAM), (-110, 50, {})],
)
def test_a_lone_user_sends_with_the_best_power(policy, noise, sharing, gain_db, weight, arrivals):
    keys = ONE | LINK | HALVES | noise | arrivals | {"users.cpu_rate": 1e6}
    keys |= {"radio.sharing": sharing, "channel.gain_db": gain_db, "users.delay_weight": weight}
    power = min(best_power(10 ** (gain_db / 10) / 1e-13, weight), 1.0)
    spans = run_of(policy, keys).spans.query("stage == 'uplink'")
    rate = BAND * math.log2(1 + power * 10 ** (gain_db / 10) / 1e-13)
    assert len(spans)
    assert (spans.end - spans.start).to_numpy() == pytest.approx(4e6 / rate, rel=1e-6)


@BOTH
def test_under_slow_fading_the_power_suits_the_present_gain(policy):
    gains = []

    def look(batch, rng):
        gains.append(batch.gain(0))
        return ["local"]

    keys = ONE | LINK | HALVES | NOISE | {"users.cpu_rate": 1e6}
    keys |= {"channel.model": "rayleigh", "channel.coherence_time": 1000}
    run_of(look, keys)
    power = run_of(policy, keys).choices.tx_power.iloc[-1]
    assert power == pytest.approx(best_power(gains[0] / 1e-13, 1), rel=1e-6)


def best_by_search(keys):
    """The least cost of the one task, by a search in the simulator for each order of the sites.

    The cost has one valley for each order, so the search may as well start at `online`'s answer.
    """
    scenario = edgesim.load("paper-cap", keys)
    plans = []

    def watched(batch, rng):
        plans.append(online(batch, rng))
        return plans[0]

    edgesim.simulate(scenario, watched)
    chosen = plans[0]

    def cost(point, sites):
        *weights, rate, power = np.clip(point, 1e-6, 1)

        def policy(batch, rng):
            plan = allocate(batch, [dict(zip(sites, np.array(weights) / sum(weights)))])
            if batch.system.scales_cpu_rates:
                plan = replace(plan, cpu_rates={0: rate * 2e9})
            if batch.system.physics:
                plan = replace(plan, tx_powers={0: power})
            return plan

        return edgesim.simulate(scenario, policy).summary["response_cost"]

    parts = fractions_of(chosen.sites[0])
    settings = [chosen.cpu_rates.get(0, 1e9) / 2e9, chosen.tx_powers.get(0, 0.5)]
    found = []
    for away in (["cap"], ["cap", "cloud"], ["cloud", "cap"]):
        sites = ["local", *away]
        start = [parts.get(site, 0.05) for site in sites] + settings
        found.append(minimize(cost, start, (sites,), "Nelder-Mead", options={"maxfev": 150}).fun)
    return min(found)


@pytest.mark.parametrize(
    "keys",
    [
        {"users.energy_per_cycle": 2e-10, "users.tx_energy": 2e-8, "cap.cpu_rate": 1e9},
        RATE | LINK | HALVES | NOISE | {"cap.cpu_rate": 1e9, "cloud.latency": 0.1},
        RATE | LINK | DENSITY | {"usage.rate_charge": 3e16, "users.delay_weight": 3},
    ],
)
def test_a_lone_task_is_split_as_well_as_a_search_can(keys):
    keys = ONE | CHEAP | SPLIT | keys
    run = run_of("online", keys)
    assert run.summary["split_tasks"] == 1
    assert run.summary["response_cost"] <= 1.005 * best_by_search(keys)


@BOTH
def test_a_split_ends_both_parts_together(policy):
    free = {"users.energy_per_cycle": 0, "users.tx_energy": 0, "cap.usage_weight": 0}
    keys = ONE | SPLIT | free | {"tasks.output": 0, "cloud.cpu_rate": 0}
    here = 1e9 / 2e9
    away = 4e6 / (40e6 * 3.5) + 1e9 / 10e9
    assert cost_of(policy, keys) == pytest.approx(here * away / (here + away), rel=1e-4)


@BOTH
def test_usage_for_each_part_can_forbid_a_split(policy):
    keys = ONE | SPLIT | {"usage.rate_charge": 1e18}
    assert run_of(policy, keys).tasks.site.tolist() == ["local"]


@BOTH
@pytest.mark.parametrize(("weight", "penalty"), [(0, 0), (0, 50), (0.1, 0), (0.1, 50)])
def test_the_rate_just_meets_a_deadline(policy, weight, penalty):
    keys = {"tasks.deadline": 0.8, "users.delay_weight": weight, "admission.miss_penalty": penalty}
    run = run_of(policy, ONE | RATE | NO_SERVERS | keys)
    assert run.tasks.on_time.all()
    assert run.tasks.response[0] == pytest.approx(0.8, rel=1e-5)


@BOTH
def test_a_later_task_does_not_slow_an_urgent_one(policy):
    sizes = {"user": "a", "input": "1 kB", "output": "1 kB", "cycles": 1e9}
    rows = [sizes | {"arrival": 0, "deadline": 0.6}, sizes | {"arrival": 0.1, "deadline": 100}]
    keys = {"tasks.rows": rows, "users.cpu_rate": 2e9, "batching.trigger": "arrival"}
    assert run_of(policy, RATE | NO_SERVERS | keys).tasks.on_time.all()


@BOTH
def test_work_whose_time_is_free_still_ends(policy):
    keys = ONE | RATE | LINK | NOISE | SPLIT | {"users.delay_weight": 0, "tasks.per_user": 3}
    assert (run_of(policy, keys).tasks.status == "completed").all()


@BOTH
@pytest.mark.parametrize(
    ("deadline", "penalty", "status"),
    [
        (0.01, 5, "refused"),
        (0.01, 0, "refused"),
        (100, 0, "completed"),
        (100, 0.01, "completed"),
        (math.inf, 0, "completed"),
    ],
)
def test_only_a_task_that_would_miss_is_dropped(policy, deadline, penalty, status):
    keys = {"tasks.deadline": deadline, "admission.miss_penalty": penalty}
    run = run_of(policy, ONE | keys | {"admission.may_refuse": True})
    assert run.tasks.status.tolist() == [status]


@pytest.mark.parametrize("noise", [NOISE, DENSITY, TDMA])
@pytest.mark.parametrize("site", ["local", "cap"])
def test_a_quote_goes_by_the_rate_and_power_that_are_set(noise, site):
    quotes = []

    def policy(batch, rng):
        quotes.append(Forecast(batch).quote(batch.tasks[0], site))
        return replace(allocate(batch, [site]), cpu_rates={0: 7e8}, tx_powers={0: 0.2})

    run = run_of(policy, ONE | RATE | LINK | HALVES | noise | STREAM)
    last = run.tasks.iloc[-1]
    assert quotes[-1].seconds == pytest.approx(last.response)
    assert quotes[-1].own == pytest.approx(last.response + last.energy + last.usage)


def at_the_most(name):
    """A policy's sites where it has no choices, with the same energies."""

    def policy(batch, rng):
        forecast = Forecast(batch)
        sites = []
        for task in batch.tasks:
            sites.append(forecast.best_site(task))
            if name == "greedy":
                sites[-1] = min(forecast.sites(task), key=lambda s: forecast.quote(task, s).own)
            forecast.add(task, sites[-1])
        return sites if name == "greedy" else forecast.plan(sites)

    return policy


@BOTH
@pytest.mark.parametrize(
    "keys",
    [
        NOISE | {"batching.trigger": "arrival", "radio.sharing": "equal", "cap.sharing": "fifo"},
        DENSITY,
        DENSITY | {"channel.model": "rayleigh", "batching.trigger": "arrival"},
        TDMA | SPLIT | {"batching.trigger": "period", "batching.period": 1},
    ],
)
def test_choices_are_cheaper_than_the_most_for_several_users(policy, keys):
    keys = TASK | RATE | LINK | CHEAP | keys | {"users.cpu_rate": 2e9, "users.count": 6}
    keys |= {"arrivals.rate": 0.2, "arrivals.until": 60}
    assert cost_of(policy, keys) < cost_of(at_the_most(policy), keys)


def test_a_graph_gets_a_rate_and_keeps_its_deadline():
    rows = [{"task": "a", "cycles": 5e8}, {"task": "b", "cycles": 5e8, "parents": {"a": 1}}]
    keys = {"users.count": 1, "tasks.per_user": 1, "users.cpu_rate": 2e9, "tasks.graph.rows": rows}
    keys |= RATE | NO_SERVERS | SPLIT
    assert run_of("online", keys).tasks.finish.max() == pytest.approx(1e9 / (1 / 2e-27) ** (1 / 3))
    assert run_of("online", keys | {"tasks.deadline": 0.9}).graphs.on_time.all()


def test_online_slows_down_to_fit_in_a_battery():
    keys = ONE | RATE | NO_SERVERS | {"battery.capacity": 0.3}  # the best rate would take 0.63 J
    assert run_of("greedy", keys).tasks.status.tolist() == ["lost"]
    assert run_of("online", keys).tasks.status.tolist() == ["completed"]


def test_online_drops_what_a_device_that_is_off_would_miss():
    keys = {"battery.capacity": 100, "battery.initial": 0, "battery.harvest": 0.1}
    keys |= {"tasks.deadline": 50, "admission.may_refuse": True, "admission.miss_penalty": 1}
    assert run_of("online", ONE | keys).tasks.status.tolist() == ["refused"]
    assert run_of("online", ONE | keys | {"tasks.deadline": 200}).tasks.on_time.all()


@BOTH
def test_time_is_left_for_wireless_power(policy):
    keys = {"battery.capacity": 1e-3, "battery.initial": 0, "battery.harvest": "wireless"}
    keys |= {"cap.charge_power": 3, "channel.gain_db": -40, "users.cpu_rate": 1e3}
    keys |= {"users.tx_power": 0.01, "users.rx_power": 0}
    run = run_of(policy, ONE | LINK | TDMA | CHEAP | keys)
    assert run.tasks[["site", "status"]].to_numpy().tolist() == [["cap", "completed"]]


def test_the_policy_decides_whether_the_sensors_last_a_night(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    scenario = edgesim.load("sensors", {"arrivals.until": "1 d"})
    assert edgesim.simulate(scenario, "online").summary["empty_users"] == 0
    for policy in ("cap-only", "local-only"):
        assert edgesim.simulate(scenario, policy).summary["empty_users"] >= 4

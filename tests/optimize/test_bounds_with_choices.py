"""Bounds hold against policies that slow down, split, wait and drop, or else they are null."""

import itertools
import math
from dataclasses import replace

import pytest
from scipy.optimize import minimize_scalar

import edgesim
from edgesim import allocate

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

LINK = {"radio.noise": "-100 dBm", "channel.gain_db": -108, "users.tx_power": 1}
DENSITY = {"radio.noise_density": "-174 dBm/Hz", "channel.gain_db": -108, "users.tx_power": 1}
CHOICES = {
    "users.capacitance": {"users.capacitance": 1e-26},
    "radio.noise": LINK,
    "radio.noise_density": DENSITY,
    "tasks.divisible": {"tasks.divisible": True},
    "admission.may_refuse": {"admission.may_refuse": True, "admission.miss_penalty": 0.4},
    "battery": {"battery.capacity": 3, "admission.miss_penalty": 0.4},
}
SPARSE = {
    "users": {"count": 1, "cpu_rate": 1e9, "delay_weight": 1},
    "tasks": {"input": 4e6, "output": 1e5, "cycles": 1e9},
    "cap": {"cpu_rate": 1e10, "usage_weight": 0},
    "arrivals": {"process": "periodic", "rate": 0.01, "until": 300},
}


def sparse(overrides):
    return edgesim.load(SPARSE, overrides)


def floor(scenario, seed=0):
    return edgesim.lower_bounds(scenario, seed)["response_lower_bound"]


def fixed(site, rate=None, power=None):
    def policy(batch, rng):
        plan = allocate(batch, [site] * len(batch.tasks))
        if rate:
            plan = replace(plan, cpu_rates=dict.fromkeys(batch.tasks_of, rate))
        if power:
            plan = replace(plan, tx_powers=dict.fromkeys(batch.tasks_of, power))
        return plan

    return policy


def cost(scenario, policy, seed=0):
    return edgesim.simulate(scenario, policy, seed).summary["response_cost"]


@pytest.mark.parametrize("key", CHOICES)
def test_one_batch_has_no_bound_and_no_proof(key):
    scenario = edgesim.load("paper-cap", {"users.count": 2, **CHOICES[key]})
    with pytest.warns(UserWarning, match=key):
        bounds = edgesim.lower_bounds(scenario)
    assert set(bounds.values()) == {None}
    assert not {"proven", "bound"} & edgesim.simulate(scenario, "exact").policy_info.keys()


def test_a_chosen_rate_does_not_count_as_a_broken_worst_case():
    run = edgesim.simulate(sparse({"users.capacitance": 1e-26}), fixed("local", rate=1e8))
    assert run.summary["worst_case_broken"] is None
    assert run.summary["cost_lower"] <= run.summary["cost"] <= run.summary["cost_upper"]


def test_the_best_cpu_rate_meets_the_floor():
    scenario = sparse({"users.capacitance": 1e-26, "cap.cpu_rate": 0, "cloud.cpu_rate": 0})
    best = cost(scenario, fixed("local", rate=(1 / 2e-26) ** (1 / 3)))
    assert best < 0.5 * cost(scenario, "local-only")
    assert best * (1 - 1e-6) < floor(scenario) <= best


@pytest.mark.parametrize("access", ["fdma", "tdma"])
@pytest.mark.parametrize("link", [LINK, DENSITY])
def test_the_best_power_meets_the_floor(link, access):
    whole_bands = {"radio.total_bandwidth": math.inf, "radio.uplink_bandwidth": 1e7}
    whole_bands |= {"radio.downlink_bandwidth": 1e7, "radio.access": access}
    scenario = sparse(link | whole_bands | {"cloud.cpu_rate": 0})
    search = minimize_scalar(lambda p: cost(scenario, fixed("cap", power=p)), bounds=(1e-3, 1))
    assert search.x < 0.9
    assert search.fun * (1 - 1e-6) < floor(scenario) <= search.fun


def test_the_best_split_meets_the_floor_where_only_the_device_takes_time():
    overrides = {"tasks.divisible": True, "tasks.output": 0, "cap.cpu_rate": 1e18}
    overrides |= {"users.capacitance": 1e-28, "users.tx_energy": 1e-7, "cloud.cpu_rate": 0}
    scenario = sparse(overrides)
    search = minimize_scalar(
        lambda x: cost(scenario, fixed({"local": x, "cap": 1 - x})),
        bounds=(0, 1),
        options={"xatol": 1e-7},
    )
    assert search.fun < min(cost(scenario, "local-only"), cost(scenario, "cap-only"))
    assert 0.97 * search.fun < floor(scenario) <= search.fun


def test_dropping_all_meets_the_floor_where_that_is_cheapest():
    scenario = sparse({"admission.may_refuse": True, "admission.miss_penalty": 0.01})
    assert floor(scenario) == pytest.approx(cost(scenario, fixed("drop")))


def test_tasks_lost_with_a_battery_do_not_beat_the_floor():
    scenario = sparse({"battery.capacity": 1e-6})
    assert floor(scenario) <= cost(scenario, "local-only") < floor(sparse({}))


def test_waiting_for_ever_has_no_cost_to_set_against_the_floor():
    assert cost(sparse({}), fixed("wait")) is None


SETTINGS = [
    {},
    {"radio.sharing": "equal", "cap.sharing": "fifo", "cap.cores": 4, "cloud.parallel": 4},
    {"tasks.deadline": 0.6, "admission.drop_late": True, "admission.miss_penalty": 0.2},
    {"channel.model": "rayleigh", "batching.trigger": "period", "batching.period": 0.3},
    {"cap.count": 2, "cap.forward_rate": 1e9, "cap.buffer": 1, "admission.miss_penalty": 0.5},
]
ALL_AT_ONCE = DENSITY | {"users.capacitance": 1e-26, "tasks.divisible": True}


@pytest.mark.parametrize("setting", SETTINGS)
@pytest.mark.parametrize("choice", [*CHOICES.values(), ALL_AT_ONCE])
def test_no_policy_beats_the_floor(choice, setting):
    busy = {"users.count": 3, "arrivals.process": "poisson", "arrivals.rate": 0.3}
    scenario = sparse(busy | {"arrivals.until": 10} | choice | setting)
    system = scenario.system
    sites = ["local", "cap", "cloud"]
    if system.is_divisible:
        sites += [{"local": 0.2, "cap": 0.8}, {"cap": 0.5, "wait": 0.5}]
    if system.may_refuse:
        sites.append("drop")
    rates = [3.7e8, 1e9] if system.scales_cpu_rates else [None]
    powers = [0.3, 1] if system.physics else [None]
    bound = floor(scenario)
    for site, rate, power in itertools.product(sites, rates, powers):
        assert 0 < bound <= cost(scenario, fixed(site, rate, power)) * (1 + 1e-9)


@pytest.mark.parametrize("link", [LINK, DENSITY])
def test_a_graph_is_no_faster_than_its_bound_on_a_physical_link(link):
    scenario = edgesim.load("vision", link | {"users.count": 2, "arrivals.until": 20})
    graphs = edgesim.simulate(scenario, "cap-only").graphs
    assert len(graphs)
    assert (graphs["lower_bound"] <= graphs["response"]).all()
    assert (graphs["lower_bound"] > 0.2 * graphs["response"]).all()

"""Rates, powers, splits and drops pass through replay and all that rebuilds a plan."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest

import edgesim
from edgesim import InputError, PlanError, Simulation, allocate, simulated_cost
from edgesim.optimize import (
    ScheduleSearch,
    cell_by_cell,
    search_by_trial,
    with_attachment,
    worst_case_problem,
)
from edgesim.policy.ordering import ORDERS, with_order

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

ALL_CHOICES = {
    "users": {"count": 3, "cpu_rate": 1e9, "capacitance": 1e-27, "tx_power": 1},
    "tasks": {"per_user": 3, "input": 4e6, "output": 1e5, "cycles": 1e9, "divisible": True},
    "radio": {"noise": "-100 dBm"},
    "admission": {"may_refuse": True},
}
ONE_CAP = {"channel.gain_db": -100}
PLACED = {"cap.count": 2, "cap.position": [[0, 0], [100, 0]], "area.size": [100, 10]}
PLACED |= {"users.position": [[10, 0], [45, 5], [80, 0]]}
SETTINGS = {
    "one CAP": ONE_CAP,
    "pooled": ONE_CAP | {"radio.sharing": "pooled", "cap.sharing": "pooled"},
    "fifo": ONE_CAP | {"radio.sharing": "equal", "cap.sharing": "fifo"},
    "tdma": ONE_CAP | {"radio.access": "tdma", "channel.model": "rayleigh"},
    "battery": ONE_CAP | {"battery.capacity": 0.3, "battery.initial": [0.3, 0.05, 0]},
    "buffer": ONE_CAP | {"admission.buffer": 7, "cap.buffer": 1},
    "forwarding": PLACED | {"cap.forward_rate": 1e8},
    "moving": PLACED
    | {"cap.forward_rate": 1e8, "mobility.model": "waypoint", "mobility.speed": 30}
    | {"tasks.cycles": 2e10},
}
RATES = {0: 4e8, 1: 5e8, 2: 6e8}
POWERS = {0: 0.2, 1: 0.3, 2: 0.4}


def scenario_of(name, **more):
    return edgesim.load(ALL_CHOICES, SETTINGS[name] | more)


def chooser(batch, rng):
    """Random splits, drops, order, rates and powers."""
    sites = []
    for task in batch.tasks:
        names = rng.permutation([*batch.sites_of(task.user), "drop"])[: rng.integers(1, 4)]
        sites.append(dict(zip(names.tolist(), rng.dirichlet(np.ones(len(names))).tolist())))
    plan = allocate(batch, sites, rng.permutation(len(sites)).tolist())
    users = range(len(batch.system.users))
    rates = {user: rng.uniform(3e8, 1e9) for user in users}
    powers = {user: rng.uniform(0.1, 1) for user in users}
    return replace(plan, cpu_rates=rates, tx_powers=powers)


def steady(batch, rng):
    """Halves, with a rate and a power that go by the user's name."""
    plan = allocate(batch, [{"local": 0.5, "cap": 0.5}] * len(batch.tasks))
    numbers = [int(user.name[1:]) for user in batch.system.users]
    rates = {user: RATES[number] for user, number in enumerate(numbers)}
    powers = {user: POWERS[number] for user, number in enumerate(numbers)}
    return replace(plan, cpu_rates=rates, tx_powers=powers)


def numbers_of(run):
    return {name: value for name, value in run.summary.items() if value is not None}


def first_batch(scenario):
    simulation = Simulation(scenario)
    simulation.step()
    return simulation.batch


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("name", SETTINGS)
def test_a_saved_batch_replays_to_the_same_numbers(name, seed):
    scenario = scenario_of(name)
    run = edgesim.simulate(scenario, chooser, seed)
    again = edgesim.simulate(scenario, edgesim.replay(json.loads(run.to_json())), seed)
    assert numbers_of(again) == pytest.approx(numbers_of(run), rel=1e-9)
    assert again.choices.equals(run.choices)


def test_a_batch_that_was_all_dropped_replays():
    scenario = scenario_of("one CAP")
    run = edgesim.simulate(scenario, lambda batch, rng: ["drop"] * 9)
    assert edgesim.simulate(scenario, edgesim.replay(run.to_dict())).summary == run.summary


def written(site, **more):
    shares = {"uplink_hz": "1 MHz", "downlink_hz": "1 MHz", "cap_cycles_per_s": "1 GHz"}
    tasks = [
        {"user": "u0", "task": "t0", "site": site},
        {"user": "u0", "task": "t1", "site": "drop"},
    ]
    plan = {"users": [{"user": "u0", **shares}], "tasks": tasks, **more}
    scenario = scenario_of("one CAP", **{"users.count": 1, "tasks.per_user": 2})
    return edgesim.simulate(scenario, edgesim.replay(plan))


def test_a_written_plan_states_all_choices():
    settings = {"cpu_rates": {"u0": "500 MHz"}, "tx_powers": {"u0": "255 mW"}}
    summary = written({"Local": 0.25, "cap": 0.75}, **settings).summary
    assert summary["energy_compute"] == pytest.approx(0.25e9 * 1e-27 * 5e8**2)
    assert summary["energy_transmit"] == pytest.approx(0.255 * 3e6 / (1e6 * math.log2(256)))
    assert summary["dropped"] == 1


@pytest.mark.parametrize(
    ("site", "more", "message"),
    [
        ("wait", {}, '"wait", which cannot be replayed'),
        ("split", {}, "Give the fractions"),
        ({"local": 0.5, "cap": 0.6}, {}, "add up to 1.1"),
        ("local", {"cpu_rates": {"u9": 1}}, "the user 'u9'"),
        ("local", {"cpu_rates": [1]}, "'cpu_rates' must map"),
        ("local", {"tx_powers": {"u0": "2 W"}}, "users.tx_power"),
        ("local", {"parts": [{"user": "u0", "task": "t7", "site": "drop"}]}, "in 'parts' but not"),
    ],
)
def test_a_bad_written_plan_is_refused_by_name(site, more, message):
    with pytest.raises((InputError, PlanError), match=message):
        written(site, **more)


def test_a_saved_batch_that_waited_is_refused():
    def by_halves(batch, rng):
        if batch.now:
            return ["local"] * len(batch.tasks)
        return [{"local": 0.5, "wait": 0.5}] * len(batch.tasks)

    run = edgesim.simulate(scenario_of("one CAP"), by_halves)
    with pytest.raises(InputError, match='"wait"'):
        edgesim.replay(run.to_dict())


def attached(batch, rng):
    return with_attachment("choose", cell_by_cell(steady), batch, rng)


@pytest.mark.parametrize(
    "policy", [cell_by_cell(steady), attached, *(with_order(steady, rule) for rule in ORDERS)]
)
def test_wrappers_keep_the_choices(policy):
    run = edgesim.simulate(scenario_of("forwarding"), policy)
    assert run.choices["cpu_rate"].tolist() == list(RATES.values())
    assert run.choices["tx_power"].tolist() == list(POWERS.values())
    assert run.summary["split_tasks"] == 9


def test_a_cell_sees_its_users_gains_and_batteries():
    more = {"battery.capacity": [1, 2, 3], "channel.model": "rayleigh"}
    whole = first_batch(scenario_of("forwarding", **more))
    seen = {}

    @cell_by_cell
    def look(batch, rng):
        for user, device in enumerate(batch.system.users):
            seen[device.name] = batch.gain(user), batch.battery[user]
        return allocate(batch, ["local"] * len(batch.tasks))

    look(whole, np.random.default_rng(0))
    assert seen == {f"u{user}": (whole.gain(user), user + 1) for user in range(3)}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", ["one CAP", "pooled", "fifo", "battery", "forwarding"])
def test_simulated_cost_is_the_cost_of_the_run(name, seed):
    simulation = Simulation(scenario_of(name), seed)
    simulation.step()
    plan = chooser(simulation.batch, np.random.default_rng(seed))
    expected = simulated_cost(simulation.batch, plan)
    assert simulation.run(lambda batch, rng: plan).summary["cost"] == pytest.approx(expected)


def test_simulated_cost_takes_the_present_rate_and_level():
    more = {"users.count": 1, "users.delay_weight": 1, "tasks.per_user": 1}
    more |= {"arrivals.process": "periodic", "arrivals.rate": 0.1, "arrivals.until": 100}
    more |= {"battery.capacity": 0.4}
    simulation = Simulation(scenario_of("one CAP", **more))
    simulation.step()
    simulation.dispatch(replace(allocate(simulation.batch, ["local"]), cpu_rates={0: 4e8}))
    simulation.step()
    batch = simulation.batch
    assert simulated_cost(batch, ["local"]) == pytest.approx(0.16 + 2.5)
    at_the_most = replace(allocate(batch, ["local"]), cpu_rates={0: 1e9})
    assert simulated_cost(batch, at_the_most) == pytest.approx(0.24 + 0.24)  # at 1 W until empty


@pytest.mark.parametrize("site", ["wait", {"local": 0.5, "wait": 0.5}])
def test_simulated_cost_refuses_to_wait(site):
    with pytest.raises(PlanError, match='cannot price "wait"'):
        simulated_cost(first_batch(scenario_of("one CAP")), [site] * 9)


def test_the_search_by_trial_keeps_rates_and_powers():
    batch = first_batch(scenario_of("one CAP"))
    rng = np.random.default_rng(0)
    start = steady(batch, rng)
    best = search_by_trial(batch, start, lambda plan: simulated_cost(batch, plan), 10, rng)
    assert simulated_cost(batch, best) < simulated_cost(batch, start)
    assert (best.cpu_rates, best.tx_powers) == (RATES, POWERS)


@pytest.mark.parametrize("site", ["drop", {"local": 0.5, "cap": 0.5}])
def test_searches_for_whole_tasks_refuse_others(site):
    batch = first_batch(scenario_of("one CAP"))
    with pytest.raises(PlanError, match="cannot be split"):
        worst_case_problem(batch).allocate([site] * 9)
    with pytest.raises(PlanError, match="cannot be split"):
        ScheduleSearch(batch, [site] * 9, np.random.default_rng(0))


POLICIES = ["local-only", "cap-only", "cloud-only", "random", "heft", "mumto", "mumto-c", "ao-st"]
POLICIES += ["exact", "pipeline:effort=1"]
ARRIVALS = {"arrivals.rate": 0.5, "arrivals.until": 4, "tasks.cycles": 1e9}


@pytest.mark.parametrize("more", [{}, ARRIVALS], ids=["one batch", "arrivals"])
@pytest.mark.parametrize("name", SETTINGS)
def test_policies_that_choose_none_of_it_run_at_the_most(name, more):
    for policy in POLICIES:
        run = edgesim.simulate(scenario_of(name, **more), policy)
        assert run.choices.empty
        assert run.summary["split_tasks"] == 0
        assert run.summary["unfinished"] == 0
        assert "proven" not in run.policy_info


def test_pipeline_plans_pinned_tasks_whole_and_at_the_most(tmp_path):
    table = tmp_path / "tasks.csv"
    header = "user,input (bit),output (bit),cycles (cycle),pin\n"
    table.write_text(header + "a,4e6,0,1e9,local\na,4e6,0,1e9,\nb,4e6,0,1e9,\n")
    keys = {"tasks.file": str(table), "tasks.divisible": True, "admission.may_refuse": True}
    keys |= {"users.capacitance": 1e-26, "battery.capacity": 100}
    run = edgesim.simulate(edgesim.load({}, keys), "pipeline:effort=1")
    assert run.system.has_pins
    assert run.choices.empty
    assert (run.summary["split_tasks"], run.summary["completed"]) == (0, 3)

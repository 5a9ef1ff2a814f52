"""`online` and the dispatchers under each kind of server and line, and with a new step."""

from dataclasses import replace

import pytest
from edgesim_policies.online import online
from helpers import first_batch, quiet, unit_scenario

import edgesim
from edgesim.model.routes import ON_DEVICE, Router, Step
from edgesim.optimize import Forecast, Machines

EQUAL = {"radio.sharing": "equal", "cap.sharing": "equal", "batching.trigger": "arrival"}
LOAD = EQUAL | {"arrivals.rate": 0.05, "arrivals.until": 400, "arrivals.warmup": 0}
SIMPLE = ("greedy", "least-loaded", "round-robin", "heft")
SEEDS = (21, 22, 23)
PENALTY = {"admission.miss_penalty": 500}
KINDS = PENALTY | {
    "cap.sharing": "fifo",
    "tasks.kinds.urgent": {"weight": 1, "priority": 2, "deadline": 20, "memory": "1 GB"},
    "tasks.kinds.patient": {"weight": 3, "priority": 0, "deadline": 300, "memory": "2 GB"},
}
CHEAP_CLOUD = {
    "cap.cpu_rate": 0,
    "cloud.cpu_rate": 9e9,
    "cloud.backhaul_rate": 5e8,
    "cloud.usage_weight": 2e-8,
}
THREE_CAPS = {"cap.count": 3, "cap.forward_rate": 2e8}


def shortest_first(task):
    return task.work


def longest_first(task):
    return -task.work


SETTINGS = {
    "deadline": KINDS | {"queues.discipline": "deadline"},
    "priority": KINDS | {"queues.discipline": "priority"},
    "shortest": {"queues.discipline": "shortest", "cap.sharing": "fifo"},
    "plug-in": {"queues.discipline": longest_first},
    "timeshared": {"cap.sharing": "timeshared", "cap.cores": 3},
    "buffer": PENALTY | {"cap.buffer": 2},
    "buffer, batches": PENALTY | {"cap.buffer": 3, "batching.trigger": "idle"},
    "buffers": PENALTY | THREE_CAPS | {"cap.buffer": [0, 1, 2], "cap.cpu_rate": 6e9},
    "memory": KINDS | {"cap.memory": "4 GB"},
    "timeshared cloud": CHEAP_CLOUD | {"cloud.sharing": "timeshared"},
    "fifo cloud": CHEAP_CLOUD | {"cloud.sharing": "fifo", "cloud.cores": 3},
    "no cloud": {"cloud.cpu_rate": 0, "radio.sharing": "pooled", "cap.sharing": "pooled"},
    "no server": {"cloud.cpu_rate": 0, "cap.cpu_rate": 0},
    "instant": {"cap.cpu_rate": "inf", "radio.sharing": "reserved", "cap.sharing": "reserved"},
    "one instant": THREE_CAPS | {"cap.cpu_rate": [0, "inf", 4e9]},
}


def runs(keys, policy):
    scenario = quiet(edgesim.load, "dynamic", LOAD | keys)
    return [quiet(edgesim.simulate, scenario, policy, seed) for seed in SEEDS]


def cost(keys, policy):
    return sum(run.summary["response_cost"] for run in runs(keys, policy))


def blind(change):
    """`online`, shown a system without some feature."""

    def policy(batch, rng):
        system = batch.memory.setdefault(blind, None) or change(batch.system)
        batch.memory[blind] = system
        return online(replace(batch, system=system), rng)

    return policy


def without_limits(system):
    caps = [replace(cap, buffer=float("inf"), memory=float("inf")) for cap in system.caps]
    return replace(system, caps=tuple(caps))


@pytest.mark.parametrize("name", SETTINGS)
def test_online_is_about_as_good_as_the_best_simple_policy(name):
    best = min(cost(SETTINGS[name], policy) for policy in SIMPLE)
    assert cost(SETTINGS[name], "online") <= 1.03 * best


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("buffer", without_limits),
        ("buffers", without_limits),
        ("memory", without_limits),
        ("timeshared cloud", lambda system: replace(system, cloud_sharing="own")),
        ("fifo cloud", lambda system: replace(system, cloud_sharing="own")),
    ],
)
def test_online_gains_from_knowing_the_servers(name, change):
    assert cost(SETTINGS[name], "online") < 0.9 * cost(SETTINGS[name], blind(change))


@pytest.mark.parametrize("name", SETTINGS)
@pytest.mark.parametrize("policy", ["online", "heft"])
def test_graphs_are_planned_too(name, policy):
    keys = {"tasks.graph": {"layered": [2, 2]}, "tasks.edge": "1 MB", "arrivals.until": 25}
    scenario = quiet(edgesim.load, "dynamic", LOAD | SETTINGS[name] | keys)
    tasks = quiet(edgesim.simulate, scenario, policy, 21).tasks
    assert (tasks.status == "completed").any() or policy == "heft"
    assert set(tasks.site.dropna()) <= set(scenario.system.sites)


def test_with_no_penalty_a_refusal_does_not_look_cheap():
    def refused(policy):
        return sum((run.tasks.status == "refused").sum() for run in runs(keys, policy))

    keys = {"cap.buffer": 1, "cloud.cpu_rate": 0}
    assert refused("online") < refused(blind(without_limits)) / 4


@pytest.mark.parametrize("limit", [{"cap.buffer": 2}, {"cap.memory": 25, "tasks.memory": 10}])
def test_of_tasks_that_come_at_once_a_cap_gets_as_many_as_it_holds(limit):
    rows = [(user, 1, 100, 1, 0) for user in "abcde"]
    scenario = quiet(unit_scenario, rows, EQUAL | limit | {"cap.cpu_rate": "100 Hz"})
    tasks = quiet(edgesim.simulate, scenario, "online").tasks
    assert (tasks.site == "cap").sum() == 2
    assert set(tasks.status) == {"completed"}


def test_a_graph_is_not_wider_at_a_cap_than_its_buffer():
    keys = {"users.count": 1, "tasks.per_user": 1, "tasks.graph": {"layered": [2, 4]}}
    scenario = quiet(edgesim.load, keys | EQUAL | {"cap.buffer": 1, "tasks.edge": "1 kB"})
    assert "refused" in set(quiet(edgesim.simulate, scenario, "cap-only").tasks.status)
    assert set(quiet(edgesim.simulate, scenario, "online").tasks.status) == {"completed"}


def last_quote(scenario, site):
    """With all tasks at one site, the last one's quote and the run."""
    quotes = []

    def policy(batch, rng):
        forecast = Forecast(batch)
        for task in batch.tasks:
            quotes.append(forecast.quote(task, site))
            forecast.add(task, site)
        return forecast.plan([site] * len(batch.tasks))

    run = quiet(edgesim.simulate, scenario, policy)
    return quotes[-1], run


@pytest.mark.parametrize(
    ("discipline", "seconds", "to_others"),
    [("arrival", 37, 0), ("shortest", 7, 6), ("deadline", 7, 6), (shortest_first, 7, 6)],
)
def test_a_task_that_jumps_the_line_is_quoted_so(discipline, seconds, to_others):
    # At 5 s, one task has 5 s left and three of 10 s wait. Jumping costs each of them 2 s.
    rows = [("a", 0, 10, 0, 0, 900)] * 4 + [("a", 0, 2, 0, 5, 100)]
    keys = EQUAL | {"queues.discipline": discipline, "users.delay_weight": 1}
    quote, run = last_quote(quiet(unit_scenario, rows, keys), "local")
    assert run.tasks.response.iloc[-1] == seconds
    assert (quote.seconds, quote.to_others) == pytest.approx((seconds, to_others))


def test_a_task_that_later_ones_will_jump_is_quoted_so():
    def seconds(discipline):
        rows = [("a", 0, 1, 0, 2 * turn) for turn in range(20)]
        rows += [("a", 0, 20, 0, 39.5), ("a", 0, 30, 0, 40)]
        keys = EQUAL | {"queues.discipline": discipline}
        return last_quote(quiet(unit_scenario, rows, keys), "local")[0].seconds

    assert seconds("arrival") == pytest.approx(19.5 + 30)
    # Short tasks fill half the time, so by Cobham's formula the wait at least doubles.
    assert seconds("shortest") > 1.8 * 19.5 + 30


class Encrypting(Router):
    """The device spends 20 cycles on each bit before it uploads it."""

    stages = (*Router.stages, "encrypt")

    def transfer(self, origin, target):
        steps = super().transfer(origin, target)
        if origin == ON_DEVICE and steps:
            return [Step("encrypt", "local_cpu", scale=20), *steps]
        return steps


def routed(scenario, router_class):
    return replace(scenario, system=replace(scenario.system, router_class=router_class))


FAST_CAP = EQUAL | {"cap.cpu_rate": "10 Hz", "users.energy_per_cycle": "3 J/cycle"}


def test_a_new_step_is_quoted_with_its_time_and_energy():
    keys = FAST_CAP | {"users.delay_weight": 1}
    scenario = routed(quiet(unit_scenario, [("a", 2, 30, 2, 0)], keys), Encrypting)
    quote, run = last_quote(scenario, "cap")
    assert quote.seconds == pytest.approx(40 + 1 + 3 + 1)
    assert quote.own == pytest.approx(45 + 3 * 40)
    assert quote.own == pytest.approx(run.summary["response_cost"])


def test_heft_counts_a_new_step():
    scenario = routed(quiet(unit_scenario, [("a", 2, 300, 2, 0)], FAST_CAP), Encrypting)
    batch = first_batch(scenario)
    assert Machines(batch).schedule(batch.graphs[0]) == [("cap", 41, 41 + 30 + 1)]


@pytest.mark.parametrize("policy", ["online", "greedy", "heft"])
def test_a_new_step_can_make_offloading_pointless(policy):
    scenario = quiet(unit_scenario, [("a", 2, 30, 2, 0)], FAST_CAP)
    assert edgesim.simulate(scenario, policy).tasks.site.tolist() == ["cap"]
    assert edgesim.simulate(routed(scenario, Encrypting), policy).tasks.site.tolist() == ["local"]


def test_so_it_can_for_a_graph():
    keys = {
        "users.count": 1,
        "tasks.per_user": 1,
        "tasks.graph": {"chain": 3},
        "tasks.edge": "9 MB",
    }
    scenario = quiet(
        edgesim.load,
        keys | EQUAL | {"tasks.cycles": 5e8, "users.tx_energy": 1e-9, "cap.usage_weight": 0},
    )
    assert "cap" in set(edgesim.simulate(scenario, "online").tasks.site)
    assert set(edgesim.simulate(routed(scenario, Encrypting), "online").tasks.site) == {"local"}


def test_an_order_counts_a_new_step():
    # The first task takes 1 + 10 s, or 41 + 10 s with the step. The second takes 0.5 + 20 s.
    scenario = quiet(unit_scenario, [("a", 2, 100, 0, 0), ("a", 1, 200, 0, 0)], FAST_CAP)
    for router_class, first in ((Router, 0), (Encrypting, 1)):
        run = edgesim.simulate(routed(scenario, router_class), "cap-only:order=shortest")
        assert run.tasks.sort_values("finish").input_bits.iloc[0] == (2, 1)[first]


def test_a_resource_that_planners_do_not_know_is_named():
    class Teleporting(Router):
        stages = (*Router.stages, "beam")

        def transfer(self, origin, target):
            return [Step("beam", "teleporter")]

    scenario = quiet(unit_scenario, [("a", 2, 30, 2, 0)], FAST_CAP)
    batch = first_batch(scenario)
    batch = replace(batch, system=replace(batch.system, router_class=Teleporting))
    with pytest.raises(edgesim.InputError, match="'beam' asks for the resource 'teleporter'"):
        Forecast(batch).quote(batch.tasks[0], "cap")


def test_the_best_site_is_that_of_the_least_quote():
    def policy(batch, rng):
        forecast = Forecast(batch)
        sites = []
        for task in batch.tasks:
            totals = {site: forecast.quote(task, site).total for site in forecast.sites(task)}
            sites.append(forecast.best_site(task))
            assert totals[sites[-1]] == min(totals.values())
            forecast.add(task, sites[-1])
        return forecast.plan(sites)

    keys = THREE_CAPS | {"cap.cpu_rate": 2e9, "radio.energy": "power", "users.tx_power": 8}
    sites = {site for run in runs(keys, policy) for site in run.tasks.site}
    assert sites == {"local", "cap", "cloud"}

"""Batteries, against hand arithmetic and a simulator that takes small fixed steps."""

import random

import pytest
from engine.device_cases import always, play, scenario
from helpers import quiet
from pytest import approx

import edgesim
from edgesim import Shares

TWO_WATTS = {"users.energy_per_cycle": 2, "battery.capacity": 4}
"""The CPU does a cycle in a second."""


def last_row(run, user="a"):
    return run.batteries[run.batteries.user == user].iloc[-1]


def test_a_device_pauses_from_empty_until_the_restart_level():
    keys = TWO_WATTS | {"battery.harvest": 1, "battery.restart": 3}
    run = play([("a", 0, 8, 0)], keys, always("local"))  # on for 4, 3 and 1 s, and off for 3 twice
    assert run.tasks.finish[0] == approx(14)
    assert run.summary["energy"] == approx(16)
    assert (run.summary["first_empty"], run.summary["empty_users"]) == (approx(4), 1)
    assert list(run.batteries.time) == approx([0, 4, 7, 10, 13, 14])
    assert list(run.batteries.level) == approx([4, 0, 3, 0, 3, 2])


def test_a_device_without_a_harvest_loses_its_tasks_and_those_to_come():
    rows = [("a", 0, 1, 0, 0), ("a", 0, 5, 0, 0), ("a", 0, 1, 0, 1), ("a", 0, 0, 0, 9)]
    run = play(rows, TWO_WATTS, always("local"))
    assert list(run.tasks.status) == ["completed", "lost", "lost", "lost"]
    assert list(run.tasks.energy) == approx([2, 2, 0, 0])
    assert (run.summary["lost"], run.summary["first_empty"]) == (3, approx(2))


def test_a_task_that_takes_the_last_joule_is_done():
    run = play([("a", 0, 2, 0)], TWO_WATTS, always("local"))
    assert list(run.tasks.status) == ["completed"]


def test_a_task_at_the_cap_is_lost_when_idling_empties_its_device():
    keys = {"battery.capacity": 4, "users.idle_power": 1, "users.delay_weight": 1}
    run = play([("a", 1, 10, 1, 0)], keys, always("cap"))
    assert list(run.tasks.status) == ["lost"]
    assert run.spans.end.max() == approx(4)


@pytest.mark.parametrize(
    ("battery", "seconds_on"),
    [
        ({}, 17),
        ({"battery.capacity": 4}, 5),
        ({"battery.capacity": 1}, 0),
        ({"battery.capacity": 1, "battery.restart": 1, "battery.harvest": 0.25}, 1 + 4 + 4),
    ],
)
def test_idle_energy_counts_the_time_on_after_the_warm_up(battery, seconds_on):
    keys = {"users.idle_power": 0.5, "arrivals.warmup": 3, "arrivals.until": 20} | battery
    run = play([("a", 0, 0, 0, 1)], keys, always("local"))
    assert run.summary["idle_energy"] == approx(0.5 * seconds_on)
    assert run.summary["energy"] == 0


SHARED_LINK = {
    "radio.sharing": "equal",
    "radio.total_bandwidth": "2 Hz",
    "users.tx_energy": 1,
    "battery.capacity": 100,
}
NO_BAND = [Shares(0, 0, 0.25)] * 3


def test_a_full_battery_spills_only_while_a_shared_link_is_slow():
    keys = SHARED_LINK | {"battery.harvest": 1.5}
    run = play([("a", 12, 0, 0), ("b", 4, 0, 0)], keys, always("cap", NO_BAND[:2]))
    end = last_row(run)  # it spends 1 W for 4 s, and then 2 W for 4 s
    assert (end.time, end.spilled, end.level) == approx((8, 0.5 * 4, 100 - 0.5 * 4))


def test_a_device_that_is_off_leaves_its_part_of_the_band_to_the_others():
    keys = SHARED_LINK | {"battery.initial": [2, 100], "battery.restart": 50}
    keys["battery.harvest"] = 0.5
    run = play([("a", 6, 0, 0), ("b", 10, 0, 0)], keys, always("cap", NO_BAND[:2]))
    assert list(run.tasks.finish) == approx([4 + 100 + 2 / 2, 4 + 6 / 2])


def in_small_steps(sizes, arrivals, capacity, restart, harvests, idle_power):
    """When each user's upload ends, and what it has spilled by then, on 2 bit/s at 1 J a bit."""
    step = 0.001
    users = range(len(sizes))
    left = list(sizes)
    levels = [capacity for _ in users]
    is_on = [True for _ in users]
    spilled = [0.0 for _ in users]
    ends = {}
    time = 0.0
    while len(ends) < len(sizes):
        busy = [user for user in users if is_on[user] and user not in ends]
        busy = [user for user in busy if arrivals[user] < time + step / 2]
        time += step
        for user in users:
            if user in ends:
                continue
            bits = 2 * step / len(busy) if user in busy else 0.0
            left[user] -= bits
            levels[user] += (harvests[user] - idle_power * is_on[user]) * step - bits
            spilled[user] += max(levels[user] - capacity, 0)
            levels[user] = min(levels[user], capacity)
            is_on[user] = levels[user] > 0 if is_on[user] else levels[user] >= restart
            if left[user] <= 0:
                ends[user] = time
    return [ends[user] for user in users], spilled


@pytest.mark.parametrize("seed", range(6))
def test_batteries_on_a_shared_link_agree_with_small_steps(seed):
    rng = random.Random(seed)
    sizes = [rng.uniform(4, 12) for _ in range(3)]
    arrivals = sorted(round(rng.uniform(0, 4), 1) for _ in range(3))
    harvests = [rng.uniform(0.4, 1.6) for _ in range(3)]
    keys = SHARED_LINK | {"battery.capacity": 2, "battery.restart": 1.5, "users.idle_power": 0.1}
    keys |= {"battery.harvest": harvests, "batching.trigger": "arrival"}
    rows = [(name, size, 0, 0, time) for name, size, time in zip("abc", sizes, arrivals)]
    run = play(rows, keys, always("cap", NO_BAND))
    ends, spilled = in_small_steps(sizes, arrivals, 2, 1.5, harvests, 0.1)
    assert list(run.tasks.finish) == approx(ends, abs=0.02)
    for name, end, joules in zip("abc", run.tasks.finish, spilled):
        log = run.batteries[(run.batteries.user == name) & (run.batteries.time <= end)]
        assert log.spilled.iloc[-1] == approx(joules, abs=0.02)


def events_with(idle_users):
    keys = {
        "users.count": 1 + idle_users,
        "users.idle_power": 0.5,
        "arrivals.rate": [0.1] + [0] * idle_users,
        "arrivals.until": 200,
        "battery.capacity": 20,
        "battery.harvest": [1] + [{"uniform": [0, 0.5]}] * idle_users,
    }
    simulation = edgesim.Simulation(quiet(edgesim.load, {}, keys))
    run = quiet(simulation.run, "local-only")
    assert run.summary["empty_users"] >= idle_users
    return next(simulation._engine.clock.tickets)


def test_the_battery_of_an_idle_user_costs_no_events():
    assert events_with(idle_users=20) == events_with(idle_users=1)


@pytest.mark.parametrize("moves", [{}, {"mobility.model": "waypoint", "area.size": [50, 50]}])
def test_a_stuck_task_ends_the_run_long_before_a_large_battery_is_empty(moves, monkeypatch):
    monkeypatch.setenv("EDGESIM_MAX_RATE_CHANGES", "2000")
    keys = {"battery.capacity": 1e9, "users.idle_power": 1, "users.capacitance": 1} | moves
    run = play([("a", 0, 1, 0, 1)], keys, always("local", cpu_rates={0: 0}))
    assert list(run.tasks.status) == ["unfinished"]
    assert any("cpu_rates left it at 0" in note for note in run.notes)


def test_a_stuck_task_is_lost_if_its_battery_is_empty_before_arrivals_end():
    keys = {"battery.capacity": 9, "users.idle_power": 1, "users.capacitance": 1}
    keys["arrivals.until"] = 20
    run = play([("a", 0, 1, 0, 1)], keys, always("local", cpu_rates={0: 0}))
    assert list(run.tasks.status) == ["lost"]


def test_a_copy_of_the_engine_runs_empty_as_the_original_does():
    keys = TWO_WATTS | {"battery.harvest": 1, "battery.restart": 3, "batching.trigger": "arrival"}
    simulation = edgesim.Simulation(scenario([("a", 0, 7, 0, 0), ("a", 0, 1, 0, 5)], keys))
    policy = always("local")
    simulation.step()
    simulation.dispatch(policy(simulation.batch, None))
    simulation.step()
    left = []
    twin = simulation._engine.copy(lambda epochs, jobs: left.extend(job.left for job in jobs))
    while twin.advance():
        twin.start(twin.check(policy(twin.batch, None)))
    assert left == approx([10, 14])
    assert list(simulation.run(policy).tasks.finish) == approx([10, 14])

"""`online` where radio energy goes by power, and where a handover can lose a task."""

import numpy as np
import pytest
from helpers import quiet

import edgesim
from edgesim.optimize import Forecast
from edgesim.optimize.forecast.departures import Departures
from edgesim.optimize.forecast.habits import Habits

QUIET_CROWD = {
    "users": {"count": 300, "delay_weight": 0.1},
    "radio": {"energy": "power", "sharing": "equal"},
    "cap": {"sharing": "equal", "usage_weight": 0},
    "tasks": {"graph": {"chain": 3}},
    "arrivals": {"rate": 0.0001, "until": "10 min"},
    "batching": {"trigger": "arrival"},
}
FAST = {"mobility.speed": "200 km/h", "admission.miss_penalty": 3000, "arrivals.until": 100}


def cost(scenario, policy, seeds=(0,)):
    runs = [quiet(edgesim.simulate, scenario, policy, seed) for seed in seeds]
    return sum(run.summary["response_cost"] for run in runs)


def test_a_graph_in_a_quiet_crowd_pays_for_its_own_airtime():
    assert cost(quiet(edgesim.load, QUIET_CROWD), "online") <= 34


@pytest.mark.parametrize("sharing", ["reserved", "pooled"])
def test_so_it_does_with_planned_shares(sharing):
    scenario = quiet(edgesim.load, QUIET_CROWD, {"radio.sharing": sharing})
    assert cost(scenario, "online") <= 1.03 * cost(scenario, "cap-only")


def test_keeping_a_rival_on_the_air_costs_its_power():
    def harm(watts):
        keys = {"users.count": 2, "tasks.per_user": 1, "users.delay_weight": 0.5}
        keys |= {"radio.energy": "power", "users.tx_power": watts, "users.rx_power": watts}
        found = []

        def policy(batch, rng):
            forecast = Forecast(batch)
            forecast.add(batch.tasks[0], "cloud")
            found.append(forecast.quote(batch.tasks[1], "cloud").to_others)
            return ["cloud", "cloud"]

        quiet(edgesim.simulate, edgesim.load(keys), policy)
        return found[0]

    # The rival loses the same seconds, at 0.5 + 3.5 and at 0.5 + 0.5 J for each.
    assert harm(3.5) / harm(0.5) == pytest.approx(4)


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"mobility.pause": 20},
        {"mobility.speed": "400 km/h", "admission.miss_penalty": 1000},
        {"mobility.speed": "100 km/h", "mobility.step": 8},
        {"mobility.model": "gauss-markov"},
        {"area.size": [600, 600], "cap.count": 9, "cap.position": "grid"},
        {"channel.shadowing_db": 6, "handover.time_to_trigger": 1},
        {"tasks.graph": {"chain": 3}, "arrivals.rate": 0.01},
    ],
    ids=lambda keys: ",".join(keys),
)
def test_fast_users_cost_little_more_than_in_the_cloud(keys):
    scenario = quiet(edgesim.load, "highway", FAST | keys)
    assert cost(scenario, "online", (0, 11)) < 1.05 * cost(scenario, "cloud-only", (0, 11))


def test_slow_users_still_gain_from_the_cap():
    scenario = edgesim.load("highway", FAST | {"mobility.speed": "15 km/h"})
    assert cost(scenario, "online") < 0.9 * cost(scenario, "cloud-only")


@pytest.mark.parametrize(
    "keys", [{}, {"mobility.pause": 10}, {"mobility.step": 4}, {"channel.shadowing_db": 6}]
)
def test_the_chance_of_being_away_is_near_how_often_users_are(keys):
    keys = FAST | {"mobility.speed": "80 km/h", "arrivals.until": 300} | keys
    seconds, forecasts = 5, []

    def policy(batch, rng):
        departures = Departures(batch)
        for user in batch.tasks_of:
            name = batch.system.users[user].name
            forecasts.append((name, batch.now, departures.chance_away(user, seconds)))
        return ["local"] * len(batch.tasks)

    positions = quiet(edgesim.simulate, edgesim.load("highway", keys), policy).positions
    caps = {name: rows.set_index("time").cap for name, rows in positions.groupby("user")}
    chances = np.array([chance for _, _, chance in forecasts])
    away = np.array([caps[u].asof(t) != caps[u].asof(t + seconds) for u, t, _ in forecasts])
    assert chances.mean() == pytest.approx(away.mean(), abs=0.1)
    assert np.mean((chances - away) ** 2) < 0.8 * away.var()


def test_the_step_and_the_rate_of_turns_are_learnt():
    # The mean leg on a road of 1,600 m is a third of it.
    keys = FAST | {"mobility.speed": "20 m/s", "mobility.step": 2, "arrivals.until": 300}
    memories = []

    def policy(batch, rng):
        Departures(batch)
        memories.append(batch.memory[Habits])
        return ["local"] * len(batch.tasks)

    quiet(edgesim.simulate, edgesim.load("highway", keys), policy)
    assert 1.7 < memories[-1].step <= 2
    # Of three uniform points in a row, the middle one is a turning point two times in three.
    assert memories[-1].turns.per_second == pytest.approx(2 / 3 * 20 / (1600 / 3), rel=0.25)

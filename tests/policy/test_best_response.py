"""The channel game, against the paper's cost as it is written out here."""

import math

import numpy as np
import pytest
from edgesim_policies.best_response import best_response
from helpers import quiet

import edgesim


def played(scenario, seed, **options):
    """The batch, the plan and the run."""
    seen = []

    def policy(batch, rng):
        seen.append((batch, best_response(batch, rng, **options)))
        return seen[-1][1]

    run = quiet(edgesim.simulate, scenario, policy, seed)
    return *seen[0], run


def upload_seconds(batch, channels, user):
    def watts(sender):
        return 0.1 * max(math.dist(batch.position(sender), (50, 50)), 1) ** -4

    others = [other for other in channels if other != user and channels[other] == channels[user]]
    rate = 5e6 * math.log2(1 + watts(user) / (1e-13 + sum(map(watts, others))))
    return sum(task.input_bits for task in batch.tasks if task.user == user) / rate


def paper_cost(batch, channels, user, usage_weight):
    device = batch.system.users[user]
    cycles = sum(task.cycles for task in batch.tasks if task.user == user)
    if channels[user] is None:
        return cycles * (device.energy_per_cycle + device.delay_weight / device.cpu_rate)
    seconds = upload_seconds(batch, channels, user)
    usage = usage_weight * sum(task.input_bits for task in batch.tasks if task.user == user)
    return 0.1 * seconds + usage + device.delay_weight * (seconds + cycles / 1e10)


@pytest.mark.parametrize("seed", range(12))
def test_nobody_gains_by_moving_alone(seed):
    count = 1 + seed % 4
    usage_weight = 2e-8 * (seed % 2)
    keys = {
        "users.count": 14,
        "radio.subchannels": count,
        "radio.uplink_bandwidth": 5e6 * count,
        "tasks.per_user": 1 + seed % 3,
        "tasks.input": {"uniform": ["0.1 MB", "5 MB"]},
        "cloud.usage_weight": usage_weight,
        "usage.rate_charge": 0,
    }
    batch, plan, run = played(quiet(edgesim.load, "interference-game", keys), seed)
    channels = dict.fromkeys(range(14))
    for task, site in zip(batch.tasks, plan.sites):
        if site != "local":
            channels[task.user] = plan.subchannels[task.user]
    assert plan.info["equilibrium"]
    for user in channels:
        cost = paper_cost(batch, channels, user, usage_weight)
        for other in [None, *range(count)]:
            moved = paper_cost(batch, channels | {user: other}, user, usage_weight)
            assert moved >= cost * (1 - 1e-9)
    senders = [user for user in channels if channels[user] is not None]
    assumed = sum(upload_seconds(batch, channels, user) for user in senders)
    assert plan.info["assumed_upload_seconds"] == pytest.approx(assumed)
    assert 0 < run.summary["energy_transmit"] / 0.1 <= assumed * (1 + 1e-9)


def test_a_game_that_is_cut_short_says_so():
    _, plan, _ = played("multi-cell", 0, rounds=1)
    assert plan.info["equilibrium"] is False


@pytest.mark.parametrize("name", ["interference-game", "multi-cell"])
def test_it_beats_local_work_with_arrivals_and_fading(name):
    keys = {
        "users.count": 8,
        "arrivals.rate": 0.3,
        "arrivals.until": "15 s",
        "batching.trigger": "arrival",
        "channel.model": "rayleigh",
    }
    scenario = quiet(edgesim.load, name, keys)
    run = quiet(edgesim.simulate, scenario, best_response)
    local = quiet(edgesim.simulate, scenario, "local-only")
    assert np.isfinite(run.tasks.finish).all()
    assert run.summary["response_cost"] < local.summary["response_cost"]


def test_it_refuses_a_band_without_subchannels():
    with pytest.raises(edgesim.InputError, match=r'radio\.sharing = "subchannels"'):
        edgesim.simulate("paper-cap", best_response)
